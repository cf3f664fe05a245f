//! A statsd server.

mod aggregator;
pub mod line;
mod receiver;

use std::sync::Arc;
use std::time::Instant;

use aggregator::{METRICS, Tally};
use anyhow::{Context as _, Result};
use parking_lot::Mutex;
use pollard_config::plugins::listeners as options;
use pollard_engine::Context;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Feed, Plugin, Started};
use pollard_engine::schedule::next_tick;
use pollard_net as net;
use receiver::Receiver;

use crate::rejections::Rejections;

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
    let rejections = Rejections::new(&feed.context.health, &format!("what {address} receives"));
    let tally = Arc::new(Mutex::new(Tally::new(options)));
    let shared = tally.clone();
    let receiver = Receiver::start(address, move |datagrams| {
        let mut tally = shared.lock();
        datagrams.for_each(|datagram| take(datagram, &mut tally, &rejections));
    });
    let _receiver = receiver.with_context(|| format!("cannot listen on {address}"))?;
    feed.context.health.working();
    loop {
        tokio::time::sleep_until(next_tick(Instant::now(), feed.context.interval).into()).await;
        feed.push(|out| tally.lock().put(out));
    }
}

fn take(datagram: &[u8], tally: &mut Tally, rejections: &Rejections) {
    let mut start = 0;
    for end in memchr::memchr_iter(b'\n', datagram).chain([datagram.len()]) {
        let text = datagram[std::mem::replace(&mut start, end + 1)..end].trim_ascii_end();
        if !text.is_empty()
            && let Err(cause) = line::parse(text).and_then(|(name, event)| tally.add(name, event))
        {
            rejections.add(format_args!("{cause}: {}", text[..text.len().min(100)].escape_ascii()));
        }
    }
}
