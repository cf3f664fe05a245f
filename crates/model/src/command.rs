//! collectd's plain-text commands, as its socket and its exec plugin take them.
//!
//! Errors read as collectd's do, since clients show them and some match on them.

use std::borrow::Cow;
use std::time::Duration;

use smallvec::SmallVec;

use crate::{Identifier, IdentifierRef, Labels, Notification, Severity, Time};

/// Why a command is refused, in the words that the client gets.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct CommandError(pub String);

fn refuse<T>(message: impl Into<String>) -> Result<T, CommandError> {
    Err(CommandError(message.into()))
}

/// A command of collectd's plain text protocol.
#[derive(Debug, PartialEq)]
pub enum Command<'a> {
    GetVal(Identifier),
    GetThreshold(Identifier),
    ListVal,
    PutVal(PutVal<'a>),
    PutNotif(Box<Notification>),
    Flush(Flush),
    /// Any other command, and its arguments.
    Other(Cow<'a, str>, Vec<Cow<'a, str>>),
}

/// The arguments of `PUTVAL`. Its values stay text until their type is known.
#[derive(Debug, PartialEq)]
pub struct PutVal<'a> {
    identifier: Cow<'a, str>,
    /// Each `<time>:<value>...`, with the interval that was given before it.
    pub lists: SmallVec<[(Option<Duration>, Cow<'a, str>); 1]>,
}

impl PutVal<'_> {
    pub fn id(&self) -> IdentifierRef<'_> {
        IdentifierRef::parse(&self.identifier).unwrap_or_default()
    }
}

/// Empty lists mean all.
#[derive(Debug, Default, PartialEq)]
pub struct Flush {
    pub age: Duration,
    pub plugins: Vec<String>,
    pub identifiers: Vec<Identifier>,
}

/// The words of a line. Double quotes group, and a backslash escapes only inside them.
struct Words<'a>(&'a str);

impl<'a> Iterator for Words<'a> {
    type Item = Result<Cow<'a, str>, CommandError>;

    fn next(&mut self) -> Option<Self::Item> {
        let text = self.0.trim_ascii_start();
        let plain = text
            .bytes()
            .position(|byte| byte == b'"' || byte.is_ascii_whitespace())
            .unwrap_or(text.len());
        let (start, rest) = text.split_at(plain);
        self.0 = rest;
        let Some(quoted) = rest.strip_prefix('"') else {
            return (plain > 0).then_some(Ok(start.into()));
        };
        // Clients quote every identifier, and hardly any has an escape in it.
        if let Some((word, rest)) =
            quoted.split_once('"').filter(|(word, _)| plain == 0 && !word.contains('\\'))
        {
            self.0 = rest;
            return Some(Ok(word.into()));
        }
        let mut word = start.to_owned();
        let mut characters = quoted.chars();
        self.0 = "";
        loop {
            match characters.next() {
                None => return Some(refuse("Unterminated quoted string.")),
                Some('"') => break,
                Some('\\') => match characters.next() {
                    Some(escaped) => word.push(escaped),
                    None => return Some(refuse("Backslash at end of string.")),
                },
                Some(character) => word.push(character),
            }
        }
        self.0 = characters.as_str();
        Some(Ok(word.into()))
    }
}

/// `text` as one word of a command. It cannot hold a line break, so those become blanks.
pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace(['\n', '\r'], " "))
}

/// Reads one line, without its line end. `None` for one that is blank.
pub fn parse(line: &str) -> Result<Option<Command<'_>>, CommandError> {
    let mut words = Words(line);
    let Some(name) = words.next().transpose()? else { return Ok(None) };
    let is = |command: &str| name.eq_ignore_ascii_case(command);
    Ok(Some(match () {
        () if is("PUTVAL") => Command::PutVal(put_val(words)?),
        () if is("GETVAL") => Command::GetVal(sole_identifier(words)?),
        () if is("GETTHRESHOLD") => Command::GetThreshold(sole_identifier(words)?),
        () if is("PUTNOTIF") => Command::PutNotif(Box::new(put_notif(words)?)),
        () if is("FLUSH") => Command::Flush(flush(words)?),
        () if is("LISTVAL") => match words.next().transpose()? {
            Some(garbage) => return refuse(format!("Garbage after end of command: `{garbage}'.")),
            None => Command::ListVal,
        },
        () => Command::Other(name, words.collect::<Result<_, _>>()?),
    }))
}

fn unparsable<T>(identifier: &str) -> Result<T, CommandError> {
    refuse(format!("Cannot parse identifier `{identifier}'."))
}

fn sole_identifier(mut words: Words) -> Result<Identifier, CommandError> {
    match (words.next().transpose()?, words.next().transpose()?) {
        (None, _) => refuse("Missing identifier."),
        (_, Some(garbage)) => refuse(format!("Garbage after identifier: `{garbage}'.")),
        (Some(identifier), None) => {
            Identifier::parse(&identifier).or_else(|_| unparsable(&identifier))
        }
    }
}

fn seconds(text: &str) -> Option<Duration> {
    Duration::try_from_secs_f64(text.parse().ok()?).ok()
}

fn put_val(mut words: Words) -> Result<PutVal, CommandError> {
    let identifier = words.next().transpose()?.unwrap_or_default();
    let mut interval = None;
    let mut lists = SmallVec::new();
    for word in words {
        let word = word?;
        match word.split_once('=') {
            None => lists.push((interval, word)),
            Some((option, value)) if option.eq_ignore_ascii_case("interval") => {
                match seconds(value) {
                    Some(given) => interval = Some(given).filter(|given| !given.is_zero()),
                    None => return refuse(format!("Invalid value for option `interval': {value}")),
                }
            }
            Some((option, _)) => return refuse(format!("Unknown option `{option}'.")),
        }
    }
    match IdentifierRef::parse(&identifier) {
        _ if lists.is_empty() => refuse("Missing identifier and/or value-list."),
        Ok(id) if id.fields().iter().any(|field| field.len() > 127) => {
            refuse("Identifier too long.")
        }
        Ok(id) if !id.plugin.is_empty() => Ok(PutVal { identifier, lists }),
        _ => unparsable(&identifier),
    }
}

fn put_notif(words: Words) -> Result<Notification, CommandError> {
    let mut severity = None;
    let mut time = None;
    let mut message = String::new();
    let mut id = Identifier::default();
    let mut meta = Vec::new();
    for word in words {
        let word = word?;
        let Some((option, value)) = word.split_once('=') else {
            return refuse("Malformed option.");
        };
        let bad = || CommandError(format!("Error parsing option `{option}'"));
        let field = || Identifier::field(value).into();
        match option.to_ascii_lowercase().as_str() {
            "severity" => severity = Some(Severity::parse(value).ok_or_else(bad)?),
            "time" => time = Some(seconds(value).map(Time::from_duration).ok_or_else(bad)?),
            "message" => message = value.to_owned(),
            "host" => id.host = field(),
            "plugin" => id.plugin = field(),
            "plugin_instance" => id.plugin_instance = field(),
            "type" => id.type_name = field(),
            "type_instance" => id.type_instance = field(),
            _ => {
                meta.push((option.strip_prefix("s:").ok_or_else(bad)?.to_owned(), value.to_owned()))
            }
        }
    }
    match (severity, time) {
        (None, _) => refuse("Option `severity' missing."),
        (_, None | Some(Time(0))) => refuse("Option `time' missing."),
        _ if message.is_empty() => refuse("No message or message of length 0 given."),
        (Some(severity), Some(time)) => {
            Ok(Notification { severity, time, id, labels: Labels::default(), message, meta })
        }
    }
}

fn flush(words: Words) -> Result<Flush, CommandError> {
    let mut flush = Flush::default();
    for word in words {
        let word = word?;
        let Some((option, value)) = word.split_once('=') else {
            return refuse(format!("Invalid option string `{word}'."));
        };
        match option.to_ascii_lowercase().as_str() {
            "plugin" => flush.plugins.push(value.to_owned()),
            "identifier" => flush.identifiers.push(
                Identifier::parse(value)
                    .or_else(|_| refuse(format!("Invalid identifier `{value}'.")))?,
            ),
            // Clients send -1 for no timeout.
            "timeout" => match value.parse::<f64>() {
                Ok(age) if age.is_finite() => {
                    flush.age = Duration::try_from_secs_f64(age.max(0.0)).unwrap_or(Duration::MAX)
                }
                _ => return refuse(format!("Invalid value for option `timeout': {value}")),
            },
            _ => return refuse(format!("Cannot parse option `{option}'.")),
        }
    }
    Ok(flush)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn an_interval_holds_for_the_values_after_it() {
        let Ok(Some(Command::PutVal(put))) =
            parse(r#"putval "h/p-a \"b\"/gauge" N:1 interval=2.5 N:2"#)
        else {
            panic!()
        };
        assert_eq!(put.id().plugin_instance, "a \"b\"");
        assert_eq!(
            put.lists[..],
            [(None, "N:1".into()), (Some(Duration::from_millis(2500)), "N:2".into())]
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_quoted_message_reads_back(message in "[ \"\\\\=aé]{1,20}") {
            let line = format!("PUTNOTIF message={} severity=okay time=1", quote(&message));
            prop_assert!(matches!(parse(&line), Ok(Some(Command::PutNotif(read))) if read.message == message));
        }

        #[test]
        fn only_a_blank_line_is_nothing(line in "(PUTVAL |FLUSH |PUTNOTIF |GETVAL )?(timeout=|interval=|time=|1e400|[-/ \"\\\\=:aé1]){0,20}") {
            prop_assert_eq!(parse(&line) == Ok(None), line.trim().is_empty());
        }
    }
}
