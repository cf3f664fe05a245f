//! The inputs that an output's `preset` turns on. No PluginConfig can name them.

use schemars::JsonSchema;
use serde::Deserialize;

use super::PluginOptions;

/// The node's values of both presets.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Essentials {}

impl PluginOptions for Essentials {
    const NAME: &'static str = "essentials";
}

/// What the preset `pods` adds.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Workloads {}

impl Workloads {
    /// The plugin in its series' identifiers.
    pub const PLUGIN: &str = "workload";
}

impl PluginOptions for Workloads {
    const NAME: &'static str = "workloads";
}
