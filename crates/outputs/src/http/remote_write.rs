//! Prometheus remote write.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::BoxFuture;
use pollard_config::outputs::http as options;
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Destination, Output};
use pollard_model::Sample;
use pollard_model::wire::remote_write as wire;

use super::HttpSender;
use crate::format_output::Content;

/// A series has ended after two of its intervals and this without a value.
const GRACE: Duration = Duration::from_secs(2);
const SWEEP_EVERY: Duration = Duration::from_secs(2);

/// The `remoteWrite` output.
pub(super) struct RemoteWrite {
    format: wire::RemoteWrite,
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
        let http_sender = HttpSender::new(&options.endpoint, options.batch_size)?;
        Ok(Box::new(RemoteWrite {
            format: wire::RemoteWrite::default(),
            message: Vec::new(),
            queue: http_sender.into_queue(context),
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
        self.format.write(&mut self.message, sample, now, stale_after);
        match &self.message[..] {
            [] => self.queue.count_dropped(1),
            message => Content::RemoteWrite.push(&mut self.queue, message),
        }
    }

    fn end_batch(&mut self) {
        let now = self.now.take().unwrap_or_else(Instant::now);
        if now >= self.swept_at + SWEEP_EVERY {
            self.swept_at = now;
            self.format.expire(now, |marker| {
                if self.stale_markers {
                    // A marker is no sample, so it is in no count.
                    self.queue.push(0, &[&[Content::RemoteWrite as u8], marker]);
                }
            });
        }
        self.queue.commit();
    }

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        self.queue.close(why, deadline)
    }
}
