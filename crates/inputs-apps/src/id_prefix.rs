//! Series whose identifiers come from the options.

use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use pollard_engine::Context;
use pollard_engine::emit::Emitter;
use pollard_model::{DataSet, IdentifierRef, Time, Value, Values};

use crate::text::leading_number;

/// The part of the identifier that all series of one file, URL or server share: the host, the
/// plugin and its instance.
#[derive(Clone)]
pub(crate) struct IdPrefix {
    /// Empty for this node.
    pub host: String,
    plugin: String,
    instance: String,
}

impl IdPrefix {
    pub fn new(plugin: &str, instance: &str) -> Self {
        Self { host: String::new(), plugin: plugin.into(), instance: instance.into() }
    }

    pub fn put(
        &self,
        out: &mut Emitter,
        [type_name, type_instance]: [&str; 2],
        time: Option<Time>,
        values: impl IntoIterator<Item = Value>,
    ) -> Result<()> {
        let Self { host, plugin, instance: plugin_instance } = self;
        let id = IdentifierRef { host, plugin, plugin_instance, type_name, type_instance };
        Ok(out.put_list(id, time, None, values.into_iter().collect())?)
    }

    /// Reads one number for each of the type's data sources.
    pub fn put_text<'a>(
        &self,
        out: &mut Emitter,
        (data_set, instance): (&DataSet, &str),
        time: Option<Time>,
        texts: impl IntoIterator<Item = &'a str>,
    ) -> Result<()> {
        let values = texts.into_iter().zip(&data_set.sources);
        let values: Result<Values> =
            values.map(|(text, source)| leading_number(text, source.kind)).collect();
        self.put(out, [&data_set.name, instance], time, values?)
    }
}

/// A type that an option names, and that must have this many data sources.
pub(crate) fn data_set(context: &Context, name: &str, sources: usize) -> Result<Arc<DataSet>> {
    let unknown = || pollard_config::unknown("type", name, context.types.names());
    let data_set = context.types.get(name).with_context(unknown)?;
    let found = data_set.sources.len();
    ensure!(found == sources, "the type {name} has {found} data sources, but would get {sources}");
    Ok(data_set.clone())
}

/// collectd's way to make an instance of a path or a command.
pub(crate) fn without_special(text: &str) -> String {
    text.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_")
}
