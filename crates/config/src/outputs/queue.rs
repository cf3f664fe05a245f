//! The limits of an output's queue.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::ByteSize;

/// Holds values until the peer has them. When it is full, the oldest are dropped and counted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct QueueOptions {
    /// The most that waits in memory; 64Ki or more.
    pub memory: ByteSize,
    /// The most that waits on disk, across restarts: 1Mi or more, or 0 for no spool. The default
    /// is the agent's --spool-size.
    pub spool: Option<ByteSize>,
}

impl Default for QueueOptions {
    fn default() -> Self {
        Self { memory: ByteSize::mebibytes(8), spool: None }
    }
}

impl QueueOptions {
    /// Checks the field `queue` of the options that `problems` is at.
    pub fn check(&self, problems: &mut Problems) {
        problems.at("queue", |problems| {
            if self.memory.0 < 64 << 10 {
                problems.add_at("memory", "must be at least 64Ki");
            }
            if let Some(Err(problem)) = self.spool.map(Self::valid_spool) {
                problems.add_at("spool", problem);
            }
        });
    }

    pub fn valid_spool(size: ByteSize) -> Result<ByteSize, &'static str> {
        let valid = size.0 == 0 || size >= ByteSize::mebibytes(1);
        valid.then_some(size).ok_or("must be at least 1Mi, or 0 for no spool")
    }
}
