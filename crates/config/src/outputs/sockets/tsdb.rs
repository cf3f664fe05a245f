//! OpenTSDB's line protocol.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::TcpOptions;
use crate::Problems;
use crate::outputs::{OutputOptions, QueueOptions, checks};

/// Sends to OpenTSDB, as collectd's write_tsdb does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Tsdb {
    /// The server's name or address.
    pub host: String,
    /// Its port.
    #[schemars(range(min = 1))]
    pub port: u16,
    /// Tags for every line, such as `status=production rack=7`.
    #[schemars(length(max = 1024))]
    pub host_tags: String,
    /// Appends the data source's name even if it is the only one.
    pub always_append_ds: bool,
    #[serde(flatten)]
    pub tcp: TcpOptions,
    pub queue: QueueOptions,
}

impl Default for Tsdb {
    fn default() -> Self {
        Self {
            host: "localhost".into(),
            port: 4242,
            host_tags: String::new(),
            always_append_ds: false,
            tcp: TcpOptions::default(),
            queue: QueueOptions::default(),
        }
    }
}

impl OutputOptions for Tsdb {
    const NAME: &'static str = "tsdb";

    fn check(&self, problems: &mut Problems) {
        checks::host("host", &self.host, problems);
        self.tcp.check(problems);
        self.queue.check(problems);
        let tags = &self.host_tags;
        if tags.contains(char::is_control) || tags.split_whitespace().any(|tag| !tag.contains('='))
        {
            problems.add_at("hostTags", "write name=value pairs, separated by blanks");
        }
    }
}
