//! Messages of one content, copied out of the queue to be sent together.

use std::ops::Range;

use pollard_engine::delivery::Sender;

use crate::format_output::{Content, payload};

/// The most that one [`Batch`] may hold. A message that is larger goes alone.
#[derive(Clone, Copy)]
pub(super) struct BatchLimits {
    pub messages: usize,
    pub bytes: usize,
}

/// The payloads of some messages that are in flight.
#[derive(Default)]
pub(super) struct Batch {
    /// `None` if this release does not know it.
    pub content: Option<Content>,
    bytes: Vec<u8>,
    ranges: Vec<Range<usize>>,
}

impl Batch {
    /// Waits for messages, and takes the first and those after it that are within the limits and
    /// that `joins` with the first. `None` once the sender is finished.
    pub async fn take(
        sender: &mut Sender,
        limits: BatchLimits,
        joins: impl Fn(Option<Content>, &[u8], &[u8]) -> bool,
    ) -> Option<Self> {
        let mut batch = Self::default();
        while batch.ranges.is_empty() {
            sender.ready().await;
            if sender.is_finished() {
                return None;
            }
            sender.take(|message| {
                let content = Content::of(message);
                let next = payload(message);
                let end = batch.size();
                // Each message may need a separator, and all a pair of brackets.
                let fits = batch.ranges.len() < limits.messages
                    && end + next.len() + batch.ranges.len() + 2 <= limits.bytes;
                let accepted = batch.ranges.first().is_none_or(|first| {
                    fits && content == batch.content
                        && joins(content, &batch.bytes[first.clone()], next)
                });
                if accepted {
                    batch.content = content;
                    batch.ranges.push(end..end + next.len());
                    batch.bytes.extend_from_slice(next);
                }
                accepted
            });
        }
        Some(batch)
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn payloads(&self) -> Vec<&[u8]> {
        self.ranges.iter().map(|range| &self.bytes[range.clone()]).collect()
    }
}
