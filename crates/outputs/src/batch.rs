//! Messages of one content, copied out of the queue to be sent together.

use std::ops::Range;

use pollard_engine::delivery::Sender;

use crate::format_output::{Content, payload};

#[derive(Default)]
pub(super) struct Batch {
    pub content: Option<Content>,
    bytes: Vec<u8>,
    places: Vec<Range<usize>>,
}

impl Batch {
    /// Waits for messages, and takes the first and those after it that are within the limits and
    /// that `joins` with the first. `None` once the sender is finished.
    pub async fn take(
        sender: &mut Sender,
        (max_messages, max_bytes): (usize, usize),
        joins: impl Fn(Option<Content>, &[u8], &[u8]) -> bool,
    ) -> Option<Self> {
        let mut batch = Self::default();
        while batch.places.is_empty() {
            sender.ready().await;
            if sender.is_finished() {
                return None;
            }
            sender.take(|message| {
                let content = Content::of(message);
                let next = payload(message);
                let end = batch.size();
                // Each message may need a separator, and all a pair of brackets.
                let fits = batch.places.len() < max_messages
                    && end + next.len() + batch.places.len() + 2 <= max_bytes;
                let accepted = batch.places.first().is_none_or(|first| {
                    fits && content == batch.content
                        && joins(content, &batch.bytes[first.clone()], next)
                });
                if accepted {
                    batch.content = content;
                    batch.places.push(end..end + next.len());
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
        self.places.iter().map(|place| &self.bytes[place.clone()]).collect()
    }
}
