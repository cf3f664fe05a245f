//! shh's variables, read as shh reads them.

use std::collections::BTreeMap;
use std::path::Path;

use pollard_config::fields::Period;
use serde_json::Value;

use crate::place::read_text;
use crate::{Error, Place, Result};

/// shh's variables, each with the place where it was set.
pub struct Environment {
    whole: Place,
    variables: BTreeMap<String, Variable>,
    /// Those that have been asked for.
    used: Vec<String>,
}

struct Variable {
    value: String,
    place: Place,
}

impl Environment {
    /// `source` stands for a file's name in messages.
    pub fn new(source: &str, variables: impl IntoIterator<Item = (String, String)>) -> Self {
        let mut environment = Self::empty(Place::of(source.as_ref()));
        variables.into_iter().for_each(|(name, value)| environment.set(name, value, 0));
        environment
    }

    /// `NAME=value` lines, as a shell, systemd or Docker takes them.
    pub fn from_file(path: &Path) -> Result<Self> {
        let mut environment = Self::empty(Place::of(path));
        let text = read_text(path).map_err(|error| environment.whole.error(error))?;
        for (line, text) in (1..).zip(text.lines().map(str::trim)) {
            if text.is_empty() || text.starts_with('#') {
                continue;
            }
            let fault = |why| environment.whole.at(line).error(why);
            let (name, value) = text.split_once('=').ok_or_else(|| fault("write NAME=VALUE"))?;
            let name = name.split_whitespace().last().ok_or_else(|| fault("write NAME=VALUE"))?;
            let value =
                unquoted(value.trim()).ok_or_else(|| fault("this quote is never closed"))?;
            environment.set(name.into(), value, line);
        }
        Ok(environment)
    }

    fn empty(whole: Place) -> Self {
        Self { whole, variables: BTreeMap::new(), used: Vec::new() }
    }

    /// An empty one counts as unset.
    fn set(&mut self, name: String, value: String, line: usize) {
        self.variables.remove(&name);
        if !value.is_empty() && (name.starts_with("SHH_") || name == "NETWORK_TIMEOUT") {
            self.variables.insert(name, Variable { value, place: self.whole.at(line) });
        }
    }

    pub(super) fn place(&self, name: &str) -> Place {
        self.variables.get(name).map_or(&self.whole, |variable| &variable.place).clone()
    }

    pub(super) fn error(&self, name: &str, message: &str) -> Error {
        self.place(name).error(format!("{name}: {message}"))
    }

    pub(super) fn get(&mut self, name: &str) -> Option<String> {
        self.used.push(name.to_owned());
        self.variables.get(name).map(|variable| variable.value.clone())
    }

    pub(super) fn text(&mut self, name: &str, default: &str) -> String {
        self.get(name).unwrap_or(default.into())
    }

    pub(super) fn list(&mut self, name: &str, default: &str) -> Vec<String> {
        self.text(name, default).split(',').filter(|it| !it.is_empty()).map(Into::into).collect()
    }

    pub(super) fn boolean(&mut self, name: &str, default: bool) -> Result<bool> {
        match self.get(name).map(|text| text.to_lowercase()).as_deref() {
            None => Ok(default),
            Some("1" | "t" | "true") => Ok(true),
            Some("0" | "f" | "false") => Ok(false),
            Some(other) => Err(self.error(name, &format!("{other:?} is not true or false"))),
        }
    }

    /// Null if it is not set.
    pub(super) fn duration(&mut self, name: &str) -> Result<Value> {
        let period = self.get(name).map(|text| text.parse::<Period>()).transpose();
        Ok(period.map_err(|why| self.error(name, &why))?.map(|it| it.to_string()).into())
    }

    pub(super) fn unused(&self) -> impl Iterator<Item = &String> {
        self.variables.keys().filter(|name| !self.used.contains(name))
    }
}

fn unquoted(value: &str) -> Option<String> {
    let mut characters = value.chars().peekable();
    let Some(quote) = characters.next_if(|first| ['"', '\''].contains(first)) else {
        return value.split(" #").next().map(|value| value.trim_end().into());
    };
    let mut text = String::new();
    loop {
        match characters.next()? {
            end if end == quote => return Some(text),
            '\\' if quote == '"' => {
                text.push(characters.next_if(|it| "\"\\$`".contains(*it)).unwrap_or('\\'))
            }
            other => text.push(other),
        }
    }
}
