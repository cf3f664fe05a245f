//! statsd lines, with shh's names.

use anyhow::Result;
use pollard_config::outputs::sockets as options;
use pollard_engine::Context;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::shh::Outputter;

use super::LineServer;
use crate::format_output::{Content, FormatOutput};
use crate::shh::shh_format;

/// The `statsd` output.
pub(super) struct Statsd;

impl Destination for Statsd {
    type Options = options::Statsd;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let options::Statsd { protocol, host, port, prefix, tcp, udp, queue, shaping } = &options;
        let format = shh_format(Outputter::Statsd, prefix, "", shaping, context)?;
        let server = LineServer { protocol: *protocol, host, port: *port, tcp, udp };
        let queue = server.queue(queue, context);
        Ok(FormatOutput::new(format, Content::Lines, queue).with_differences(context))
    }
}
