//! Librato's API, with shh's names.

use anyhow::Result;
use pollard_config::outputs::http as options;
use pollard_engine::Context;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::shh::Outputter;

use super::start_queue;
use crate::format_output::{Content, FormatOutput};
use crate::shh::shh_format;

/// The `librato` output.
pub(super) struct Librato;

impl Destination for Librato {
    type Options = options::Librato;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let outputter = Outputter::Librato { round: options.round };
        let format =
            shh_format(outputter, &options.prefix, &options.source, &options.shaping, context)?;
        let queue = start_queue(&options.endpoint, options.batch_size, context, |_| Ok(()));
        Ok(FormatOutput::new(format, Content::Librato, queue))
    }
}
