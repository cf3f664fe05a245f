//! An rrdcached that runs already.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::files::Archives;
use crate::Problems;
use crate::fields::Period;
use crate::outputs::{OutputOptions, QueueOptions, checks};

/// Sends to rrdcached or `pollard-rrd cached`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Rrdcached {
    /// `unix:/PATH` of the host, `HOST` or `HOST:PORT`.
    #[schemars(pattern(r"^((unix:)?/.+|([^\[\]:/ ]+|\[[0-9a-fA-F:.]+\])(:[0-9]{1,5})?)$"))]
    pub daemon_address: String,
    /// The directory of the files, as the daemon sees it. By default its base directory.
    #[schemars(length(max = 1024), pattern(r"^[^\r\n]*$"))]
    pub data_dir: String,
    /// Makes the files that are missing.
    pub create_files: bool,
    #[serde(flatten)]
    pub archives: Archives,
    /// Reads the daemon's own counters each interval, as the plugin `rrdcached`.
    pub collect_statistics: bool,
    /// How long the daemon may take to answer; 1s or more.
    pub timeout: Period,
    pub queue: QueueOptions,
}

impl Default for Rrdcached {
    fn default() -> Self {
        Self {
            daemon_address: "unix:/var/run/rrdcached.sock".into(),
            data_dir: String::new(),
            create_files: true,
            archives: Archives::default(),
            collect_statistics: false,
            timeout: Period::secs(30),
            queue: QueueOptions::default(),
        }
    }
}

impl OutputOptions for Rrdcached {
    const NAME: &'static str = "rrdcached";
    const WITHOUT: &'static [&'static str] = super::WITHOUT;

    fn check(&self, problems: &mut Problems) {
        self.archives.check(problems);
        self.queue.check(problems);
        if !self.create_files {
            checks::refuse_changed(
                &self.archives,
                "is for new files, and needs createFiles",
                problems,
            );
        }
        if self.timeout < Period::secs(1) {
            problems.add_at("timeout", "must be at least 1s");
        }
    }
}
