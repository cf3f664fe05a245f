//! A message about a series, such as a threshold that was crossed.

use crate::{Identifier, Labels, Time};

/// The numbers are those of collectd's binary protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Severity {
    Failure = 1,
    Warning = 2,
    Okay = 4,
}

impl Severity {
    pub const ALL: [Self; 3] = [Self::Failure, Self::Warning, Self::Okay];

    pub fn name(self) -> &'static str {
        match self {
            Self::Failure => "FAILURE",
            Self::Warning => "WARNING",
            Self::Okay => "OKAY",
        }
    }

    /// Accepts any case.
    pub fn parse(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|severity| severity.name().eq_ignore_ascii_case(name))
    }
}

/// An event with a severity and a message, such as a crossed threshold.
#[derive(Clone, Debug, PartialEq)]
pub struct Notification {
    pub severity: Severity,
    pub time: Time,
    /// Any field may be empty.
    pub id: Identifier,
    pub labels: Labels,
    pub message: String,
    /// Details such as the current value and the bounds, as text.
    pub meta: Vec<(String, String)>,
}
