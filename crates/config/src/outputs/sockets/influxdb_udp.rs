//! InfluxDB's line protocol over UDP.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::UdpOptions;
use crate::Problems;
use crate::outputs::{OutputOptions, QueueOptions, checks};

/// The unit of timestamps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Precision {
    Ns,
    Us,
    Ms,
    S,
}

impl Precision {
    pub fn nanos(self) -> u64 {
        1000_u64.pow(self as u32)
    }
}

/// Sends InfluxDB's line protocol over UDP, as collectd's write_influxdb_udp does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct InfluxDbUdp {
    /// The server's name or address.
    pub host: String,
    /// Its UDP port.
    #[schemars(range(min = 1))]
    pub port: u16,
    /// The unit of timestamps. It must be the `precision` of the server's UDP listener.
    pub precision: Precision,
    /// Sends totals as integer fields; otherwise every field is a float.
    pub integers: bool,
    #[serde(flatten)]
    pub udp: UdpOptions,
    pub queue: QueueOptions,
}

impl Default for InfluxDbUdp {
    fn default() -> Self {
        Self {
            host: "localhost".into(),
            port: 8089,
            precision: Precision::Ms,
            integers: true,
            udp: UdpOptions::default(),
            queue: QueueOptions::default(),
        }
    }
}

impl OutputOptions for InfluxDbUdp {
    const NAME: &'static str = "influxdbUdp";

    fn check(&self, problems: &mut Problems) {
        checks::host("host", &self.host, problems);
        self.queue.check(problems);
    }
}
