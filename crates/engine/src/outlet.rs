//! An output together with what every output's options ask for: naming, selection, labels, rates.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use pollard_config::outputs::Shaping;
use pollard_model::{Identifier, Namings, Notification, Sample, Series, SeriesMap, Value};

use crate::shaping::{OutputEntries, Treatment, changes_nothing, treat};

/// These outputs read when they are asked, so no input runs on its interval for them.
const READ_ON_REQUEST: [&str; 2] = ["prometheus", "cirgonus"];

/// The pipeline's side of an output. It is called with the pipeline locked, from any thread, so
/// it only encodes and queues; a task or thread of its own does the I/O.
pub trait Output: Send {
    /// The sample has been selected, labelled and, with `storeRates`, turned into rates.
    fn write(&mut self, sample: &Sample);

    /// The series' input has read again without it, or has been removed.
    fn end_series(&mut self, _series: &Arc<Series>) {}

    /// A cycle's samples, or those of one read from a listener, have all been written.
    fn end_batch(&mut self) {}

    fn notify(&mut self, _notification: &Notification) {}

    /// Each `alert` that a threshold names, and whether it is firing. It is called before the end
    /// of a batch in which that may have changed.
    fn set_alerts(&mut self, _is_firing: &BTreeMap<&str, bool>) {}

    /// Writes out what it holds back: all of it or one series, if older than `age`.
    fn flush(&mut self, _id: Option<&Identifier>, _age: Duration) {}

    /// The future delivers what it can by the deadline. On a reload the successor starts as soon
    /// as this returns, and takes over its queue.
    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()>;
}

/// Why an output is closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Closing {
    /// An output of the same name and kind starts next.
    Replaced,
    Removed,
    Shutdown,
}

/// A running output, with its selection and labels.
pub struct Outlet {
    /// The OutputConfig's name.
    pub name: String,
    pub kind: &'static str,
    pub output: Box<dyn Output>,
    namings: Namings,
    shaping: Shaping,
    /// `None` where every series passes.
    treatments: Option<SeriesMap<Treatment>>,
    pub(crate) entries: OutputEntries,
}

impl Outlet {
    pub fn new(name: &str, kind: &'static str, shaping: Shaping, output: Box<dyn Output>) -> Self {
        let is_fed = !READ_ON_REQUEST.contains(&kind);
        Self {
            name: name.to_owned(),
            kind,
            output,
            namings: if is_fed { shaping.namings() } else { Namings::NONE },
            treatments: (!changes_nothing(&shaping)).then(SeriesMap::default),
            entries: OutputEntries::default(),
            shaping,
        }
    }

    pub fn namings(&self) -> Namings {
        self.namings
    }

    /// Tries `include` and `exclude` on the series that it has had, and on these.
    pub(crate) fn try_entries_again(&mut self, more: &[Arc<Series>]) {
        let more = more.iter().filter(|series| series.serves.intersects(self.namings));
        let known = self.treatments.iter().flat_map(SeriesMap::series);
        known.chain(more.cloned()).for_each(|series| self.entries.try_on(&series));
    }

    pub(crate) fn end_series(&mut self, series: &Arc<Series>) {
        match self.treatments.as_ref().map_or(Some(&Treatment::Pass), |known| known.get(series)) {
            Some(Treatment::Pass) => self.output.end_series(series),
            Some(Treatment::Relabel(series)) => self.output.end_series(series),
            Some(Treatment::Skip) | None => {}
        }
    }

    pub fn write(&mut self, sample: &Sample) {
        if !sample.series.serves.intersects(self.namings()) {
            return;
        }
        let treatment = self.treatments.as_mut().map(|known| {
            &*known.get_or_insert_with(&sample.series, || {
                self.entries.try_on(&sample.series);
                treat(&self.shaping, &sample.series)
            })
        });
        let has_totals = || {
            sample.series.is_fractional_total()
                || sample.values.iter().any(|value| !matches!(value, Value::Gauge(_)))
        };
        let to_rates = self.shaping.store_rates && has_totals();
        let series = match treatment.unwrap_or(&Treatment::Pass) {
            Treatment::Skip => return,
            Treatment::Pass if !to_rates => return self.output.write(sample),
            Treatment::Pass => sample.series.clone(),
            Treatment::Relabel(series) => series.clone(),
        };
        let values = if to_rates { sample.values_as_rates() } else { sample.values.clone() };
        self.output.write(&Sample { series, values, rates: sample.rates.clone(), ..*sample });
    }
}
