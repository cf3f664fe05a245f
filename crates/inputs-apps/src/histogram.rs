//! The times of one interval, in 1000 bins of equal width.
//!
//! A percentile depends on where the bins lie, so they lie where collectd's do: the width is a
//! power of two of 2^-30 s, the least that holds the longest time, and shrinks by half an interval.

use foldhash::HashMap;

const BINS: u64 = 1000;
const TICKS_PER_SECOND: f64 = (1 << 30) as f64;
const NARROWEST: u32 = 20;

/// Durations, for their summary, percentiles and buckets.
#[derive(Clone, Debug)]
pub(crate) struct Histogram {
    /// Only those that are not empty; `None` if no percentile or bucket will be asked for.
    bins: Option<HashMap<u16, u32>>,
    /// Of a bin, in ticks.
    width_log2: u32,
    count: u64,
    /// In ticks, as are the next two.
    sum: f64,
    shortest: u64,
    longest: u64,
}

impl Histogram {
    pub fn new(with_bins: bool) -> Self {
        let bins = with_bins.then(HashMap::default);
        Self { bins, width_log2: NARROWEST, count: 0, sum: 0.0, shortest: 0, longest: 0 }
    }

    /// Turns the bins on or off. The histogram must be empty.
    pub fn keep_percentiles(&mut self, with_bins: bool) {
        self.bins = with_bins.then(|| self.bins.take().unwrap_or_default());
    }

    /// Leaves out a time that is not above zero, or not below 2^33 s.
    pub fn add(&mut self, seconds: f64) {
        let ticks = (seconds * TICKS_PER_SECOND) as u64;
        if ticks == 0 || ticks > i64::MAX as u64 {
            return;
        }
        self.shortest = if self.count == 0 { ticks } else { self.shortest.min(ticks) };
        self.longest = self.longest.max(ticks);
        self.count += 1;
        self.sum += ticks as f64;
        let Some(bins) = &mut self.bins else { return };
        if (ticks - 1) >> self.width_log2 >= BINS {
            let width_log2 = (ticks + 1).div_ceil(BINS).next_power_of_two().ilog2();
            for (bin, count) in std::mem::take(bins) {
                let merged =
                    bins.entry(bin.unbounded_shr(width_log2 - self.width_log2)).or_default();
                *merged = merged.saturating_add(count);
            }
            self.width_log2 = width_log2;
        }
        let bin = bins.entry(((ticks - 1) >> self.width_log2) as u16).or_default();
        *bin = bin.saturating_add(1);
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The average, shortest and longest time, and the sum. All are 0 if there was none.
    pub fn summary(&self) -> [f64; 4] {
        let average = self.sum / self.count.max(1) as f64;
        [average, self.shortest as f64, self.longest as f64, self.sum]
            .map(|ticks| ticks / TICKS_PER_SECOND)
    }

    fn width_seconds(&self) -> f64 {
        (1_u64 << self.width_log2) as f64 / TICKS_PER_SECOND
    }

    /// Each bin's number and count.
    fn filled(&self) -> impl Iterator<Item = (f64, f64)> {
        self.bins.iter().flatten().map(|(bin, count)| (f64::from(*bin), f64::from(*count)))
    }

    /// Times are taken to be spread evenly within a bin. 0 if there was none.
    pub fn percentile(&self, percent: f64) -> f64 {
        let mut bins: Vec<_> = self.filled().collect();
        bins.sort_unstable_by(|(left, _), (right, _)| left.total_cmp(right));
        let rank = percent * self.count as f64 / 100.0;
        let mut below = 0.0;
        for (bin, count) in bins {
            if below + count >= rank {
                let within = if bin == 0.0 { 1.0 } else { (rank - below) / count };
                return (bin + within) * self.width_seconds();
            }
            below += count;
        }
        0.0
    }

    /// How many times were above `lower` and at most `upper`.
    pub fn between(&self, lower: f64, upper: f64) -> f64 {
        let [lower, upper] = [lower, upper].map(|seconds| seconds / self.width_seconds());
        let overlap = |bin: f64| (upper.min(bin + 1.0) - lower.max(bin)).max(0.0);
        self.filled().map(|(bin, count)| count * overlap(bin)).sum()
    }

    pub fn reset(&mut self) {
        let is_too_wide = self.count > 0 && (self.longest - 1) >> self.width_log2 < BINS / 4;
        let width_log2 = NARROWEST.max(self.width_log2 - u32::from(is_too_wide));
        *self = Self { width_log2, ..Self::new(self.bins.is_some()) };
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_percentile_is_within_a_bin_of_the_true_one(
            exponents in prop::collection::vec(-4.0..9.0_f64, 1..50),
            percent in 1.0..99.0_f64,
        ) {
            let mut times: Vec<_> = exponents.iter().map(|it| 10_f64.powf(*it)).collect();
            let mut histogram = Histogram::new(true);
            let odd = [0.0, -1.0, f64::NAN, f64::INFINITY];
            times.iter().chain(&odd).for_each(|time| histogram.add(*time));
            times.sort_by(f64::total_cmp);
            let exact = times[(percent * times.len() as f64 / 100.0).ceil() as usize - 1];
            prop_assert!((histogram.percentile(percent) - exact).abs() <= histogram.width_seconds());
            prop_assert_eq!(histogram.between(0.0, f64::INFINITY), times.len() as f64);
        }
    }
}
