//! Regular expressions, and collectd's ignore lists.

use std::fmt;
use std::ops::Deref;
use std::str::FromStr;

/// A regular expression, not anchored. Compiled, it may take 1 MiB.
#[derive(Clone, Debug)]
pub struct Regex(regex::Regex);

impl FromStr for Regex {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        regex::RegexBuilder::new(text).size_limit(1 << 20).build().map(Self).map_err(|error| {
            // The library draws the pattern over several lines; the last one has the cause.
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            format!("{text:?} is not a valid regular expression: {cause}")
        })
    }
}

impl Deref for Regex {
    type Target = regex::Regex;

    fn deref(&self) -> &regex::Regex {
        &self.0
    }
}

impl fmt::Display for Regex {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.0.as_str())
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
        match text.strip_prefix('/').and_then(|rest| rest.strip_suffix('/')) {
            Some(regex) if !regex.is_empty() => regex.parse().map(Self::Regex),
            _ => Ok(Self::Exact(text.to_owned())),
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
