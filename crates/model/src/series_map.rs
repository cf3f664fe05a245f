//! Data that is worked out once per series and freed after it.

use std::sync::{Arc, Weak};

use foldhash::HashMap;

use crate::Series;

/// Keyed by the series' address, so a look-up compares no text.
///
/// Entries of series that have ended go whenever the map has grown by half, which keeps it in
/// proportion to the live series. A value must not hold its own series, or that never ends.
#[derive(Debug)]
pub struct SeriesMap<T> {
    // The weak handle keeps the address from being used again.
    entries: HashMap<usize, (Weak<Series>, T)>,
    sweep_at: usize,
}

impl<T> Default for SeriesMap<T> {
    fn default() -> Self {
        Self { entries: HashMap::default(), sweep_at: 0 }
    }
}

impl<T> SeriesMap<T> {
    pub fn get_or_insert_with(&mut self, series: &Arc<Series>, make: impl FnOnce() -> T) -> &mut T {
        if self.entries.len() >= self.sweep_at {
            self.entries.retain(|_, (series, _)| series.strong_count() > 0);
            self.sweep_at = self.entries.len() * 3 / 2 + 64;
        }
        &mut self
            .entries
            .entry(Arc::as_ptr(series) as usize)
            .or_insert_with(|| (Arc::downgrade(series), make()))
            .1
    }

    pub fn get(&self, series: &Arc<Series>) -> Option<&T> {
        self.entries.get(&(Arc::as_ptr(series) as usize)).map(|(_, value)| value)
    }

    /// Those that have not ended.
    pub fn series(&self) -> impl Iterator<Item = Arc<Series>> {
        self.entries.values().filter_map(|(series, _)| series.upgrade())
    }

    pub fn clear(&mut self) {
        *self = Self::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{DataSet, Identifier, Kind, Labels};

    #[test]
    fn keeps_live_series_and_frees_ended_ones() {
        let series = || {
            Arc::new(Series::collectd(
                Identifier::default(),
                Labels::default(),
                DataSet::plain(Kind::Gauge),
            ))
        };
        let mut map = SeriesMap::default();
        let live = series();
        map.get_or_insert_with(&live, || 1);
        for _ in 0..10_000 {
            assert_eq!(*map.get_or_insert_with(&series(), || 2), 2);
        }
        assert_eq!(*map.get_or_insert_with(&live, || 3), 1);
        assert!(map.entries.len() < 100);
    }
}
