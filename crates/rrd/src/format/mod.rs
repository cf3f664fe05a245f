//! A file's header in memory, and its bytes on every architecture.
//!
//! A file is its [`Shape`], which updates leave alone, then its [`State`], then each archive's rows.

mod decode;
mod encode;
mod layout;
mod shape;

pub(crate) use decode::read_header;
pub(crate) use encode::{encode_shape, encode_state};
pub(crate) use layout::Layout;
pub(crate) use shape::Shape;

pub(crate) use crate::slots::Slots;
use crate::{Archive, Function, Time, UNKNOWN};

/// Which of the ten slots of a row in the making holds what.
pub(crate) mod slot {
    /// The running value of a plain function.
    pub const VALUE: usize = 0;
    pub const UNKNOWN_POINTS: usize = 1;
    pub const INTERCEPT: usize = 2;
    pub const LAST_INTERCEPT: usize = 3;
    pub const SLOPE: usize = 4;
    pub const LAST_SLOPE: usize = 5;
    /// Steps since the forecast last learned.
    pub const GAP: usize = 6;
    pub const LAST_GAP: usize = 7;
    /// The coefficient or deviation for the next step of the season.
    pub const SEASONAL: usize = 2;
    pub const LAST_SEASONAL: usize = 3;
    /// Seasons begun so far; kept for the first source only.
    pub const SEASONS: usize = 6;
    /// The first row that the latest update wrote.
    pub const PRIMARY: usize = 8;
    /// Its further rows.
    pub const SECONDARY: usize = 9;
}

/// A source's last reading as it was given: up to 29 bytes, padded with NUL.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ReadingText(pub [u8; 30]);

impl ReadingText {
    pub fn new(text: &str) -> Self {
        let mut bytes = [0; 30];
        let length = text.floor_char_boundary(29);
        bytes[..length].copy_from_slice(&text.as_bytes()[..length]);
        Self(bytes)
    }

    pub fn as_str(&self) -> &str {
        str::from_utf8(until_nul(&self.0)).unwrap_or("U")
    }
}

/// One source's primary data point in the making.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OpenPoint {
    pub reading: ReadingText,
    pub unknown_seconds: u64,
    /// Rate times seconds so far.
    pub sum: f64,
}

impl OpenPoint {
    pub fn fresh(last_update: Time, step: u64) -> Self {
        let unknown_seconds = last_update.seconds as u64 % step;
        Self { reading: ReadingText::new("U"), unknown_seconds, sum: UNKNOWN }
    }
}

/// The part of the header that updates change.
#[derive(Clone, Debug, Default)]
pub(crate) struct State {
    pub last_update: Time,
    pub points: Vec<OpenPoint>,
    /// The rows in the making: for each archive, one for each source.
    pub cells: Vec<Slots>,
    /// The newest row of each archive.
    pub pointers: Vec<u64>,
}

impl State {
    pub fn cells_of(&self, archive: usize) -> &[Slots] {
        &self.cells[archive * self.points.len()..][..self.points.len()]
    }

    pub fn cells_of_mut(&mut self, archive: usize) -> &mut [Slots] {
        &mut self.cells[archive * self.points.len()..][..self.points.len()]
    }
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len())]
}

impl Slots {
    /// The state of one source in an archive that has seen no value yet.
    pub fn fresh(archive: &Archive, open_step: u64) -> Self {
        let mut slots = Self::default();
        match archive.function {
            Function::HwPredict | Function::MhwPredict => {
                (slot::INTERCEPT..=slot::LAST_SLOPE).for_each(|slot| slots.set(slot, UNKNOWN));
                slots[slot::GAP..=slot::LAST_GAP].fill(1);
            }
            Function::Seasonal | Function::DevSeasonal => {
                slots.set(slot::SEASONAL, UNKNOWN);
                slots.set(slot::LAST_SEASONAL, UNKNOWN);
                slots[slot::SEASONS] = 1;
            }
            Function::Failures => {}
            _ => {
                slots.set(slot::VALUE, UNKNOWN);
                slots[slot::UNKNOWN_POINTS] = open_step % archive.steps;
            }
        }
        slots
    }
}
