use super::layout::{COOKIE, Content, EXPIRES_MARK, archive_slot, cell_slot};
use super::{Layout, Shape, Slots, State};

pub(crate) fn encode_shape(layout: Layout, shape: &Shape) -> Vec<u8> {
    let mut out = Writer { bytes: Vec::new(), layout };
    out.text(&format!("RRD\0{:04}", shape.version), layout.cookie_at());
    out.integer(COOKIE.to_bits(), 8);
    for count in [shape.sources.len() as u64, shape.archives.len() as u64, shape.step] {
        out.integer(count, layout.word);
    }
    out.pad(layout.count_padding() + 72);
    out.bytes.extend(if shape.expires { EXPIRES_MARK } else { [0; 8] });

    for source in &shape.sources {
        out.text(&source.name, 20);
        out.text(source.kind.name(), 20);
        let Some(formula) = &source.formula else {
            out.count_and_doubles(source.heartbeat, [source.min, source.max]);
            continue;
        };
        for &[code, padding, low, high] in formula.encode().as_chunks().0 {
            out.bytes.extend([code, padding]);
            out.bytes.extend(if layout.big_endian { [high, low] } else { [low, high] });
        }
    }
    for archive in &shape.archives {
        out.text(archive.function.name(), layout.function_field());
        out.integer(archive.rows, layout.word);
        out.integer(archive.steps, layout.word);
        out.pad(layout.count_padding());
        out.slots(&archive.slots, |slot| archive_slot(archive.function, slot));
    }
    out.bytes
}

pub(crate) fn encode_state(layout: Layout, shape: &Shape, state: &State) -> Vec<u8> {
    let blocks = layout.blocks_of(shape);
    let mut out =
        Writer { bytes: Vec::with_capacity((blocks.pointers - blocks.archives) as usize), layout };
    out.integer(state.last_update.seconds as u64, layout.time);
    if shape.version >= 3 {
        out.integer(state.last_update.micros.into(), layout.word);
        out.pad(layout.time_padding());
    }
    for point in &state.points {
        out.bytes.extend(point.reading.0);
        out.pad(2);
        out.count_and_doubles(point.unknown_seconds, [point.sum, 0.0]);
    }
    for (index, archive) in shape.archives.iter().enumerate() {
        for cell in state.cells_of(index) {
            out.slots(cell, |slot| cell_slot(archive.function, slot));
        }
    }
    for &pointer in &state.pointers {
        out.integer(pointer, layout.word);
    }
    out.bytes
}

struct Writer {
    bytes: Vec<u8>,
    layout: Layout,
}

impl Writer {
    fn pad(&mut self, count: usize) {
        self.bytes.resize(self.bytes.len() + count, 0);
    }

    fn text(&mut self, text: &str, field: usize) {
        let length = text.len().min(field - 1);
        self.bytes.extend(&text.as_bytes()[..length]);
        self.pad(field - length);
    }

    fn integer(&mut self, value: u64, width: usize) {
        if self.layout.big_endian {
            self.bytes.extend(&value.to_be_bytes()[8 - width..]);
        } else {
            self.bytes.extend(&value.to_le_bytes()[..width]);
        }
    }

    fn slots(&mut self, slots: &Slots, content: impl Fn(usize) -> Content) {
        if self.layout == Layout::USUAL {
            return self.bytes.extend_from_slice(slots.map(u64::to_le_bytes).as_flattened());
        }
        for (slot, &value) in slots.iter().enumerate() {
            match content(slot) {
                Content::Double => self.integer(value, 8),
                Content::Bytes => self.bytes.extend(value.to_le_bytes()),
                Content::Count => {
                    self.integer(value, self.layout.word);
                    self.pad(8 - self.layout.word);
                }
            }
        }
    }

    fn count_and_doubles(&mut self, count: u64, [first, second]: [f64; 2]) {
        let slots = Slots([count, first.to_bits(), second.to_bits(), 0, 0, 0, 0, 0, 0, 0]);
        self.slots(&slots, |slot| if slot == 0 { Content::Count } else { Content::Double });
    }
}
