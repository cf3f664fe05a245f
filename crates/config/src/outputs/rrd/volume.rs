//! RRD files on each node, or in a store.

use std::path::{Component, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::files::Files;
use crate::Problems;
use crate::fields::{ByteSize, Secret};
use crate::outputs::{OutputOptions, QueueOptions, checks};

/// Where the pods of a store listen.
pub const STORE_PORT: u16 = 9105;

/// Keeps history in RRD files, laid out as by collectd's rrdtool plugin.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Rrd {
    pub volume: Volume,
    /// The node's directory, as the agent sees it; one that collectd wrote is continued. By
    /// default `rrd/NAME` in the state directory.
    pub data_dir: Option<PathBuf>,
    #[serde(flatten)]
    pub files: Files,
    pub queue: QueueOptions,
}

impl OutputOptions for Rrd {
    const NAME: &'static str = "rrd";
    const WITHOUT: &'static [&'static str] = super::WITHOUT;

    fn check(&self, problems: &mut Problems) {
        self.files.check(problems);
        self.queue.check(problems);
        if let Some(path) = &self.data_dir {
            if !matches!(self.volume, Volume::Node {}) {
                problems.add_at("dataDir", "is only for a volume on the node");
            } else if !path.is_absolute()
                || path.components().any(|part| part == Component::ParentDir)
            {
                problems.add_at("dataDir", "write the whole path, from / and with no ..");
            }
        }
        match &self.volume {
            Volume::Node {} if self.queue.spool.is_some() => problems.at("queue", |problems| {
                problems.add_at("spool", "a volume on the node has a journal, and needs no spool")
            }),
            Volume::Claim(claim) if claim.size < ByteSize::mebibytes(64) => {
                problems.at("volume", |problems| {
                    problems
                        .at("claim", |problems| problems.add_at("size", "must be at least 64Mi"))
                })
            }
            Volume::Claim(claim) if self.files.max_size > Some(claim.size) => {
                problems.add_at("maxSize", "is more than the claim's size")
            }
            Volume::Store(_) => checks::refuse_changed(
                &self.files,
                "set this in the store's own --options",
                problems,
            ),
            _ => {}
        }
    }
}

/// Where the files are. Set exactly one; the default is `node`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Volume {
    /// On each node.
    Node {},
    /// On persistent volumes, in a store that the operator runs.
    Claim(Claim),
    /// In a store that you run with `pollard-agent store`.
    Store(RemoteStore),
}

impl Default for Volume {
    fn default() -> Self {
        Self::Node {}
    }
}

/// A store that the operator runs on PersistentVolumeClaims.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Claim {
    /// The size of each shard's claim, 64Mi or more. It can grow if its class allows that.
    pub size: ByteSize,
    /// By default the cluster's default class. It cannot change.
    #[schemars(length(max = 253), pattern(r"^([a-z0-9]([-.a-z0-9]*[a-z0-9])?)?$"))]
    pub storage_class_name: Option<String>,
    /// The number of pods, each with a claim. It can grow; a node stays with the shard that has
    /// its history.
    #[serde(default = "one")]
    #[schemars(range(min = 1, max = 256))]
    pub shards: u32,
}

fn one() -> u32 {
    1
}

/// A store that runs already.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct RemoteStore {
    /// `host:port` of each shard. Add new ones at the end.
    #[schemars(length(min = 1, max = 256), inner(pattern(r"^[^/@ ]+:[0-9]+$")))]
    pub addresses: Vec<String>,
    /// The store's token.
    pub token: Secret,
}
