//! Holt-Winters forecasting and failure detection, after Brutlag (LISA 2000).
//!
//! Archives learn in the order of the file. Each keeps its state from before the step beside the
//! new one, so a later archive can still see what was forecast.

use crate::definition::parameter;
use crate::format::{Shape, Slots, State, slot};
use crate::{Archive, Function, UNKNOWN};

/// How the seasonal coefficient combines with the baseline.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Season {
    Added,
    Multiplied,
}

impl Season {
    pub fn of(forecast: &Archive) -> Self {
        if forecast.function == Function::MhwPredict { Self::Multiplied } else { Self::Added }
    }

    fn apply(self, baseline: f64, coefficient: f64) -> f64 {
        if self == Self::Added { baseline + coefficient } else { baseline * coefficient }
    }

    /// What is left of an observation without its baseline, or without its coefficient.
    pub fn remove(self, observed: f64, part: f64) -> f64 {
        match self {
            Self::Added => observed - part,
            Self::Multiplied if part <= 0.0 => UNKNOWN,
            Self::Multiplied => observed / part,
        }
    }
}

#[derive(Clone, Copy)]
struct Trend {
    intercept: f64,
    slope: f64,
    gap: u64,
}

impl Trend {
    /// With `previous`, as it was before the latest step.
    fn read(cell: &Slots, previous: bool) -> Self {
        let shift = usize::from(previous);
        Self {
            intercept: cell.get(slot::INTERCEPT + shift),
            slope: cell.get(slot::SLOPE + shift),
            gap: cell[slot::GAP + shift],
        }
    }

    fn write(self, cell: &mut Slots, previous: bool) {
        let shift = usize::from(previous);
        cell.set(slot::INTERCEPT + shift, self.intercept);
        cell.set(slot::SLOPE + shift, self.slope);
        cell[slot::GAP + shift] = self.gap;
    }

    fn is_known(self) -> bool {
        !self.intercept.is_nan() && !self.slope.is_nan()
    }

    fn baseline(self) -> f64 {
        self.intercept + self.slope * self.gap as f64
    }

    fn next_intercept(self, forecast: &Archive, observed: f64, coefficient: f64) -> f64 {
        let deseasoned = Season::of(forecast).remove(observed, coefficient);
        blend(forecast.slots.get(parameter::ALPHA), deseasoned, self.baseline())
    }
}

fn blend(weight: f64, new: f64, old: f64) -> f64 {
    weight * new + (1.0 - weight) * old
}

/// One source of one archive, about to learn from one point.
pub(super) struct Learner<'a> {
    pub shape: &'a Shape,
    pub state: &'a mut State,
    pub archive: usize,
    pub source: usize,
}

impl Learner<'_> {
    /// Returns the archive's row for this point. `upcoming` is what a seasonal archive holds for
    /// the next step.
    pub fn learn(&mut self, observed: f64, upcoming: f64) -> f64 {
        let archive = &self.shape.archives[self.archive];
        let partner = archive.partner();
        match archive.function {
            Function::HwPredict | Function::MhwPredict => self.predict(archive, observed),
            Function::Seasonal => {
                let coefficient = self.advance_season(upcoming);
                self.coefficient(archive, observed, coefficient)
            }
            Function::DevSeasonal => {
                let deviation = self.advance_season(upcoming);
                let Some(prediction) = self.prediction(partner) else { return UNKNOWN };
                let error = (observed - prediction).abs();
                match (observed.is_nan(), deviation.is_nan()) {
                    (true, _) => deviation,
                    (_, true) => error,
                    _ => blend(archive.slots.get(parameter::GAMMA), error, deviation),
                }
            }
            Function::DevPredict => self.seasonal(partner),
            Function::Failures => self.judge(archive, observed),
            _ => observed,
        }
    }

    fn own(&mut self) -> &mut Slots {
        &mut self.state.cells_of_mut(self.archive)[self.source]
    }

    /// Another archive's coefficient or deviation for this step.
    fn seasonal(&self, archive: usize) -> f64 {
        let slot = if archive < self.archive { slot::LAST_SEASONAL } else { slot::SEASONAL };
        self.state.cells_of(archive)[self.source].get(slot)
    }

    /// A forecast's trend before this step.
    fn trend(&self, forecast: usize) -> Trend {
        Trend::read(&self.state.cells_of(forecast)[self.source], forecast < self.archive)
    }

    fn prediction(&self, forecast: usize) -> Option<f64> {
        let archive = &self.shape.archives[forecast];
        let trend = self.trend(forecast);
        let coefficient = self.seasonal(archive.partner());
        (trend.is_known() && !coefficient.is_nan())
            .then(|| Season::of(archive).apply(trend.baseline(), coefficient))
    }

    fn advance_season(&mut self, upcoming: f64) -> f64 {
        let cell = self.own();
        let current = cell.get(slot::SEASONAL);
        cell.set(slot::LAST_SEASONAL, current);
        cell.set(slot::SEASONAL, upcoming);
        current
    }

    fn predict(&mut self, archive: &Archive, observed: f64) -> f64 {
        let old = self.trend(self.archive);
        let prediction = self.prediction(self.archive);
        let (previous, new) = match (prediction, observed.is_nan()) {
            (None, false) if old.intercept.is_nan() => {
                let first = Trend { intercept: observed, slope: 0.0, gap: 1 };
                (first, first)
            }
            (None, _) => (old, old),
            (Some(_), true) => (old, Trend { gap: old.gap.saturating_add(1), ..old }),
            (Some(_), false) => {
                let intercept =
                    old.next_intercept(archive, observed, self.seasonal(archive.partner()));
                let slope =
                    blend(archive.slots.get(parameter::BETA), intercept - old.intercept, old.slope);
                (old, Trend { intercept, slope, gap: 1 })
            }
        };
        previous.write(self.own(), true);
        new.write(self.own(), false);
        prediction.unwrap_or(UNKNOWN)
    }

    fn coefficient(&self, archive: &Archive, observed: f64, old: f64) -> f64 {
        let partner = archive.partner();
        let forecast = &self.shape.archives[partner];
        let season = Season::of(forecast);
        let trend = self.trend(partner);
        let has_learned = partner < self.archive;
        if observed.is_nan() {
            return old;
        }
        if !trend.is_known() {
            // A forecast that comes later starts from this very point, which leaves no season.
            return if has_learned { UNKNOWN } else { f64::from(season == Season::Multiplied) };
        }
        if old.is_nan() {
            return season.remove(observed, trend.intercept);
        }
        let intercept = if has_learned {
            self.state.cells_of(partner)[self.source].get(slot::INTERCEPT)
        } else {
            trend.next_intercept(forecast, observed, old)
        };
        blend(archive.slots.get(parameter::GAMMA), season.remove(observed, intercept), old)
    }

    /// 1 if enough of the latest points were outside the confidence band, else 0.
    fn judge(&mut self, archive: &Archive, observed: f64) -> f64 {
        let forecast = self.shape.archives[archive.partner()].partner();
        // rrdtool goes by the place of the SEASONAL archive here, not by that of the deviations.
        let has_learned = self.shape.archives[forecast].partner() < self.archive;
        let slot = if has_learned { slot::LAST_SEASONAL } else { slot::SEASONAL };
        let deviation = self.state.cells_of(archive.partner())[self.source].get(slot);
        let prediction = self.prediction(forecast).unwrap_or(UNKNOWN);
        let outside = observed
            > prediction + archive.slots.get(parameter::DELTA_POSITIVE) * deviation
            || observed < prediction - archive.slots.get(parameter::DELTA_NEGATIVE) * deviation;
        let cell = self.own();
        let window = archive.slots[parameter::WINDOW] as usize;
        for age in (1..window).rev() {
            cell.set_violation(age, cell.violation(age - 1));
        }
        cell.set_violation(0, !deviation.is_nan() && (outside || observed.is_nan()));
        let violations = (0..window).filter(|&age| cell.violation(age)).count();
        f64::from(violations as u64 >= archive.slots[parameter::THRESHOLD])
    }
}

/// Passes over more than two steps at once, which teach nothing. `season` is what a seasonal
/// archive holds for the last of them and for the next.
pub(super) fn skip(function: Function, cell: &mut Slots, point: f64, steps: u64, season: [f64; 2]) {
    let row = match function {
        Function::Seasonal | Function::DevSeasonal => {
            cell.set(slot::LAST_SEASONAL, season[0]);
            cell.set(slot::SEASONAL, season[1]);
            return;
        }
        Function::HwPredict | Function::MhwPredict => {
            cell[slot::GAP] = cell[slot::GAP].saturating_add(steps);
            cell[slot::LAST_GAP] = cell[slot::LAST_GAP].saturating_add(steps - 1);
            UNKNOWN
        }
        Function::DevPredict => UNKNOWN,
        Function::Failures => {
            cell.clear_violations();
            0.0
        }
        _ => point,
    };
    cell.set(slot::PRIMARY, row);
    cell.set(slot::SECONDARY, row);
}
