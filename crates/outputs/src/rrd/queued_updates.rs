//! The pipeline's side of the RRD outputs: each line is a message in the queue.

use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Output};
use pollard_model::{Identifier, Sample};

use super::encoder::{Encoder, file_name};

/// Begins a message that asks for a flush: of the file whose name follows, or of all.
pub const FLUSH: &str = "flush\t";

/// Encodes each sample as a line, and pushes it to a queue.
pub struct QueuedUpdates {
    queue: Queue,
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
            false => self.queue.drop_samples(1, "an RRD file takes one value a second"),
        }
    }

    fn end_batch(&mut self) {
        self.queue.commit();
    }

    /// Younger values than were asked for are written too: it costs a file the same.
    fn flush(&mut self, id: Option<&Identifier>, _age: Duration) {
        let name = id.map(file_name).unwrap_or_default();
        self.queue.push(0, &[FLUSH.as_bytes(), name.as_bytes()]);
        self.queue.commit();
    }

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        self.queue.close(why, deadline)
    }
}
