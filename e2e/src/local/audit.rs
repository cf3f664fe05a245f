//! The API server's own record of what Pollard asks of it.

use super::log;
use anyhow::Result;
use serde_json::{Value, json};
use std::fs::File;
use std::io::{BufRead, BufReader, Seek, SeekFrom};
use std::path::PathBuf;

pub fn path() -> PathBuf {
    log("audit")
}

/// Records the requests of service accounts outside kube-system.
pub fn policy() -> Value {
    json!({
        "apiVersion": "audit.k8s.io/v1",
        "kind": "Policy",
        "omitStages": ["RequestReceived"],
        "rules": [
            {"level": "None", "userGroups": ["system:serviceaccounts:kube-system"]},
            // A watch is recorded when it starts, and not again when it ends.
            {"level": "Metadata", "userGroups": ["system:serviceaccounts"], "verbs": ["watch"], "omitStages": ["ResponseComplete"]},
            {"level": "Metadata", "userGroups": ["system:serviceaccounts"]},
        ],
    })
}

/// A place in the audit log.
pub struct Audit {
    reader: BufReader<File>,
    /// The last line may be half written.
    line: String,
}

impl Audit {
    pub(super) fn from_now() -> Result<Self> {
        let mut file = File::open(path())?;
        file.seek(SeekFrom::End(0))?;
        Ok(Self { reader: BufReader::new(file), line: String::new() })
    }

    /// The records that have come since the last call.
    pub fn take(&mut self) -> Result<Vec<Value>> {
        let mut records = Vec::new();
        while self.reader.read_line(&mut self.line)? > 0 && self.line.ends_with('\n') {
            records.extend(serde_json::from_str(&std::mem::take(&mut self.line)).ok());
        }
        Ok(records)
    }
}
