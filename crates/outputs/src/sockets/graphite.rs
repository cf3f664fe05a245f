//! Graphite's plain-text protocol.

use anyhow::Result;
use pollard_config::outputs::{NamingChoice, sockets as options};
use pollard_engine::Context;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::shh::Outputter;

use super::queue_to;
use crate::format_output::{Content, FormatOutput};
use crate::shh::shh_format;

pub(super) struct Graphite;

impl Destination for Graphite {
    type Options = options::Graphite;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let options::Graphite { protocol, host, port, style, tcp, udp, queue, shaping, .. } =
            &options;
        let queue = || queue_to((*protocol, host, *port), (tcp, udp, queue), context);
        if shaping.naming != NamingChoice::Shh {
            return Ok(FormatOutput::new(style.format(), Content::Lines, queue()?));
        }
        let names = [style.prefix.trim_end_matches('.'), options.source()];
        let format = shh_format(Outputter::Carbon, names, shaping, context)?;
        Ok(FormatOutput::new(format, Content::Lines, queue()?))
    }
}
