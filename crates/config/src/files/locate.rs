//! Finds the line of a field.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use super::events::{Event, EventKind, Events};
use crate::Step;

/// The line of every field and item of a text, by a hash of its document's index and its path.
#[derive(Default)]
pub struct Lines {
    by_place: HashMap<u64, usize>,
    hasher: RandomState,
}

/// A list or mapping whose end has yet to come.
struct Open {
    place: u64,
    next: Next,
}

enum Next {
    Item(usize),
    Key,
    /// With the place that its key has named.
    Value(u64),
}

impl Lines {
    pub fn of(text: &str) -> Self {
        let mut lines = Self::default();
        let mut documents = 0;
        let mut open = Vec::<Open>::new();
        for Event { kind, line, .. } in Events::of(text) {
            let key = match &kind {
                EventKind::DocumentStart => {
                    documents += 1;
                    continue;
                }
                EventKind::End => {
                    open.pop();
                    continue;
                }
                EventKind::Scalar(text) => text.as_str(),
                _ => "",
            };
            let place = match open.last_mut() {
                None => lines.item(0, documents - 1),
                Some(parent) => lines.advance(parent, key),
            };
            // A field's line is that of its key, which comes first.
            lines.by_place.entry(place).or_insert(line);
            match kind {
                EventKind::ListStart => open.push(Open { place, next: Next::Item(0) }),
                EventKind::MappingStart => open.push(Open { place, next: Next::Key }),
                _ => {}
            }
        }
        lines
    }

    /// The place of the parent's next node. `key` is that node's text.
    fn advance(&self, parent: &mut Open, key: &str) -> u64 {
        let place = match parent.next {
            Next::Item(index) => self.item(parent.place, index),
            Next::Key => self.field(parent.place, key),
            Next::Value(place) => place,
        };
        parent.next = match parent.next {
            Next::Item(index) => Next::Item(index + 1),
            Next::Key => Next::Value(place),
            Next::Value(_) => Next::Key,
        };
        place
    }

    fn item(&self, parent: u64, index: usize) -> u64 {
        self.hasher.hash_one((parent, index))
    }

    fn field(&self, parent: u64, name: &str) -> u64 {
        self.hasher.hash_one((parent, name))
    }

    /// The line of `path` in the document with this index, or of the nearest field above it.
    pub fn find(&self, document: usize, path: &[Step]) -> Option<usize> {
        let mut place = self.item(0, document);
        let mut line = *self.by_place.get(&place)?;
        for step in path {
            place = match step {
                Step::Field(name) => self.field(place, name),
                Step::Index(index) => self.item(place, *index),
            };
            line = self.by_place.get(&place).copied().unwrap_or(line);
        }
        Some(line)
    }
}
