//! Values in the agent's own log.

use anyhow::Result;
use pollard_config::outputs::files::{self as options, LogFormat};
use pollard_config::outputs::sockets::GraphiteStyle;
use pollard_engine::Context;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::collectd::Json;

use super::target::Target;
use crate::format_output::{Content, FormatOutput};

/// The `log` output.
pub(super) struct Log;

impl Destination for Log {
    type Options = options::Log;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let queue = Target::Log.queue(&options.queue, context);
        Ok(match options.format {
            LogFormat::Graphite => {
                FormatOutput::new(GraphiteStyle::default().format(), Content::Lines, queue)
            }
            LogFormat::Json => FormatOutput::new(Json, Content::Json, queue),
        })
    }
}
