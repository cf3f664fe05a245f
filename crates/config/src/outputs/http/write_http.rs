//! collectd's write_http.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::HttpEndpoint;
use crate::Problems;
use crate::fields::ByteSize;
use crate::outputs::{OutputOptions, Shaping};

/// How a request's body is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum HttpFormat {
    /// PUTVAL lines.
    Command,
    /// An array of collectd's JSON objects.
    Json,
}

/// Posts values and notifications, as collectd's write_http does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Http {
    #[serde(flatten)]
    pub endpoint: HttpEndpoint,
    /// How values are written.
    pub format: HttpFormat,
    /// Posts values.
    pub metrics: bool,
    /// Posts notifications, always as JSON.
    pub notifications: bool,
    /// The most bytes in one request; 1Ki to 16Mi.
    pub buffer_size: ByteSize,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    shaping: Shaping,
}

impl Default for Http {
    fn default() -> Self {
        Self {
            endpoint: HttpEndpoint::default(),
            format: HttpFormat::Command,
            metrics: true,
            notifications: false,
            buffer_size: ByteSize(4096),
            shaping: Shaping::default(),
        }
    }
}

impl OutputOptions for Http {
    const NAME: &'static str = "http";

    fn check(&self, problems: &mut Problems) {
        self.endpoint.check(problems);
        if !self.metrics && !self.notifications {
            problems.add_at("metrics", "nothing would be sent; set metrics or notifications");
        }
        if !(ByteSize(1024)..=ByteSize::mebibytes(16)).contains(&self.buffer_size) {
            problems.add_at("bufferSize", "must be between 1Ki and 16Mi");
        }
        if self.format == HttpFormat::Command {
            self.shaping.refuse_labels("use the format json", problems);
        }
    }
}
