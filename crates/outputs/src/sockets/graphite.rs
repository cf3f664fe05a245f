//! Graphite's plain-text protocol.

use anyhow::Result;
use pollard_config::outputs::{NamingChoice, sockets as options};
use pollard_engine::Context;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::shh::Outputter;

use super::LineServer;
use crate::format_output::{Content, FormatOutput};
use crate::shh::shh_format;

/// The `graphite` output.
pub(super) struct Graphite;

impl Destination for Graphite {
    type Options = options::Graphite;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let options::Graphite { protocol, host, port, style, tcp, udp, queue, shaping, .. } =
            &options;
        let server = LineServer { protocol: *protocol, host, port: *port, tcp, udp };
        if shaping.naming != NamingChoice::Shh {
            return Ok(FormatOutput::new(
                style.format(),
                Content::Lines,
                server.queue(queue, context),
            ));
        }
        let prefix = style.prefix.trim_end_matches('.');
        let format = shh_format(Outputter::Carbon, prefix, options.source(), shaping, context)?;
        Ok(FormatOutput::new(format, Content::Lines, server.queue(queue, context)))
    }
}
