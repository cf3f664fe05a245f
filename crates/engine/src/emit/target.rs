//! What an input's series are about, where that is not the node.

use std::borrow::Cow;

use pollard_model::Labels;

/// A pod, an exporter or a sender.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Target {
    /// Added to each series. A series' own label of the same name gets the prefix `exported_`.
    pub labels: Labels,
    /// Put before the plugin instance of each series in collectd's naming.
    pub instance: String,
    /// Whether series in Prometheus's namings get their host as the label `instance`. An endpoint
    /// shows no host otherwise, so they could equal the node's own.
    pub names_host: bool,
}

impl Target {
    /// The name under which a series keeps one of its `own` labels.
    pub fn name_for<'a>(&self, name: &'a str, own: &Labels) -> Cow<'a, str> {
        if self.labels.get(name).is_none() {
            return name.into();
        }
        let mut free = format!("exported_{name}");
        while self.labels.get(&free).or(own.get(&free)).is_some() {
            free.insert_str(0, "exported_");
        }
        free.into()
    }
}
