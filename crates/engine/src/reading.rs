//! One reading of an input.

use anyhow::Result;

use crate::emit::Emitter;

/// An input that is read with blocking calls. The runner adds timing, errors and back-off.
pub trait Input: Send + 'static {
    fn collect(&mut self, out: &mut Emitter) -> Result<()>;
}

/// An input that is read over the network or from a program.
pub trait AsyncInput: Send + 'static {
    fn collect(&mut self, out: &mut Emitter) -> impl Future<Output = Result<()>> + Send;
}

/// The error of a reading whose source this kernel lacks. It is said once and counted nowhere.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(pub String);

/// Turns a file that is absent into [`Unsupported`], and any other error into a failure.
pub fn unless_absent(error: pollard_host::Error) -> anyhow::Error {
    if error.is_absent() { Unsupported(error.to_string()).into() } else { error.into() }
}
