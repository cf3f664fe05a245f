//! The ten numbers that a file keeps for a source or an archive.

use std::ops::{Deref, DerefMut};

/// Ten slots, each a count (by indexing) or a double (by `get` and `set`).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Slots(pub [u64; 10]);

impl Slots {
    pub fn get(&self, slot: usize) -> f64 {
        f64::from_bits(self.0[slot])
    }

    pub fn set(&mut self, slot: usize, value: f64) {
        self.0[slot] = value.to_bits();
    }

    /// A FAILURES archive keeps one flag a byte from the start of its slots, newest first.
    pub fn violation(&self, age: usize) -> bool {
        self.0[age / 8].to_le_bytes()[age % 8] != 0
    }

    pub fn set_violation(&mut self, age: usize, violated: bool) {
        let mut bytes = self.0[age / 8].to_le_bytes();
        bytes[age % 8] = violated.into();
        self.0[age / 8] = u64::from_le_bytes(bytes);
    }

    pub fn clear_violations(&mut self) {
        self.0[..4].fill(0);
    }

    pub fn violations(&self, window: u64) -> String {
        (0..window as usize).map(|age| if self.violation(age) { '1' } else { '0' }).collect()
    }
}

impl Deref for Slots {
    type Target = [u64; 10];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Slots {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
