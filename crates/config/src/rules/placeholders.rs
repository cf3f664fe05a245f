//! Texts with placeholders, such as `%{plugin}` and `%{label:pod}`.

use crate::{Problems, unknown};

/// What any text may say about its series. A name that ends in a colon takes an argument.
const OF_SERIES: [&str; 7] =
    ["host", "plugin", "plugin_instance", "type", "type_instance", "name", "label:"];

/// Replaces each placeholder for which `value_of` has a value. What is put in is not read again.
pub fn expand(mut rest: &str, mut value_of: impl FnMut(&str) -> Option<String>) -> String {
    let mut text = String::new();
    while let Some((before, after)) = rest.split_once("%{")
        && let Some((name, after)) = after.split_once('}')
    {
        text.push_str(before);
        text.push_str(&value_of(name).unwrap_or_else(|| format!("%{{{name}}}")));
        rest = after;
    }
    text + rest
}

/// Reports the placeholders of `field` that are neither a series' nor among `more`.
pub(super) fn check(field: &str, text: &str, more: &[&str], problems: &mut Problems) {
    let known = || OF_SERIES.iter().chain(more).copied();
    expand(text, |name| {
        let head = name.find(':').map_or(name, |colon| &name[..=colon]);
        if !known().any(|known| known == head) {
            problems.add_at(field, unknown("placeholder", name, known()));
        }
        None
    });
}
