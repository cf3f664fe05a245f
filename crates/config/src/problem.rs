//! What is wrong with a resource, and in which field.

use std::fmt;

use serde::de::DeserializeOwned;
use serde_json::Value;

/// One part of a [`FieldPath`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Field(String),
    Index(usize),
}

impl From<&str> for Step {
    fn from(name: &str) -> Self {
        Self::Field(name.to_owned())
    }
}

impl From<usize> for Step {
    fn from(index: usize) -> Self {
        Self::Index(index)
    }
}

/// A place in a document, shown as `spec.plugins.df.fsTypes[0]`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FieldPath(pub Vec<Step>);

impl fmt::Display for FieldPath {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().enumerate().try_for_each(|(position, step)| match step {
            Step::Field(name) => {
                let separator = if position == 0 { "" } else { "." };
                write!(
                    out,
                    "{separator}{}",
                    crate::redact::mask_name(name).replace(char::is_control, " ")
                )
            }
            Step::Index(index) => write!(out, "[{index}]"),
        })
    }
}

/// One error in a resource, with the field that has it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{path}{}{message}", if path.0.is_empty() { "" } else { ": " })]
pub struct Problem {
    pub path: FieldPath,
    pub message: String,
}

/// Collects problems while a check walks down a document.
#[derive(Debug, Default)]
pub struct Problems {
    here: FieldPath,
    found: Vec<Problem>,
}

impl Problems {
    /// More would bury the first, and would not fit in a status.
    const LIMIT: usize = 50;

    /// Reports a problem with the current field.
    pub fn add(&mut self, message: impl fmt::Display) {
        if self.found.len() < Self::LIMIT {
            let message = crate::redact::mask(&message.to_string()).into_owned();
            self.found.push(Problem { path: self.here.clone(), message });
        }
    }

    /// Reports a problem with a field or item of the current one.
    pub fn add_at(&mut self, step: impl Into<Step>, message: impl fmt::Display) {
        self.at(step, |problems| problems.add(message));
    }

    /// Reports a problem with a field that is further down.
    pub fn add_below(&mut self, path: FieldPath, message: impl fmt::Display) {
        let depth = self.here.0.len();
        self.here.0.extend(path.0);
        self.add(message);
        self.here.0.truncate(depth);
    }

    /// Runs `check` on a field or item of the current one.
    pub fn at<T>(&mut self, step: impl Into<Step>, check: impl FnOnce(&mut Self) -> T) -> T {
        self.here.0.push(step.into());
        let result = check(self);
        self.here.0.pop();
        result
    }

    /// Runs `check` on each item of the list in `field`.
    pub fn each<T>(&mut self, field: &str, items: &[T], mut check: impl FnMut(&T, &mut Self)) {
        self.at(field, |problems| {
            for (index, item) in items.iter().enumerate() {
                problems.at(index, |problems| check(item, problems));
            }
        });
    }

    /// The current field as a `T`.
    pub fn parse<T: DeserializeOwned>(&mut self, value: &Value) -> Option<T> {
        serde_path_to_error::deserialize(value).map_err(|error| self.add(error)).ok()
    }

    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    pub fn into_vec(self) -> Vec<Problem> {
        self.found
    }
}
