//! The bytes a second that pass through each disk or interface, in both directions.

use std::time::Instant;

use pollard_engine::emit::Round;
use pollard_engine::rounds::{ByName, PerReader};

#[derive(Clone, Copy)]
struct Totals {
    bytes: [u64; 2],
    read_at: Instant,
}

/// The previous totals of each device; `None` for one that is not wanted.
#[derive(Default)]
pub struct Rates(ByName<Option<PerReader<Option<Totals>>>>);

impl Rates {
    /// `None` at a device's first reading, after a reset, and while it has never been used.
    pub fn update(
        &mut self,
        round: &Round,
        name: &str,
        bytes: [u64; 2],
        is_wanted: impl FnOnce() -> bool,
    ) -> Option<[f64; 2]> {
        let previous = self.0.get(name, || is_wanted().then(PerReader::default)).as_mut()?;
        let read_at = Instant::now();
        let before = previous.get(round).replace(Totals { bytes, read_at })?;
        let seconds = (read_at - before.read_at).as_secs_f64();
        let rate = |at: usize| Some(bytes[at].checked_sub(before.bytes[at])? as f64 / seconds);
        (bytes != [0, 0] && seconds > 0.0).then_some([rate(0)?, rate(1)?])
    }

    /// Ends a round.
    pub fn forget_unseen(&mut self) {
        self.0.forget_unseen();
    }
}
