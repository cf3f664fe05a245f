//! Prometheus remote write.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::BoxFuture;
use pollard_config::outputs::http as options;
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Destination, Output};
use pollard_model::wire::remote_write::{self as wire, Written};
use pollard_model::{Sample, Series};

use super::start_queue;
use crate::format_output::Content;

/// A series has ended after two of its intervals and this without a value.
const GRACE: Duration = Duration::from_secs(2);
const SWEEP_EVERY: Duration = Duration::from_secs(2);
const LIVE_SERIES: &str = "live series";

/// The `remoteWrite` output.
pub(super) struct RemoteWrite {
    format: wire::RemoteWrite,
    context: Context,
    message: Vec<u8>,
    queue: Queue,
    stale_markers: bool,
    /// Read once for each batch.
    now: Option<Instant>,
    swept_at: Instant,
}

impl Destination for RemoteWrite {
    type Options = options::RemoteWrite;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        Ok(Box::new(RemoteWrite {
            format: context
                .inherit(LIVE_SERIES)
                .map_or_else(Default::default, wire::RemoteWrite::for_successor),
            context: context.clone(),
            message: Vec::new(),
            queue: start_queue(&options.endpoint, options.batch_size, context, |_| Ok(())),
            stale_markers: options.stale_markers,
            now: None,
            swept_at: Instant::now(),
        }))
    }
}

impl Output for RemoteWrite {
    fn write(&mut self, sample: &Sample) {
        let now = *self.now.get_or_insert_with(Instant::now);
        let stale_after = sample.interval.min(Duration::from_secs(86_400)) * 2 + GRACE;
        self.message.clear();
        match self.format.write_sample(&mut self.message, sample, now + stale_after) {
            Written::New => Content::RemoteWrite.push(&mut self.queue, &self.message),
            Written::Repeated => self.queue.count_repeated(),
            Written::TooOld => self.queue.drop_samples(
                1,
                "they are not newer than their series' last, as after the clock was set back",
            ),
        }
    }

    fn end_series(&mut self, series: &Arc<Series>) {
        self.format.end(series, |marker| {
            if self.stale_markers {
                push_marker(&mut self.queue, marker);
            }
        });
    }

    fn end_batch(&mut self) {
        let now = self.now.take().unwrap_or_else(Instant::now);
        if now >= self.swept_at + SWEEP_EVERY {
            self.swept_at = now;
            self.format.expire(now, |marker| {
                if self.stale_markers {
                    push_marker(&mut self.queue, marker);
                }
            });
        }
        self.queue.commit();
    }

    /// A successor ends the series that it does not go on with, such as those of the old labels.
    fn close(mut self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        if why == Closing::Replaced {
            self.context.hand_over(LIVE_SERIES, self.format);
        } else if self.stale_markers {
            self.format.end_all(|marker| push_marker(&mut self.queue, marker));
        }
        self.queue.close(why, deadline)
    }
}

/// A marker is no sample, so it is in no count.
fn push_marker(queue: &mut Queue, marker: &[u8]) {
    queue.push(0, &[&[Content::RemoteWrite as u8], marker]);
}
