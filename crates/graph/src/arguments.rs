//! rrdtool's way of reading a command line: options may stand anywhere, and are never abbreviated.

use crate::{Result, invalid};

/// An option of a command.
#[derive(Clone, Copy, Debug)]
pub struct Flag {
    long: &'static str,
    /// A space if there is no short form.
    short: char,
    takes_value: bool,
}

/// An option that takes a value. `short` is a space if there is no short form.
pub const fn valued(long: &'static str, short: char) -> Flag {
    Flag { long, short, takes_value: true }
}

/// An option that stands alone. `short` is a space if there is no short form.
pub const fn switch(long: &'static str, short: char) -> Flag {
    Flag { long, short, takes_value: false }
}

/// A command line, taken apart.
#[derive(Debug, Default)]
pub struct Arguments<'a> {
    /// Long names and values, in order. A switch has an empty value.
    pub options: Vec<(&'static str, &'a str)>,
    pub words: Vec<&'a str>,
}

impl<'a> Arguments<'a> {
    pub fn parse(arguments: &'a [impl AsRef<str>], flags: &[Flag]) -> Result<Self> {
        let mut parsed = Self::default();
        let mut rest = arguments.iter().map(AsRef::as_ref);
        let missing = |name: &str| invalid!("option requires an argument -- '{name}'");
        while let Some(argument) = rest.next() {
            if argument == "--" {
                parsed.words.extend(&mut rest);
            } else if let Some(long) = argument.strip_prefix("--") {
                let (name, attached) =
                    long.split_once('=').map_or((long, None), |(n, v)| (n, Some(v)));
                let flag = flags.iter().find(|flag| flag.long == name);
                let flag = flag.ok_or_else(|| invalid!("invalid option -- '{long}'"))?;
                let value = match (flag.takes_value, attached) {
                    (true, _) => attached.or_else(|| rest.next()).ok_or_else(|| missing(name))?,
                    (false, None) => "",
                    (false, Some(_)) => {
                        return Err(invalid!("option takes no arguments -- '{name}'"));
                    }
                };
                parsed.options.push((flag.long, value));
            } else if let Some(letters) = argument.strip_prefix('-').filter(|rest| !rest.is_empty())
            {
                for (position, letter) in letters.char_indices() {
                    let flag = flags.iter().find(|flag| flag.short == letter && letter != ' ');
                    let flag = flag.ok_or_else(|| invalid!("invalid option -- '{letter}'"))?;
                    if !flag.takes_value {
                        parsed.options.push((flag.long, ""));
                        continue;
                    }
                    let attached = Some(&letters[position + 1..]).filter(|value| !value.is_empty());
                    let value = attached.or_else(|| rest.next());
                    parsed
                        .options
                        .push((flag.long, value.ok_or_else(|| missing(&letter.to_string()))?));
                    break;
                }
            } else {
                parsed.words.push(argument);
            }
        }
        Ok(parsed)
    }

    /// The last value given for an option.
    pub fn get(&self, long: &str) -> Option<&'a str> {
        self.options.iter().rev().find(|(name, _)| *name == long).map(|(_, value)| *value)
    }

    pub fn has(&self, long: &str) -> bool {
        self.get(long).is_some()
    }
}

/// The integer at the start of `text`, or 0, as C's `atol` reads it.
pub fn leading_integer(text: &str) -> i64 {
    let text = text.trim_start();
    let digits =
        text.strip_prefix(['+', '-']).unwrap_or(text).bytes().take_while(u8::is_ascii_digit);
    let size = digits
        .fold(0i64, |size, digit| size.saturating_mul(10).saturating_add((digit - b'0').into()));
    if text.starts_with('-') { -size } else { size }
}
