//! shh's l2met lines, on standard output.

use anyhow::Result;
use jiff::tz::TimeZone;
use pollard_config::outputs::files as options;
use pollard_engine::Context;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::shh::Outputter;

use super::target::Target;
use crate::format_output::{Content, FormatOutput};
use crate::shh::shh_format;

/// The `l2met` output.
pub(super) struct L2met;

impl Destination for L2met {
    type Options = options::L2met;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let options::L2met { prefix, source, differences, queue, shaping } = options;
        let outputter = Outputter::L2met { zone: TimeZone::system(), differences };
        let format = shh_format(outputter, &prefix, &source, &shaping, context)?;
        let output =
            FormatOutput::new(format, Content::Lines, Target::Stdout.queue(&queue, context));
        Ok(if differences { output.with_differences(context) } else { output })
    }
}
