//! Which series a rule is about.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::fields::Match;
use crate::outputs::NamingChoice;

/// Each pattern is an exact text or a /regex/.
pub type Selector = Patterns<Match>;

/// Selects the series for which every given field matches.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Patterns<P> {
    /// The identifier's host.
    pub host: Option<P>,
    /// The plugin; in every naming, that is the input's name.
    pub plugin: Option<P>,
    /// The plugin instance.
    pub plugin_instance: Option<P>,
    /// The type.
    #[serde(rename = "type")]
    pub type_name: Option<P>,
    /// The type instance.
    pub type_instance: Option<P>,
    /// The metric's name, as /metrics or shh shows it.
    pub name: Option<P>,
    /// Labels that the series must have, such as namespace and pod.
    #[serde(default = "BTreeMap::<String, P>::new")]
    pub labels: BTreeMap<String, P>,
    /// Only series of this naming.
    pub naming: Option<NamingChoice>,
}

impl<P> Patterns<P> {
    /// The patterns for an identifier's five fields, in their order.
    pub fn fields(&self) -> [Option<&P>; 5] {
        [&self.host, &self.plugin, &self.plugin_instance, &self.type_name, &self.type_instance]
            .map(Option::as_ref)
    }

    pub fn is_empty(&self) -> bool {
        self.fields().iter().all(Option::is_none)
            && self.name.is_none()
            && self.labels.is_empty()
            && self.naming.is_none()
    }
}

impl Selector {
    /// The naming that a threshold or an aggregation reads. Each reads just one, or it would see
    /// the same reading several times.
    pub fn naming_read(&self) -> NamingChoice {
        let implied =
            if self.name.is_some() { NamingChoice::Prometheus } else { NamingChoice::Collectd };
        self.naming.unwrap_or(implied)
    }
}
