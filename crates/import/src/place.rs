//! Where something was written, and what is wrong there.

use std::fmt;
use std::path::Path;
use std::rc::Rc;

use pollard_config::files::{decode, read_limited};

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// It starts with its place.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub String);

/// A line of a configuration file, for messages.
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub file: Rc<Path>,
    /// From 1; 0 stands for the whole file.
    pub line: usize,
}

impl Place {
    pub fn of(file: &Path) -> Self {
        Self { file: file.into(), line: 0 }
    }

    pub fn at(&self, line: usize) -> Self {
        Self { file: self.file.clone(), line }
    }

    pub fn error(&self, message: impl fmt::Display) -> Error {
        Error(format!("{self}: {message}"))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => write!(out, "{}", self.file.display()),
            line => write!(out, "{}:{line}", self.file.display()),
        }
    }
}

/// A file's text with LF line ends. One that is not Unicode is taken as Latin-1.
pub(crate) fn read_text(path: &Path) -> std::io::Result<String> {
    let bytes = read_limited(path)?;
    let latin1 = || decode(bytes.iter().copied().map(char::from).collect::<String>().as_bytes());
    decode(&bytes).or_else(|_| latin1()).map_err(std::io::Error::other)
}
