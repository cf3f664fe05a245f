//! Measures what YAML would expand to, before any of it is built.

use std::collections::HashMap;

use super::document::SyntaxError;
use super::events::{Event, EventKind, Events};

const MAX_NODES: usize = 250_000;
const MAX_TEXT_BYTES: usize = 16 << 20;
const MAX_DEPTH: usize = 64;

/// The keys, values, lists and mappings of some YAML, with its aliases written out.
#[derive(Clone, Copy, Default)]
pub struct Expansion {
    nodes: usize,
    text_bytes: usize,
}

/// A list or mapping whose end has yet to come.
struct Open {
    anchor: Option<Vec<u8>>,
    before: Expansion,
}

impl Expansion {
    /// Adds one more text, unless that passes a limit.
    pub fn add_text(&mut self, text: &str) -> Result<(), SyntaxError> {
        let mut total = *self;
        let mut anchors = HashMap::new();
        let mut open = Vec::<Open>::new();
        for Event { kind, anchor, line } in Events::of(text) {
            let refuse = |message| Err(SyntaxError { line: Some(line), message });
            match kind {
                EventKind::DocumentStart => anchors.clear(),
                EventKind::Scalar(value) => {
                    let scalar = Self { nodes: 1, text_bytes: value.len() };
                    anchors.extend(anchor.map(|name| (name, scalar)));
                    total.add(scalar);
                }
                EventKind::Alias(name) => {
                    if open.iter().any(|outer| outer.anchor.as_ref() == Some(&name)) {
                        return refuse("an alias refers to a value that holds it".into());
                    }
                    total.add(anchors.get(&name).copied().unwrap_or_default());
                    total.nodes += 1;
                }
                EventKind::ListStart | EventKind::MappingStart => {
                    open.push(Open { anchor, before: total });
                    total.nodes += 1;
                }
                EventKind::End => {
                    if let Some(Open { anchor: Some(name), before }) = open.pop() {
                        let nodes = total.nodes - before.nodes;
                        let text_bytes = total.text_bytes - before.text_bytes;
                        anchors.insert(name, Self { nodes, text_bytes });
                    }
                }
            }
            if open.len() > MAX_DEPTH {
                return refuse(format!("lists and mappings are nested more than {MAX_DEPTH} deep"));
            }
            if total.nodes > MAX_NODES || total.text_bytes > MAX_TEXT_BYTES {
                return refuse(format!(
                    "with its aliases written out, the configuration has more than {MAX_NODES} \
                     keys and values, or more than {} MiB of text",
                    MAX_TEXT_BYTES >> 20
                ));
            }
        }
        *self = total;
        Ok(())
    }

    fn add(&mut self, more: Self) {
        self.nodes += more.nodes;
        self.text_bytes += more.text_bytes;
    }
}
