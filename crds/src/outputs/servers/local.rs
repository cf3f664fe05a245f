//! Outputs that stay on the node.

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::outputs::push::QueueOptions;
use crate::outputs::{OutputOptions, Shaping};

/// Appends to a CSV file for each series and day. Old files are not removed.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Csv {
    /// An allowed path of the host, or `stdout` or `stderr` for PUTVAL lines. The default is
    /// `csv/<this resource's name>` in the state directory.
    pub data_dir: Option<String>,
    pub queue: QueueOptions,
}

impl OutputOptions for Csv {
    const NAME: &'static str = "csv";
    const WITHOUT: &'static [&'static str] = &["labels", "nodeLabels"];

    fn check(&self, problems: &mut Problems) {
        self.queue.check(problems);
        let is_valid = |path| matches!(path, "stdout" | "stderr") || Path::new(path).is_absolute();
        if !self.data_dir.as_deref().is_none_or(is_valid) {
            problems.add_at("dataDir", "write the whole path, from /, or stdout or stderr");
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum LogFormat {
    #[default]
    Graphite,
    Json,
}

/// Writes values to the agent's log, as collectd's write_log does.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Log {
    /// Graphite's lines, or collectd's JSON.
    pub format: LogFormat,
    pub queue: QueueOptions,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    shaping: Shaping,
}

impl OutputOptions for Log {
    const NAME: &'static str = "log";

    fn check(&self, problems: &mut Problems) {
        self.queue.check(problems);
        if self.format == LogFormat::Graphite {
            super::refuse_labels(&self.shaping, "use the format json", problems);
        }
    }
}
