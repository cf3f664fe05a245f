//! Prometheus remote write.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::BoxFuture;
use pollard_crds::outputs::servers as options;
use pollard_model::Sample;
use pollard_model::wire::remote_write::RemoteWrite;

use super::{Content, Poster};
use crate::Context;
use crate::outputs::delivery::Queue;
use crate::outputs::{Closing, Destination, Output};

/// A series has ended after two of its intervals and this without a value.
const GRACE: Duration = Duration::from_secs(2);
const SWEEP_EVERY: Duration = Duration::from_secs(2);

struct Writer {
    format: RemoteWrite,
    message: Vec<u8>,
    queue: Queue,
    stale_markers: bool,
    /// Read once for each batch.
    now: Option<Instant>,
    swept: Instant,
}

impl Destination for options::RemoteWrite {
    type Options = Self;

    fn start(options: Self, context: &Context) -> Result<Box<dyn Output>> {
        let poster = Poster::new(&options.endpoint, options.batch_size)?;
        Ok(Box::new(Writer {
            format: RemoteWrite::default(),
            message: Vec::new(),
            queue: Queue::with_transport(context, &options.endpoint.queue, poster),
            stale_markers: options.stale_markers,
            now: None,
            swept: Instant::now(),
        }))
    }
}

impl Output for Writer {
    fn write(&mut self, sample: &Sample) {
        let now = *self.now.get_or_insert_with(Instant::now);
        let patience = sample.interval.min(Duration::from_secs(86_400)) * 2 + GRACE;
        self.message.clear();
        self.format.write(&mut self.message, sample, now, patience);
        match &self.message[..] {
            [] => self.queue.count_dropped(1),
            message => Content::RemoteWrite.push(&mut self.queue, message),
        }
    }

    fn end_batch(&mut self) {
        let now = self.now.take().unwrap_or_else(Instant::now);
        if now >= self.swept + SWEEP_EVERY {
            self.swept = now;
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
