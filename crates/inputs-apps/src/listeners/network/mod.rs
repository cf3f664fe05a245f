//! The listener for collectd's network protocol.

mod ports;
mod rejection_log;

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;

use anyhow::Result;
use pollard_config::plugins::listeners as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Feed, Plugin, Started};
use pollard_engine::relay::{Arrival, Relay};
use pollard_engine::{Context, metrics};
use pollard_model::Notification;
use pollard_model::wire::network::{Item, read};
use ports::Port;
use rejection_log::Tally;
use tokio::time::{MissedTickBehavior, interval};

metrics! {
    OCTETS = collectd("network/if_octets", "With reportStats: bytes received and sent.");
    PACKETS = collectd("network/if_packets", "With reportStats: datagrams received and sent.");
    VALUES = collectd("network/total_values-<dispatch|send>-<accepted|rejected>", "With reportStats: samples that were received or sent, or were not passed on.");
}

/// The most datagrams that are read from one socket before others get their turn.
const BATCH: usize = 32;
/// A sender must not be able to keep a series in the cache for ever with its interval.
const LONGEST_INTERVAL: Duration = Duration::from_secs(86_400);

pub struct Network {
    relay: Arc<Relay>,
    tally: Tally,
    datagram: Vec<u8>,
    notifications: Vec<Notification>,
}

impl Plugin for Network {
    type Options = options::Network;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let relay = context.agent.relay.clone();
        let tally = Tally::new(context.health.clone());
        relay.listens.store(true, Relaxed);
        let network = Self { relay, tally, datagram: vec![0; 64 << 10], notifications: Vec::new() };
        Started::task(|feed| network.run(options, feed))
    }
}

impl Network {
    async fn run(mut self, options: options::Network, mut feed: Feed) -> Result<()> {
        let mut ports = Port::open_all(&options.listeners).await?;
        feed.limit_series(options.max_series as usize);
        // Its own series must not take a sender's place, nor the reverse.
        let mut own = Feed::new(feed.context.clone(), METRICS);
        feed.context.health.working();
        let mut cycle = interval(feed.context.interval);
        cycle.set_missed_tick_behavior(MissedTickBehavior::Skip);
        loop {
            let readable = poll_fn(|task| {
                let ready = ports.iter().any(|port| port.socket.poll_recv_ready(task).is_ready());
                if ready { Poll::Ready(()) } else { Poll::Pending }
            });
            tokio::select! {
                biased;
                _ = cycle.tick() => {
                    self.relay.history.lock().age();
                    self.tally.overrun(ports.iter_mut().map(Port::new_drops).sum());
                    if options.report_stats {
                        own.push(|out| self.report(out));
                    }
                }
                () = readable => {
                    let mut has_more = false;
                    for port in &mut ports {
                        has_more |= Arrival::Values.during(|| feed.push(|out| self.receive(port, out)));
                    }
                    for notification in self.notifications.drain(..) {
                        Arrival::Notification.during(|| feed.notify(&notification));
                    }
                    if has_more {
                        tokio::task::yield_now().await;
                    }
                }
            }
        }
    }

    /// Says whether more may be waiting.
    fn receive(&mut self, port: &mut Port, out: &mut Emitter) -> bool {
        let history = self.relay.history.lock();
        let traffic = &self.relay.received;
        let mut datagrams = 0;
        let mut accepted = 0;
        let mut rejected = 0;
        while datagrams < BATCH
            && let Ok((length, peer)) = port.socket.try_recv_from(&mut self.datagram)
        {
            datagrams += 1;
            traffic.datagram(length);
            let found = |item: Item| match item {
                Item::Values(list) if history.has_sent(list.id, "", list.time) => rejected += 1,
                Item::Values(list) => {
                    let interval = list.interval.map(|interval| interval.min(LONGEST_INTERVAL));
                    match out.put_list(list.id, Some(list.time), interval, list.values) {
                        Ok(()) => accepted += 1,
                        Err(why) => {
                            rejected += 1;
                            self.tally.refused(peer, why);
                        }
                    }
                }
                Item::Notification(new) => {
                    if !history.has_sent(new.id.as_ref(), &new.message, new.time) {
                        self.notifications.push(new);
                    }
                }
            };
            let payload = port.opener.open(&self.datagram[..length]);
            if let Err(error) = payload.and_then(|payload| read(payload, found)) {
                self.tally.bad_datagram(peer, &error);
            }
        }
        traffic.accepted.add(accepted);
        traffic.rejected.add(rejected);
        if accepted > 0 {
            self.tally.accepted();
        }
        datagrams == BATCH
    }

    fn report(&self, out: &mut Emitter) {
        let both = [&self.relay.received, &self.relay.sent];
        out.put(&OCTETS, &[], both.map(|traffic| traffic.octets.get()));
        out.put(&PACKETS, &[], both.map(|traffic| traffic.packets.get()));
        for (direction, traffic) in ["dispatch", "send"].into_iter().zip(both) {
            out.put(&VALUES, &[direction, "accepted"], traffic.accepted.get());
            out.put(&VALUES, &[direction, "rejected"], traffic.rejected.get());
        }
    }
}
