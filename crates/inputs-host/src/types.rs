//! The collectd types that options name.

use anyhow::{Result, ensure};
use pollard_engine::Context;

/// Fails unless each type is defined and has one data source.
pub fn check_types<'a>(context: &Context, names: impl Iterator<Item = &'a String>) -> Result<()> {
    for name in names {
        let sources = context.types.get(name).map_or(0, |data_set| data_set.sources.len());
        ensure!(sources > 0, "the type {name:?} is not defined");
        ensure!(sources == 1, "the type {name:?} has {sources} data sources, and must have one");
    }
    Ok(())
}
