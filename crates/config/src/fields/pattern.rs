//! Regular expressions, and collectd's ignore lists.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Deref;
use std::str::FromStr;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

/// The expressions that are in use, by their text. Options are parsed again whenever an input or
/// output starts, which must not compile anything on the runtime's thread.
static IN_USE: Mutex<BTreeMap<Box<str>, Weak<Compiled>>> = Mutex::new(BTreeMap::new());

/// A regular expression, not anchored. Compiled, it may take 1 MiB.
#[derive(Clone, Debug)]
pub struct Regex(Arc<Compiled>);

#[derive(Debug)]
struct Compiled(regex::Regex);

impl Drop for Compiled {
    fn drop(&mut self) {
        let mut in_use = IN_USE.lock();
        if in_use.get(self.0.as_str()).is_some_and(|entry| entry.strong_count() == 0) {
            in_use.remove(self.0.as_str());
        }
    }
}

impl Regex {
    pub(crate) const MAX_BYTES: usize = 1 << 20;

    /// Parsing takes 6 KiB for each `\w` before the compiled size is known, so an expression that
    /// is sure to be too large is not parsed.
    pub(crate) fn is_surely_too_large(text: &str) -> bool {
        let wide_classes = ["\\w", "\\W", "\\p", "\\P"].map(|class| text.matches(class).count());
        text.len() > Self::MAX_BYTES / 4 || wide_classes.iter().sum::<usize>() > 1000
    }
}

impl FromStr for Regex {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(compiled) = IN_USE.lock().get(text).and_then(Weak::upgrade) {
            return Ok(Self(compiled));
        }
        if Self::is_surely_too_large(text) {
            return Err("the regular expression would take more than 1 MiB".into());
        }
        let built = regex::RegexBuilder::new(text).size_limit(Self::MAX_BYTES).build();
        let regex = built.map_err(|error| {
            // The library draws the pattern over several lines; the last one has the cause.
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            format!("{text:?} is not a valid regular expression: {cause}")
        })?;
        let compiled = Arc::new(Compiled(regex));
        IN_USE.lock().insert(text.into(), Arc::downgrade(&compiled));
        Ok(Self(compiled))
    }
}

impl Deref for Regex {
    type Target = regex::Regex;

    fn deref(&self) -> &regex::Regex {
        let Compiled(regex) = &*self.0;
        regex
    }
}

impl fmt::Display for Regex {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.as_str())
    }
}

super::text_field!(Regex, {"type": "string", "x-pollard-format": "regex"});

/// An exact name, or a regular expression between slashes.
#[derive(Clone, Debug)]
pub enum Match {
    Exact(String),
    Regex(Regex),
}

impl Match {
    /// What stands between the slashes, if the text is a regular expression.
    pub(crate) fn regex_in(text: &str) -> Option<&str> {
        text.strip_prefix('/')?.strip_suffix('/').filter(|regex| !regex.is_empty())
    }

    pub fn is_match(&self, name: &str) -> bool {
        match self {
            Self::Exact(exact) => exact == name,
            Self::Regex(regex) => regex.is_match(name),
        }
    }
}

impl FromStr for Match {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match Self::regex_in(text) {
            Some(regex) => regex.parse().map(Self::Regex),
            None => Ok(Self::Exact(text.to_owned())),
        }
    }
}

impl fmt::Display for Match {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact(exact) => out.write_str(exact),
            Self::Regex(regex) => write!(out, "/{regex}/"),
        }
    }
}

super::text_field!(Match, {"type": "string", "x-pollard-format": "match"});

/// A plugin's list of names together with its `ignoreSelected`.
#[derive(Clone, Copy, Debug)]
pub struct IgnoreList<'a>(pub &'a [Match], pub bool);

impl IgnoreList<'_> {
    /// An empty list keeps everything.
    pub fn keeps(self, name: &str) -> bool {
        let Self(selected, ignore_selected) = self;
        selected.is_empty() || selected.iter().any(|entry| entry.is_match(name)) != ignore_selected
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn selects_by_name_or_regex_and_inverts() {
        let list = ["/", "/^veth/"].map(|entry| entry.parse::<Match>().unwrap());
        let kept =
            |invert| ["/", "/var", "veth1"].map(|name| IgnoreList(&list, invert).keeps(name));
        assert_eq!(kept(false), [true, false, true]);
        assert_eq!(kept(true), [false, true, false]);
        assert!(IgnoreList(&[], true).keeps("any"));
    }
}
