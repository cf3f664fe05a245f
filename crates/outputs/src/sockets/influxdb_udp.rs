//! InfluxDB's line protocol over UDP.

use anyhow::Result;
use pollard_config::outputs::sockets as options;
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::influx::Influx;

use super::udp::Udp;
use crate::format_output::{Content, FormatOutput};

/// The `influxdbUdp` output.
pub(super) struct InfluxDbUdp;

impl Destination for InfluxDbUdp {
    type Options = options::InfluxDbUdp;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let options::InfluxDbUdp { host, port, precision, integers, udp, queue } = options;
        let queue = Queue::with_transport(context, &queue, Udp::new(&host, port, &udp, Vec::new()));
        let format = Influx { nanos_per_tick: precision.nanos(), integers };
        Ok(FormatOutput::new(format, Content::Lines, queue))
    }
}
