//! The listener for collectd's network protocol.

mod ports;
mod rejection_log;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;
use pollard_config::plugins::listeners as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Feed, Plugin, Started};
use pollard_engine::output::Closing;
use pollard_engine::relay::{Arrival, Relay};
use pollard_engine::{Context, metrics};
use pollard_model::Notification;
use pollard_model::wire::network::{Item, Opener, read};
use pollard_net::{Batch, Batching, UdpReceiver};
use rejection_log::RejectionLog;
use tokio::time::{MissedTickBehavior, interval};

use super::KERNEL_DROPS;
use crate::rejections::Rejections;

metrics! {
    OCTETS = collectd("network/if_octets", "With reportStats: bytes received and sent.");
    PACKETS = collectd("network/if_packets", "With reportStats: datagrams received and sent.");
    VALUES = collectd("network/total_values-<dispatch|send>-<accepted|rejected>", "With reportStats: samples that were received or sent, or were not passed on.");
}

/// A sender must not be able to keep a series in the cache for ever with its interval.
const LONGEST_INTERVAL: Duration = Duration::from_secs(86_400);
const SERVER: &str = "server";

/// The `network` input.
pub struct Network;

impl Plugin for Network {
    type Options = options::Network;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        context.agent.relay.listens.store(true, Relaxed);
        Started::task(|feed| serve(options, feed))
    }
}

/// The open ports. A reload that keeps their addresses hands them on, so it costs no datagram.
struct Server {
    addresses: Vec<String>,
    /// For each port, the index of its listener.
    listener_of_port: Vec<usize>,
    receiver: UdpReceiver,
}

async fn serve(options: options::Network, mut feed: Feed) -> Result<()> {
    let context = feed.context.clone();
    let mut stop = context.health.stop_signal();
    let addresses = ports::addresses(&options.listeners);
    // Another one's ports are closed here, before the new ones are bound.
    let inherited =
        context.inherit::<Server>(SERVER).filter(|server| server.addresses == addresses);
    let (ports, listener_of_port) = match &inherited {
        Some(server) => (Vec::new(), server.listener_of_port.clone()),
        None => ports::bind_all(&options.listeners).await?.into_iter().unzip(),
    };
    let opener = |listener: &usize| ports::opener(&options.listeners[*listener]);
    let openers = listener_of_port.iter().map(opener).collect::<Result<_>>()?;
    let relay = &context.agent.relay;
    feed.limit_series(options.max_series as usize);
    // Its own series must not take a sender's place, nor the reverse.
    let mut statistics = Feed::new(context.clone(), METRICS);
    let kernel_drops = Rejections::new(&context.health);
    let mut decoder = Decoder {
        relay: relay.clone(),
        openers,
        rejections: RejectionLog::new(&context.health),
        notifications: Vec::new(),
    };
    // This comes first, because the receiver's thread may find the input failing at once.
    context.health.working();
    let dispatch = move |batch: Batch| {
        Arrival::Values.during(|| feed.push(|out| decoder.decode(batch, out)));
        for notification in decoder.notifications.drain(..) {
            Arrival::Notification.during(|| feed.notify(&notification));
        }
    };
    let mut receiver = match inherited {
        Some(Server { receiver, .. }) => {
            receiver.redirect(dispatch);
            receiver
        }
        None => UdpReceiver::start("network", ports, Batching::Immediate, dispatch)?,
    };
    let mut cycle = interval(context.interval);
    cycle.set_missed_tick_behavior(MissedTickBehavior::Skip);
    loop {
        tokio::select! {
            _ = cycle.tick() => {}
            why = stop.received() => {
                if why == Closing::Replaced {
                    context.hand_over(SERVER, Server { addresses, listener_of_port, receiver });
                }
                return Ok(());
            }
        }
        relay.history.lock().age();
        kernel_drops.add_many(receiver.new_drops(), KERNEL_DROPS);
        if options.report_stats {
            statistics.push(|out| put_statistics(relay, out));
        }
    }
}

/// Turns datagrams into samples and notifications, on the receiver's thread.
struct Decoder {
    relay: Arc<Relay>,
    /// One for each port.
    openers: Vec<Opener>,
    rejections: RejectionLog,
    /// Those of the last batch. They wait until the relay's history is unlocked.
    notifications: Vec<Notification>,
}

impl Decoder {
    fn decode(&mut self, batch: Batch, out: &mut Emitter) {
        let opener = &mut self.openers[batch.port];
        let history = self.relay.history.lock();
        let traffic = &self.relay.received;
        let mut accepted = 0;
        let mut rejected = 0;
        for datagram in batch.datagrams() {
            traffic.datagram(datagram.bytes.len());
            let found = |item: Item| match item {
                Item::Values(list) if history.has_sent(list.id, "", list.time) => rejected += 1,
                Item::Values(list) => {
                    let interval = list.interval.map(|interval| interval.min(LONGEST_INTERVAL));
                    match out.put_list(list.id, Some(list.time), interval, list.values) {
                        Ok(()) => accepted += 1,
                        Err(cause) => {
                            rejected += 1;
                            self.rejections.refused_value(datagram.sender(), cause);
                        }
                    }
                }
                Item::Notification(new) => {
                    if !history.has_sent(new.id.as_ref(), &new.message, new.time) {
                        self.notifications.push(new);
                    }
                }
            };
            if let Err(error) = opener.open(datagram.bytes).and_then(|payload| read(payload, found))
            {
                self.rejections.bad_datagram(datagram.sender(), &error);
            }
        }
        traffic.accepted.add(accepted);
        traffic.rejected.add(rejected);
        if accepted > 0 {
            self.rejections.accepted_values();
        }
    }
}

fn put_statistics(relay: &Relay, out: &mut Emitter) {
    let both = [&relay.received, &relay.sent];
    out.put(&OCTETS, &[], both.map(|traffic| traffic.octets.get()));
    out.put(&PACKETS, &[], both.map(|traffic| traffic.packets.get()));
    for (direction, traffic) in ["dispatch", "send"].into_iter().zip(both) {
        out.put(&VALUES, &[direction, "accepted"], traffic.accepted.get());
        out.put(&VALUES, &[direction, "rejected"], traffic.rejected.get());
    }
}
