//! A statsd server.

mod aggregator;
mod identity;
pub mod line;

use std::net::IpAddr;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use aggregator::{Aggregator, METRICS};
use anyhow::{Context as _, Result, ensure};
use identity::{Identity, Sender, Senders};
use parking_lot::Mutex;
use pollard_config::plugins::listeners as options;
use pollard_engine::Context;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Feed, Plugin, Started};
use pollard_engine::output::Closing;
use pollard_engine::schedule::next_tick;
use pollard_net::{self as net, Batch, Batching, UdpOptions, UdpPort, UdpReceiver};
use tracing::warn;

use super::KERNEL_DROPS;
use crate::rejections::Rejections;

const BUFFER_BYTES: usize = 4 << 20;
/// What is handed to a successor.
const SERVER: &str = "server";
const DUE: &str = "end of the interval";
/// Kept for the next attempt, while a new port cannot be opened.
const SUMS: &str = "sums";

/// The `statsd` input.
pub struct Statsd;

impl Plugin for Statsd {
    type Options = options::Statsd;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let knows_pods = context.agent.pods.is_watched();
        ensure!(knows_pods || !options.source_pod, "sourcePod works only in a cluster");
        if options.source_pod && options.host.parse::<IpAddr>().is_ok_and(|host| host.is_loopback())
        {
            warn!(
                "statsd: pods cannot reach a loopback address, so sourcePod needs `host: 0.0.0.0`"
            );
        }
        Started::task(|feed| serve(options, feed))
    }
}

/// The open port and the sums. A reload hands both on, so it costs no event.
struct Server {
    address: SocketAddr,
    receiver: UdpReceiver,
    aggregator: Arc<Mutex<Aggregator>>,
}

async fn serve(options: options::Statsd, mut feed: Feed) -> Result<()> {
    let context = feed.context.clone();
    let mut stop = context.health.stop_signal();
    let Server { address, mut receiver, aggregator } = open(options, &context).await?;
    // Apart from other rejections, so that bad lines do not take its turn in the log.
    let kernel_drops = Rejections::new(&context.health);
    context.health.working();
    // Frequent reloads must not put the end of an interval off for ever.
    let first_tick = next_tick(Instant::now(), context.interval);
    let mut due = context.inherit(DUE).map_or(first_tick, |due: Instant| due.min(first_tick));
    let why = loop {
        tokio::select! {
            () = tokio::time::sleep_until(due.into()) => {}
            why = stop.received() => break why,
        }
        due = next_tick(Instant::now(), context.interval);
        kernel_drops.add_many(receiver.new_drops(), KERNEL_DROPS);
        feed.push(|out| aggregator.lock().put(out, &context.agent.pods));
    };
    if why == Closing::Replaced {
        context.hand_over(DUE, due);
        context.hand_over(SERVER, Server { address, receiver, aggregator });
    } else {
        drop(receiver);
        feed.push(|out| aggregator.lock().put(out, &context.agent.pods));
    }
    Ok(())
}

async fn open(options: options::Statsd, context: &Context) -> Result<Server> {
    let address = net::resolve(&options.host, options.port).await?[0];
    let inherited = match context.inherit::<Server>(SERVER) {
        Some(server) if server.address == address => {
            server.aggregator.lock().set_options(options);
            return Ok(server);
        }
        Some(Server { receiver, aggregator, .. }) => {
            drop(receiver);
            Some(aggregator)
        }
        None => context.inherit(SUMS),
    };
    let aggregator =
        inherited.unwrap_or_else(|| Arc::new(Mutex::new(Aggregator::new(options.clone()))));
    aggregator.lock().set_options(options);
    let port = UdpPort::bind(address, UdpOptions::with_buffer(BUFFER_BYTES))
        .inspect_err(|_| context.hand_over(SUMS, aggregator.clone()))
        .with_context(|| format!("cannot listen on {address}"))?;
    let rejections = Rejections::of_place(&context.health, &format!("what {address} receives"));
    let for_receiver = aggregator.clone();
    let pods = context.agent.pods.clone();
    let mut senders = Senders::default();
    let take_batch = move |batch: Batch| {
        let mut aggregator = for_receiver.lock();
        let names_pods = aggregator.options().source_pod;
        if names_pods {
            senders.refresh(&pods);
        }
        for datagram in batch.datagrams() {
            let sender =
                if names_pods { senders.at(datagram.sender().ip()) } else { Sender::NotAsked };
            take(datagram.bytes, sender, &mut aggregator, &rejections);
        }
    };
    let receiver = UdpReceiver::start("statsd", vec![port], Batching::Gathered, take_batch)?;
    Ok(Server { address, receiver, aggregator })
}

fn take(datagram: &[u8], sender: Sender, aggregator: &mut Aggregator, rejections: &Rejections) {
    let mut start = 0;
    for end in memchr::memchr_iter(b'\n', datagram).chain([datagram.len()]) {
        let text = datagram[std::mem::replace(&mut start, end + 1)..end].trim_ascii_end();
        if !text.is_empty()
            && let Err(cause) = take_line(text, sender, aggregator)
        {
            rejections.add(format_args!("{cause}: {}", text[..text.len().min(100)].escape_ascii()));
        }
    }
}

fn take_line(text: &[u8], sender: Sender, aggregator: &mut Aggregator) -> Result<(), &'static str> {
    if aggregator.options().tags {
        let line::TaggedLine { name, tags, events } = line::parse_tagged(text)?;
        let identity = Identity { name, tags, sender };
        return events.into_iter().try_for_each(|event| aggregator.add(identity, event));
    }
    let is_tagged = || memchr::memmem::find(text, b"|#").is_some();
    let (name, event) = line::parse(text)
        .map_err(|cause| if is_tagged() { "tags need the option tags" } else { cause })?;
    aggregator.add(Identity { name, tags: &[], sender }, event)
}
