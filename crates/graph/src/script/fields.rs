//! The colon-separated fields of one statement.

use crate::{Result, invalid};

/// The fields that have not been taken yet.
pub(super) struct Fields<'a> {
    pub line: &'a str,
    fields: Vec<String>,
}

impl<'a> Fields<'a> {
    /// Returns the statement's keyword too. `\:` is a colon within a field.
    pub fn split(line: &'a str) -> (String, Self) {
        let mut fields: Vec<String> = Vec::new();
        for piece in line.split(':') {
            match fields.last_mut().filter(|last| last.ends_with('\\')) {
                Some(last) => {
                    last.pop();
                    last.extend([":", piece]);
                }
                None => fields.push(piece.into()),
            }
        }
        (fields.remove(0), Self { line, fields })
    }

    /// Takes the next field.
    pub fn next(&mut self) -> Option<String> {
        (!self.fields.is_empty()).then(|| self.fields.remove(0))
    }

    /// Takes the value of `key=value`, wherever it stands.
    pub fn keyed(&mut self, key: &str) -> Option<String> {
        let value = |field: &String| Some(field.strip_prefix(key)?.strip_prefix('=')?.to_owned());
        let last = self.fields.iter().rev().find_map(value);
        self.fields.retain(|field| value(field).is_none());
        last
    }

    /// Takes a field that may be given by name or by position.
    pub fn keyed_or_next(&mut self, key: &str) -> Option<String> {
        self.keyed(key).or_else(|| self.next())
    }

    /// Takes the last field that is just `word`.
    pub fn flag(&mut self, word: &str) -> bool {
        let position = self.fields.iter().rposition(|field| field == word);
        position.map(|position| self.fields.remove(position)).is_some()
    }

    /// Fails if a field is left.
    pub fn finish(&mut self) -> Result<()> {
        self.fields.retain(|field| !field.is_empty());
        match self.fields.is_empty() {
            true => Ok(()),
            false => Err(invalid!(
                "Unused Arguments \"{}\" in command : {}",
                self.fields.join(":"),
                self.line
            )),
        }
    }
}
