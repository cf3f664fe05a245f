//! The slow part of applying a configuration, which is done away from the runtime's thread.

use std::collections::HashMap;
use std::sync::Arc;

use pollard_config::regexes::Regexes;
use pollard_config::{Kind, NodeConfig};
use pollard_engine::Settings;
use pollard_model::Types;
use serde_json::json;
use tracing::warn;

use crate::unmatched::Selectors;

/// A configuration with its types read and its regular expressions compiled.
pub(crate) struct Prepared {
    pub config: NodeConfig,
    pub types: Types,
    /// Why some types could not be read.
    pub type_errors: Vec<anyhow::Error>,
    /// Of the resources that stand alone and add types to the node's, by their names.
    pub own_types: HashMap<String, Arc<Types>>,
    pub selectors: Selectors,
    /// While these live, inputs, outputs and rules start without compiling anything.
    pub regexes: Regexes,
}

impl Prepared {
    /// It blocks.
    pub fn new(config: NodeConfig, settings: &Settings) -> Self {
        let (types, type_errors) = super::types(&config.globals, &settings.permissions);
        let (own_types, own_errors) = super::types::of_standalone(&config, &settings.permissions);
        own_errors.iter().for_each(|error| warn!("{error:#}"));
        let mut regexes = Regexes::default();
        // The source of the configuration has already held it to the limit.
        for rule in &config.rules {
            let _ = rule.add_regexes_to(&mut regexes);
        }
        for plugin in config.plugins.iter().filter(|plugin| !plugin.resources.is_empty()) {
            let pods = plugin.standalone.as_ref().and_then(|it| it.pods.as_ref());
            let spec = json!({"pods": pods, "plugins": {plugin.name: plugin.options}});
            let _ = Kind::PluginConfig.add_regexes(&spec, &mut regexes);
        }
        for output in &config.outputs {
            let spec = json!({output.kind: output.options});
            let _ = Kind::OutputConfig.add_regexes(&spec, &mut regexes);
        }
        let selectors = Selectors::of(&config, &types);
        Self { config, types, type_errors, own_types, selectors, regexes }
    }
}
