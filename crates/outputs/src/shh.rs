//! shh's names, which several outputs can use.

use pollard_engine::Context;
use pollard_model::wire::shh::{Outputter, Shh};

pub(crate) fn shh_format(
    outputter: Outputter,
    [prefix, source]: [&str; 2],
    shaping: &pollard_config::outputs::Shaping,
    context: &Context,
) -> anyhow::Result<Shh> {
    let prefix = prefix.parse()?;
    let source = source.parse()?;
    let node = context.agent.settings.node_name.clone();
    Ok(Shh { outputter, prefix, source, node, rates: shaping.store_rates })
}
