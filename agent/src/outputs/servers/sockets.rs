//! The outputs that write lines to a TCP or UDP socket.

use anyhow::Result;
use pollard_crds::outputs::NamingChoice;
use pollard_crds::outputs::servers::{
    Graphite, InfluxDbUdp, Protocol, Statsd, TcpOptions, Tsdb, UdpOptions,
};
use pollard_model::wire::influx::Influx;
use pollard_model::wire::shh::Outputter;
use pollard_model::wire::tsdb;

use super::tcp::Tcp;
use super::udp::Udp;
use super::{Content, Queued, shh_format};
use crate::Context;
use crate::outputs::delivery::{Queue, QueueOptions};
use crate::outputs::{Destination, Output};

fn queue_to(
    (protocol, host, port): (Protocol, &str, u16),
    (tcp, udp, queue): (&TcpOptions, &UdpOptions, &QueueOptions),
    context: &Context,
) -> Result<Queue> {
    Ok(match protocol {
        Protocol::Tcp => Queue::start(context, queue, Tcp::new(host, port, tcp)?),
        Protocol::Udp => {
            Queue::with_transport(context, queue, Udp::new(host, port, udp, Vec::new()))
        }
    })
}

impl Destination for Graphite {
    type Options = Self;

    fn start(options: Self, context: &Context) -> Result<Box<dyn Output>> {
        let Self { protocol, host, port, style, tcp, udp, queue, shaping, .. } = &options;
        let queue = || queue_to((*protocol, host, *port), (tcp, udp, queue), context);
        if shaping.naming != NamingChoice::Shh {
            return Ok(Queued::new(style.format(), Content::Lines, queue()?));
        }
        let names = [style.prefix.trim_end_matches('.'), options.source()];
        let format = shh_format(Outputter::Carbon, names, shaping, context)?;
        Ok(Queued::new(format, Content::Lines, queue()?))
    }
}

impl Destination for Statsd {
    type Options = Self;

    fn start(options: Self, context: &Context) -> Result<Box<dyn Output>> {
        let Self { protocol, host, port, prefix, tcp, udp, queue, shaping } = &options;
        let format = shh_format(Outputter::Statsd, [prefix, ""], shaping, context)?;
        let queue = queue_to((*protocol, host, *port), (tcp, udp, queue), context)?;
        Ok(Queued::new(format, Content::Lines, queue))
    }
}

impl Destination for Tsdb {
    type Options = Self;

    fn start(options: Self, context: &Context) -> Result<Box<dyn Output>> {
        let Self { host, port, host_tags, always_append_ds, tcp, queue } = options;
        let queue = Queue::start(context, &queue, Tcp::new(&host, port, &tcp)?);
        Ok(Queued::new(tsdb::Tsdb { host_tags, always_append_ds }, Content::Lines, queue))
    }
}

impl Destination for InfluxDbUdp {
    type Options = Self;

    fn start(options: Self, context: &Context) -> Result<Box<dyn Output>> {
        let Self { host, port, precision, integers, udp, queue } = options;
        let queue = Queue::with_transport(context, &queue, Udp::new(&host, port, &udp, Vec::new()));
        let format = Influx { nanos_per_tick: precision.nanos(), integers };
        Ok(Queued::new(format, Content::Lines, queue))
    }
}
