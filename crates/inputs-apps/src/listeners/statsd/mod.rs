//! A statsd server.

mod aggregator;
pub mod line;

use std::sync::Arc;
use std::time::Instant;

use aggregator::{Aggregator, METRICS};
use anyhow::{Context as _, Result};
use parking_lot::Mutex;
use pollard_config::plugins::listeners as options;
use pollard_engine::Context;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Feed, Plugin, Started};
use pollard_engine::schedule::next_tick;
use pollard_net::{self as net, Batch, Batching, UdpOptions, UdpPort, UdpReceiver};

use super::KERNEL_DROPS;
use crate::rejections::Rejections;

const BUFFER_BYTES: usize = 4 << 20;

/// The `statsd` input.
pub struct Statsd;

impl Plugin for Statsd {
    type Options = options::Statsd;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, _: &Context) -> Result<Started> {
        Started::task(|feed| serve(options, feed))
    }
}

async fn serve(options: options::Statsd, mut feed: Feed) -> Result<()> {
    let address = net::resolve(&options.host, options.port).await?[0];
    let rejections =
        Rejections::of_place(&feed.context.health, &format!("what {address} receives"));
    // Apart from `rejections`, so that bad lines do not take its turn in the log.
    let kernel_drops = Rejections::new(&feed.context.health);
    let aggregator = Arc::new(Mutex::new(Aggregator::new(options)));
    let for_receiver = aggregator.clone();
    let take_batch = move |batch: Batch| {
        let mut aggregator = for_receiver.lock();
        for datagram in batch.datagrams() {
            take(datagram.bytes, &mut aggregator, &rejections);
        }
    };
    let port = UdpPort::bind(address, UdpOptions::with_buffer(BUFFER_BYTES))
        .with_context(|| format!("cannot listen on {address}"))?;
    let mut receiver = UdpReceiver::start("statsd", vec![port], Batching::Gathered, take_batch)?;
    feed.context.health.working();
    loop {
        tokio::time::sleep_until(next_tick(Instant::now(), feed.context.interval).into()).await;
        kernel_drops.add_many(receiver.new_drops(), KERNEL_DROPS);
        feed.push(|out| aggregator.lock().put(out));
    }
}

fn take(datagram: &[u8], aggregator: &mut Aggregator, rejections: &Rejections) {
    let mut start = 0;
    for end in memchr::memchr_iter(b'\n', datagram).chain([datagram.len()]) {
        let text = datagram[std::mem::replace(&mut start, end + 1)..end].trim_ascii_end();
        if !text.is_empty()
            && let Err(cause) =
                line::parse(text).and_then(|(name, event)| aggregator.add(name, event))
        {
            rejections.add(format_args!("{cause}: {}", text[..text.len().min(100)].escape_ascii()));
        }
    }
}
