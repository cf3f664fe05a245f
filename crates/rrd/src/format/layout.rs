//! rrdtool writes its C structures as they are, so a file's layout is that of its machine.

use super::Shape;
use crate::Function;

/// The double by which a file shows its byte order and alignment.
pub(super) const COOKIE: f64 = 8.642135e130;
/// In the last of the header's spare slots, which rrdtool keeps but does not read.
pub(super) const EXPIRES_MARK: [u8; 8] = *b"pollard1";
/// The most bytes in a header.
pub(super) const MAX_HEADER: u64 = 64 << 20;

/// The byte order, word size and alignment of the machine that made a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layout {
    pub big_endian: bool,
    /// Bytes in a C `long`.
    pub word: usize,
    /// The alignment of a double.
    pub alignment: usize,
    /// Bytes in a `time_t`.
    pub time: usize,
}

/// Where each block of a header ends.
pub(crate) struct Blocks {
    pub head: u64,
    pub sources: u64,
    /// Also where the state begins.
    pub archives: u64,
    pub last_update: u64,
    pub points: u64,
    pub cells: u64,
    /// Also where the rows begin.
    pub pointers: u64,
}

impl Layout {
    /// x86-64 and arm64. New files have this layout.
    pub const USUAL: Self = Self { big_endian: false, word: 8, alignment: 8, time: 8 };

    /// Tells the layout from a file's first 32 bytes, all but the width of a 32-bit machine's time.
    pub(super) fn detect(start: &[u8; 32]) -> Option<Self> {
        [(16, false), (16, true), (12, false), (12, true)].into_iter().find_map(
            |(at, big_endian)| {
                let cookie = if big_endian { COOKIE.to_be_bytes() } else { COOKIE.to_le_bytes() };
                // Two 32-bit counts, neither zero, fill the place of one small 64-bit count.
                let narrow = at == 12 || start[24..28] != [0; 4] && start[28..32] != [0; 4];
                let word = if narrow { 4 } else { 8 };
                let alignment = if at == 12 { 4 } else { 8 };
                (start[at..at + 8] == cookie).then_some(Self {
                    big_endian,
                    word,
                    alignment,
                    time: word,
                })
            },
        )
    }

    /// Bytes from the start of the file to the cookie.
    pub(super) fn cookie_at(self) -> usize {
        9usize.next_multiple_of(self.alignment)
    }

    /// Padding after the three counts of the head, and after the two of an archive.
    pub(super) fn count_padding(self) -> usize {
        self.alignment - self.word
    }

    /// The bytes of an archive's function name, with the padding after it.
    pub(super) fn function_field(self) -> usize {
        20usize.next_multiple_of(self.word)
    }

    /// Padding after the microseconds.
    pub(super) fn time_padding(self) -> usize {
        (self.time + self.word).next_multiple_of(self.alignment.min(self.time))
            - self.time
            - self.word
    }

    /// The counts must be below 2^28.
    pub(super) fn blocks(self, version: u32, sources: u64, archives: u64) -> Blocks {
        let head = (self.cookie_at() + 8 + 3 * self.word + self.count_padding() + 80) as u64;
        let archive = (self.function_field() + 2 * self.word + self.count_padding() + 80) as u64;
        let micros = if version < 3 { 0 } else { self.word + self.time_padding() };
        let after_sources = head + 120 * sources;
        let after_archives = after_sources + archive * archives;
        let last_update = after_archives + (self.time + micros) as u64;
        let points = last_update + 112 * sources;
        let cells = points + 80 * sources * archives;
        let pointers = cells + self.word as u64 * archives;
        Blocks {
            head,
            sources: after_sources,
            archives: after_archives,
            last_update,
            points,
            cells,
            pointers,
        }
    }

    pub fn blocks_of(self, shape: &Shape) -> Blocks {
        self.blocks(shape.version, shape.sources.len() as u64, shape.archives.len() as u64)
    }

    pub fn double(self, bytes: [u8; 8]) -> f64 {
        if self.big_endian { f64::from_be_bytes(bytes) } else { f64::from_le_bytes(bytes) }
    }

    pub fn double_bytes(self, value: f64) -> [u8; 8] {
        if self.big_endian { value.to_be_bytes() } else { value.to_le_bytes() }
    }
}

/// What a slot holds, which decides how its bytes are ordered.
#[derive(Clone, Copy)]
pub(super) enum Content {
    Double,
    Count,
    Bytes,
}

pub(super) fn archive_slot(function: Function, slot: usize) -> Content {
    match (function, slot) {
        (Function::Seasonal | Function::DevSeasonal, 4) | (Function::Failures, 4 | 5) | (_, 3) => {
            Content::Count
        }
        _ => Content::Double,
    }
}

pub(super) fn cell_slot(function: Function, slot: usize) -> Content {
    match (function, slot) {
        (Function::Failures, 0..=3) => Content::Bytes,
        (_, 1 | 6 | 7) => Content::Count,
        _ => Content::Double,
    }
}
