//! OpenTSDB's line protocol.

use anyhow::Result;
use pollard_config::outputs::sockets as options;
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::tsdb;

use super::tcp::Tcp;
use crate::format_output::{Content, FormatOutput};

/// The `tsdb` output.
pub(super) struct Tsdb;

impl Destination for Tsdb {
    type Options = options::Tsdb;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let options::Tsdb { host, port, host_tags, always_append_ds, tcp, queue } = options;
        let queue = Queue::start_or_hold(context, &queue, Tcp::new(&host, port, &tcp));
        Ok(FormatOutput::new(tsdb::Tsdb { host_tags, always_append_ds }, Content::Lines, queue))
    }
}
