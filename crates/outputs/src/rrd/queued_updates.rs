//! The pipeline's side of an output that sends its lines away: each is a message in the queue.

use std::time::Instant;

use futures_util::future::BoxFuture;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Output};
use pollard_model::Sample;

use super::encoder::Encoder;

/// Encodes each sample as a line, and pushes it to a queue.
pub struct QueuedUpdates {
    pub queue: Queue,
    encoder: Encoder,
    line: String,
}

impl QueuedUpdates {
    pub fn new(queue: Queue) -> Self {
        Self { queue, encoder: Encoder::default(), line: String::new() }
    }
}

impl Output for QueuedUpdates {
    fn write(&mut self, sample: &Sample) {
        self.line.clear();
        match self.encoder.encode(sample, &mut self.line) {
            true => self.queue.push(1, &[self.line.as_bytes()]),
            false => self.queue.count_dropped(1),
        }
    }

    fn end_batch(&mut self) {
        self.queue.commit();
    }

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        self.queue.close(why, deadline)
    }
}
