//! The language of collectd.conf, with no knowledge of what its options mean.

mod include;
mod parse;

pub use include::Files;
pub use parse::parse;

use crate::{Error, Place, Result};

/// An option, or a block with its content.
#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    pub key: String,
    pub words: Vec<Word>,
    pub children: Vec<Item>,
    pub place: Place,
}

/// One value of an option.
#[derive(Clone, Debug, PartialEq)]
pub struct Word {
    pub text: String,
    pub is_quoted: bool,
}

impl Word {
    /// A quoted number counts too, as in most of collectd's plugins.
    pub fn number(&self) -> Option<f64> {
        match self.text.as_bytes() {
            [b'0', b'x' | b'X', ..] => {
                u64::from_str_radix(&self.text[2..], 16).ok().map(|it| it as f64)
            }
            _ => self.text.trim().parse().ok().filter(|number: &f64| number.is_finite()),
        }
    }

    /// What collectd's manual makes of a leading zero, where that differs from what collectd does.
    fn as_octal(&self) -> Option<u64> {
        let digits = self.text.strip_prefix('0').filter(|_| !self.is_quoted)?;
        u64::from_str_radix(digits, 8).ok().filter(|octal| *octal > 7)
    }

    pub fn boolean(&self) -> Option<bool> {
        match self.text.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => Some(true),
            "false" | "no" | "off" => Some(false),
            _ => None,
        }
    }
}

impl Item {
    pub fn is(&self, key: &str) -> bool {
        self.key.eq_ignore_ascii_case(key)
    }

    pub fn lower_key(&self) -> String {
        self.key.to_ascii_lowercase()
    }

    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        self.place.error(format!("{}: {message}", self.key))
    }

    /// Its values, of which there must be `N`.
    pub fn exactly<const N: usize>(&self) -> Result<&[Word; N]> {
        let plural = if N == 1 { "" } else { "s" };
        let found = self.words.len();
        let wrong = |_| self.error(format!("needs {N} value{plural}, and has {found}"));
        self.words[..].try_into().map_err(wrong)
    }

    pub fn text(&self) -> Result<&str> {
        Ok(&self.exactly::<1>()?[0].text)
    }

    /// The first value, or nothing.
    pub fn name(&self) -> &str {
        self.words.first().map_or("", |word| &word.text)
    }

    /// With no value, it is true.
    pub fn boolean(&self) -> Result<bool> {
        if self.words.is_empty() {
            return Ok(true);
        }
        let [word] = self.exactly()?;
        word.boolean().ok_or_else(|| self.error(format!("{:?} is not true or false", word.text)))
    }
}
