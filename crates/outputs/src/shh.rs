//! shh's names, which several outputs can use.

use anyhow::Result;
use pollard_config::outputs::Shaping;
use pollard_engine::Context;
use pollard_model::wire::shh::{Outputter, Shh};

/// `prefix` and `source` are templates.
pub(crate) fn shh_format(
    outputter: Outputter,
    prefix: &str,
    source: &str,
    shaping: &Shaping,
    context: &Context,
) -> Result<Shh> {
    let prefix = prefix.parse()?;
    let source = source.parse()?;
    let node = context.agent.settings.node_name.clone();
    Ok(Shh { outputter, prefix, source, node, rates: shaping.store_rates })
}
