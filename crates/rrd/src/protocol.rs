//! What rrdcached's clients, the daemon and the journal have in common: addresses and fields.

use std::borrow::Cow;
use std::path::PathBuf;

use crate::error::invalid;
use crate::{Error, Result};

pub const DEFAULT_PORT: u16 = 42217;

/// Where a daemon listens.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    Unix(PathBuf),
    /// An empty host is every interface.
    Tcp(String, u16),
}

/// Reads `unix:PATH`, `/PATH`, `HOST`, `HOST:PORT`, `[HOST]:PORT` or `:PORT`.
impl std::str::FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Some(path) = text.strip_prefix("unix:").or(text.starts_with('/').then_some(text)) {
            return Ok(Self::Unix(path.into()));
        }
        let malformed = || invalid!("malformed address: {text}");
        let (host, port) = match text.strip_prefix('[') {
            Some(rest) => rest.split_once(']').ok_or_else(malformed)?,
            None if text.matches(':').count() > 1 => (text, ""),
            None => text.split_at(text.find(':').unwrap_or(text.len())),
        };
        let port = match port {
            "" => DEFAULT_PORT,
            _ => port.strip_prefix(':').and_then(|port| port.parse().ok()).ok_or_else(malformed)?,
        };
        Ok(Self::Tcp(host.into(), port))
    }
}

/// Appends a field, with a backslash before each space and backslash.
pub fn push_field(line: &mut Vec<u8>, field: &str) {
    if memchr::memchr2(b' ', b'\\', field.as_bytes()).is_none() {
        return line.extend_from_slice(field.as_bytes());
    }
    for byte in field.bytes() {
        if matches!(byte, b' ' | b'\\') {
            line.push(b'\\');
        }
        line.push(byte);
    }
}

/// Takes the next field off a line, and undoes its escapes.
pub fn next_field<'a>(line: &mut &'a str) -> Option<Cow<'a, str>> {
    let text = line.trim_start_matches(' ');
    let end = text.bytes().position(|byte| byte == b' ' || byte == b'\\').unwrap_or(text.len());
    let (plain, rest) = text.split_at(end);
    if !rest.starts_with('\\') {
        *line = rest.get(1..).unwrap_or_default();
        return (!plain.is_empty()).then_some(Cow::Borrowed(plain));
    }
    let mut field = plain.to_owned();
    let mut characters = rest.chars();
    while let Some(character) = characters.next().filter(|&character| character != ' ') {
        field.extend(if character == '\\' { characters.next() } else { Some(character) });
    }
    *line = characters.as_str();
    Some(Cow::Owned(field))
}

/// Like `str::split` for an ASCII byte, with less set-up, which counts on texts of a few bytes.
pub(crate) fn split_at_byte(text: &str, separator: u8) -> impl Iterator<Item = &str> + Clone {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let end = text.bytes().position(|byte| byte == separator).unwrap_or(text.len());
        rest = text.get(end + 1..);
        text.get(..end)
    })
}
