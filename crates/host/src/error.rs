//! Why a reading failed.

use std::io;
use std::path::{Path, PathBuf};

use rustix::io::Errno;

/// The result of a reading.
pub type Result<T> = std::result::Result<T, Error>;

/// An I/O error, with the file that gave it.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct Error {
    pub path: PathBuf,
    pub cause: io::Error,
}

impl Error {
    pub fn new(path: &Path, cause: impl Into<io::Error>) -> Self {
        Self { path: path.to_owned(), cause: cause.into() }
    }

    /// The file was read, but does not hold what it should.
    pub fn malformed(path: &Path, expected: &str) -> Self {
        Self::new(path, io::Error::new(io::ErrorKind::InvalidData, format!("expected {expected}")))
    }

    /// Whether this kernel lacks the source, or the thing that the file described has gone.
    pub fn is_absent(&self) -> bool {
        matches!(
            Errno::from_io_error(&self.cause),
            Some(Errno::NOENT | Errno::NODEV | Errno::OPNOTSUPP | Errno::SRCH)
        )
    }
}
