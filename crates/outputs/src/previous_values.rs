//! The last sample of each total, for the formats that send what was added since. It outlives a
//! reload, which makes new encoders and new series, so that no increment is missed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use pollard_engine::Context;
use pollard_model::{Sample, Series, Value};

const SUBJECT: &str = "previous values";
const SWEEP_EVERY: Duration = Duration::from_secs(60);
/// A series is forgotten after this many of its intervals, and a minute, without a value.
const KEPT_INTERVALS: u32 = 3;

/// The samples, by their series' names.
pub(crate) struct PreviousValues {
    context: Context,
    last: HashMap<Arc<Series>, Kept>,
    swept_at: Instant,
}

struct Kept {
    sample: Sample,
    /// The time of the last sweep before it came.
    since: Instant,
    /// Whether the present encoder has seen it.
    is_encoded: bool,
}

impl PreviousValues {
    pub fn inherit(context: &Context) -> Self {
        let mut inherited = Self {
            context: context.clone(),
            last: context.inherit(SUBJECT).unwrap_or_default(),
            swept_at: Instant::now(),
        };
        inherited.last.values_mut().for_each(|kept| kept.is_encoded = false);
        inherited
    }

    /// Keeps the sample. Gives the one before it, if the encoder must be shown that first.
    pub fn replace(&mut self, sample: &Sample) -> Option<Sample> {
        let is_level = |value: &Value| matches!(value, Value::Gauge(_));
        if sample.values.iter().all(is_level) && !sample.series.is_fractional_total() {
            return None;
        }
        let kept = Kept { sample: sample.clone(), since: self.swept_at, is_encoded: true };
        let before = self.last.insert(sample.series.clone(), kept)?;
        let is_known = before.is_encoded && Arc::ptr_eq(&before.sample.series, &sample.series);
        (!is_known).then(|| Sample { series: sample.series.clone(), ..before.sample })
    }

    pub fn forget_ended(&mut self) {
        if self.swept_at.elapsed() >= SWEEP_EVERY {
            self.swept_at = Instant::now();
            self.last.retain(|_, kept| {
                let lifetime = kept.sample.interval.saturating_mul(KEPT_INTERVALS);
                kept.since.elapsed() < lifetime.saturating_add(2 * SWEEP_EVERY)
            });
        }
    }

    pub fn hand_over(self) {
        self.context.hand_over(SUBJECT, self.last);
    }
}
