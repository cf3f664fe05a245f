//! Gathers neighbouring rows of an archive into one write.

use crate::{Result, Rrd};

/// A run is written when it has grown to this.
const MAX_RUN: usize = 64 << 10;

/// Neighbouring rows that wait to be written together.
#[derive(Clone, Default)]
pub(super) struct Run {
    first_row: u64,
    next_row: u64,
    bytes: Vec<u8>,
}

impl Run {
    pub fn push(
        &mut self,
        rrd: &Rrd,
        archive: usize,
        row: u64,
        values: impl Iterator<Item = f64>,
    ) -> Result<()> {
        if row != self.next_row || self.bytes.len() >= MAX_RUN {
            self.write(rrd, archive)?;
        }
        if self.bytes.is_empty() {
            self.first_row = row;
            self.bytes.reserve(256);
        }
        self.next_row = row + 1;
        values.for_each(|value| self.bytes.extend_from_slice(&rrd.layout.double_bytes(value)));
        Ok(())
    }

    pub fn write(&mut self, rrd: &Rrd, archive: usize) -> Result<()> {
        if !self.bytes.is_empty() {
            rrd.write_at(rrd.row_offset(archive, self.first_row), &self.bytes)?;
            self.bytes.clear();
        }
        Ok(())
    }
}
