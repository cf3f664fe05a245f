//! Options of the outputs that write to files, the log and standard output.

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{NamingChoice, Output, OutputOptions, QueueOptions, Shaping, checks};
use crate::Problems;

pub(super) const OUTPUTS: &[Output] =
    &[Output::of::<Csv>(), Output::of::<L2met>(), Output::of::<Log>()];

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

/// How a value is written in the log.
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
            self.shaping.refuse_labels("use the format json", problems);
        }
    }
}

/// Prints l2met lines to the agent's standard output, as shh does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct L2met {
    /// Comes before each name, with a dot. It may hold `{host}`, `{node}` and `{labels.NAME}`.
    #[schemars(length(max = 1024))]
    pub prefix: String,
    /// Each line's `source`, written as `prefix` is; empty for none.
    #[schemars(length(max = 1024))]
    pub source: String,
    /// Prints what was added to a total since its last value, as stdoutl2metder does.
    pub differences: bool,
    pub queue: QueueOptions,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    pub shaping: Shaping,
}

impl Default for L2met {
    fn default() -> Self {
        Self {
            prefix: String::new(),
            source: "{host}".into(),
            differences: true,
            queue: QueueOptions::default(),
            shaping: Shaping::default(),
        }
    }
}

impl OutputOptions for L2met {
    const NAME: &'static str = "l2met";
    const NAMING: NamingChoice = NamingChoice::Shh;

    fn check(&self, problems: &mut Problems) {
        checks::shh_names(&self.prefix, &self.source, &self.shaping, problems);
        self.queue.check(problems);
    }
}
