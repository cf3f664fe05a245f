use std::io;

/// A result with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. Where rrdtool has a text for the same fault, this prints it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system refused; `action` is a word such as `opening`.
    #[error("{action} '{path}': {}", describe(cause))]
    Io { action: &'static str, path: String, cause: io::Error },
    /// Another reader or writer holds the file.
    #[error("could not lock RRD")]
    Locked,
    /// The file is not an RRD, is cut short, or contradicts itself.
    #[error("{0}")]
    Damaged(String),
    /// An update's time is not after the last one.
    #[error(
        "illegal attempt to update using time {} when last update time is {} (minimum one second step)",
        time.seconds, last.seconds
    )]
    Past { time: crate::Time, last: crate::Time },
    /// An argument, a definition or a value is wrong.
    #[error("{0}")]
    Invalid(String),
    /// A path leads out of the base directory.
    #[error("{0}: Permission denied")]
    Outside(String),
    /// A limit on memory or disk space is reached.
    #[error("{0}")]
    Full(String),
    /// rrdcached answered with an error.
    #[error("rrdcached@{address}: {message}")]
    Daemon { address: String, message: String },
    /// rrdcached cannot be reached, or does not follow its protocol.
    #[error("Unable to connect to rrdcached: {}", describe(.0))]
    Connection(io::Error),
}

impl Error {
    pub(crate) fn io(action: &'static str, path: &str, cause: impl Into<io::Error>) -> Self {
        Self::Io { action, path: path.into(), cause: cause.into() }
    }

    /// Whether the file or its directory does not exist.
    pub fn is_not_found(&self) -> bool {
        matches!(self, Self::Io { cause, .. } if cause.kind() == io::ErrorKind::NotFound)
    }

    /// Whether a file that was not to be overwritten exists.
    pub fn is_already_there(&self) -> bool {
        matches!(self, Self::Io { cause, .. } if cause.kind() == io::ErrorKind::AlreadyExists)
    }
}

impl From<crate::rpn::Error> for Error {
    fn from(error: crate::rpn::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}

/// The text of `strerror`, without the number that Rust adds.
fn describe(cause: &io::Error) -> String {
    let mut text = cause.to_string();
    text.truncate(text.find(" (os error").unwrap_or(text.len()));
    text
}

/// An [`Error::Invalid`] with a formatted text.
macro_rules! invalid {
    ($($text:tt)*) => { $crate::Error::Invalid(format!($($text)*)) };
}
pub(crate) use invalid;
