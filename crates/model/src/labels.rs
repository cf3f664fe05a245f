//! Name and value pairs that tell series apart beyond their identifier.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, LazyLock, OnceLock};

use crate::Text;

/// An immutable set of labels, sorted by name. Clones share one allocation.
#[derive(Clone, Debug)]
pub struct Labels(Arc<LabelSet>);

#[derive(Debug)]
struct LabelSet {
    pairs: Box<[(Text, Text)]>,
    rendered: OnceLock<Box<str>>,
}

impl Labels {
    /// Of two pairs with one name, the later stands.
    pub fn new<N: Into<Text>, V: Into<Text>>(pairs: impl IntoIterator<Item = (N, V)>) -> Self {
        Self::from_pairs(
            pairs.into_iter().map(|(name, value)| (name.into(), value.into())).collect(),
        )
    }

    fn from_pairs(mut pairs: Vec<(Text, Text)>) -> Self {
        pairs.reverse();
        pairs.sort_by(|a, b| a.0.cmp(&b.0));
        pairs.dedup_by(|a, b| a.0 == b.0);
        Self(Arc::new(LabelSet { pairs: pairs.into(), rendered: OnceLock::new() }))
    }

    /// These labels and `more`, which win.
    pub fn with<N: Into<Text>, V: Into<Text>>(
        &self,
        more: impl IntoIterator<Item = (N, V)>,
    ) -> Self {
        let more = more.into_iter().map(|(name, value)| (name.into(), value.into()));
        Self::from_pairs(self.pairs().iter().cloned().chain(more).collect())
    }

    pub fn pairs(&self) -> &[(Text, Text)] {
        &self.0.pairs
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.pairs().iter().map(|(name, value)| (&**name, &**value))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(label, _)| *label == name).map(|(_, value)| value)
    }

    pub fn is_empty(&self) -> bool {
        self.pairs().is_empty()
    }

    /// `{name="value",...}` as a Prometheus page has it, or nothing for no labels. Made once.
    pub fn rendered(&self) -> &str {
        self.0.rendered.get_or_init(|| {
            let mut text = String::new();
            write_labels(&mut text, self.iter());
            text.into()
        })
    }

    /// Equal for clones, and unique while any of them lives.
    pub fn address(&self) -> usize {
        Arc::as_ptr(&self.0) as usize
    }
}

impl Default for Labels {
    fn default() -> Self {
        static EMPTY: LazyLock<Labels> = LazyLock::new(|| Labels::from_pairs(Vec::new()));
        EMPTY.clone()
    }
}

impl PartialEq for Labels {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.pairs() == other.pairs()
    }
}

impl Eq for Labels {}

impl Hash for Labels {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.pairs().hash(state);
    }
}

/// Replaces what a metric or label name may not hold with `_`.
pub fn clean_name(name: &str) -> Cow<'_, str> {
    let allowed = |c: char| c.is_ascii_alphanumeric() || c == '_';
    match name.chars().next() {
        Some(first) if !first.is_ascii_digit() && name.chars().all(allowed) => name.into(),
        Some(first) if !first.is_ascii_digit() => name.replace(|c| !allowed(c), "_").into(),
        _ => format!("_{}", name.replace(|c| !allowed(c), "_")).into(),
    }
}

/// `{name="value",...}`, or nothing for no labels.
pub fn write_labels<'a>(out: &mut String, labels: impl Iterator<Item = (&'a str, &'a str)>) {
    let mut separator = "{";
    for (name, value) in labels {
        out.extend([separator, &clean_name(name), "=\""]);
        for c in value.chars() {
            match c {
                '\\' => out.push_str("\\\\"),
                '"' => out.push_str("\\\""),
                '\n' => out.push_str("\\n"),
                _ => out.push(c),
            }
        }
        out.push('"');
        separator = ",";
    }
    if separator == "," {
        out.push('}');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorted_with_the_later_value_and_escaped() {
        let labels = Labels::new([("b", "old"), ("a", "x\"y\\z\n")]).with([("b", "new")]);
        assert_eq!(labels.rendered(), r#"{a="x\"y\\z\n",b="new"}"#);
    }
}
