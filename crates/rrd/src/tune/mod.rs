//! Changes to the definition of a file that keep its history.

mod reshape;
mod text;

use crate::definition::{MAX_WINDOW, check_name, parameter};
use crate::error::invalid;
use crate::format::{ReadingText, Slots, encode_shape, encode_state, slot};
use crate::{Archive, Function, Image, Kind, Result, Rrd, Source};

/// One change. A leading `String` is the name of a source, a leading `usize` the index of an archive.
#[derive(Clone, Debug, PartialEq)]
pub enum Tune {
    Heartbeat(String, u64),
    /// NaN removes the limit.
    Minimum(String, f64),
    /// NaN removes the limit.
    Maximum(String, f64),
    Kind(String, Kind),
    Rename(String, String),
    /// The width of the confidence band above the forecast, in deviations.
    DeltaPositive(f64),
    /// The width of the confidence band below the forecast, in deviations.
    DeltaNegative(f64),
    FailureThreshold(u64),
    WindowLength(u64),
    Alpha(f64),
    Beta(f64),
    Gamma(f64),
    GammaDeviation(f64),
    SmoothingWindow(f64),
    SmoothingWindowDeviation(f64),
    /// Forgets what Holt-Winters has learned of a source.
    AberrantReset(String),
    /// A new step, which must divide the length of every archive's rows.
    Step(u64),
    AddSource(Source),
    RemoveSource(String),
    /// The new archive is filled from those that the file has.
    AddArchive(Archive),
    /// Adds what a `DS:` or `RRA:` argument defines.
    Define(String),
    RemoveArchive(usize),
    Resize(usize, Rows),
}

/// A new number of rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rows {
    Exactly(u64),
    /// More rows, or fewer if negative.
    Plus(i64),
}

impl Rrd {
    /// Makes all the changes, or none. The file must be open for writing.
    ///
    /// Indexes are those of the file before the call. A change to the rows replaces the file.
    pub fn tune(&mut self, changes: &[Tune]) -> Result<()> {
        let reshapes = changes.iter().any(Tune::reshapes);
        let rewrites = reshapes
            || self.shape.version < 3
            || changes.iter().any(|change| matches!(change, Tune::AberrantReset(_)));
        let mut image = if rewrites {
            self.image()?
        } else {
            Image { shape: self.shape.clone(), state: self.state.clone(), rings: Vec::new() }
        };
        changes.iter().try_for_each(|change| image.adjust(change))?;
        if reshapes {
            image = image.reshape(changes)?;
        }
        image.shape.raise_version();
        if rewrites {
            return self.replace(&image);
        }
        let Image { shape, state, .. } = image;
        self.write_at(
            0,
            &[encode_shape(self.layout, &shape), encode_state(self.layout, &shape, &state)]
                .concat(),
        )?;
        self.shape = shape;
        self.state = state;
        Ok(())
    }

    /// Adds a source whose past is unknown, and keeps the history of the others.
    pub fn add_source(&mut self, source: Source) -> Result<()> {
        self.tune(&[Tune::AddSource(source)])
    }

    /// Renames a source, and keeps its history.
    pub fn rename_source(&mut self, old: &str, new: &str) -> Result<()> {
        self.tune(&[Tune::Rename(old.into(), new.into())])
    }
}

impl Tune {
    fn reshapes(&self) -> bool {
        matches!(
            self,
            Self::Step(_)
                | Self::AddSource(_)
                | Self::RemoveSource(_)
                | Self::AddArchive(_)
                | Self::Define(_)
                | Self::RemoveArchive(_)
                | Self::Resize(..)
        )
    }
}

impl Image {
    /// Makes a change that moves no row.
    fn adjust(&mut self, change: &Tune) -> Result<()> {
        const FORECAST: &[Function] = &[Function::HwPredict, Function::MhwPredict];
        match *change {
            Tune::Heartbeat(ref name, seconds) => self.measured(name)?.heartbeat = seconds,
            Tune::Minimum(ref name, min) => self.measured(name)?.min = min,
            Tune::Maximum(ref name, max) => self.measured(name)?.max = max,
            Tune::Kind(_, Kind::Compute) => {
                return Err(invalid!("a source cannot become COMPUTE; add a new one"));
            }
            Tune::Kind(ref name, kind) => {
                let index = self.source_index(name)?;
                if std::mem::replace(&mut self.measured(name)?.kind, kind) != kind {
                    self.state.points[index].reading = ReadingText::new("UNKN");
                }
            }
            Tune::Rename(ref old, ref new) => {
                let index = self.source_index(old)?;
                check_name(new)?;
                if self.shape.position(new).is_some_and(|other| other != index) {
                    return Err(invalid!("Duplicate DS name: {new}"));
                }
                self.shape.sources[index].name.clone_from(new);
            }
            Tune::DeltaPositive(width) => self.set_band(parameter::DELTA_POSITIVE, width)?,
            Tune::DeltaNegative(width) => self.set_band(parameter::DELTA_NEGATIVE, width)?,
            Tune::FailureThreshold(count) => self.set_window(parameter::THRESHOLD, count)?,
            Tune::WindowLength(count) => self.set_window(parameter::WINDOW, count)?,
            Tune::Alpha(share) => self.set_share(FORECAST, parameter::ALPHA, share)?,
            Tune::Beta(share) => self.set_share(FORECAST, parameter::BETA, share)?,
            Tune::Gamma(share) => self.set_share(&[Function::Seasonal], parameter::GAMMA, share)?,
            Tune::GammaDeviation(share) => {
                self.set_share(&[Function::DevSeasonal], parameter::GAMMA, share)?
            }
            Tune::SmoothingWindow(share) => self.set_smoothing(Function::Seasonal, share)?,
            Tune::SmoothingWindowDeviation(share) => {
                self.set_smoothing(Function::DevSeasonal, share)?
            }
            Tune::AberrantReset(ref name) => self.forget_forecast(self.source_index(name)?),
            _ => {}
        }
        Ok(())
    }

    fn source_index(&self, name: &str) -> Result<usize> {
        self.shape.position(name).ok_or_else(|| invalid!("unknown data source name '{name}'"))
    }

    fn measured(&mut self, name: &str) -> Result<&mut Source> {
        let index = self.source_index(name)?;
        match &mut self.shape.sources[index] {
            source if source.kind == Kind::Compute => {
                Err(invalid!("'{name}' is a COMPUTE source, and has no such setting"))
            }
            source => Ok(source),
        }
    }

    fn find(&self, functions: &[Function], what: &str) -> Result<usize> {
        let found =
            self.shape.archives.iter().position(|archive| functions.contains(&archive.function));
        found.ok_or_else(|| invalid!("{what} RRA does not exist in this RRD"))
    }

    fn set_band(&mut self, slot: usize, width: f64) -> Result<()> {
        if !(0.1..).contains(&width) {
            return Err(invalid!("Parameter specified is too small"));
        }
        let index = self.find(&[Function::Failures], "Failures")?;
        self.shape.archives[index].slots.set(slot, width);
        Ok(())
    }

    fn set_window(&mut self, slot: usize, count: u64) -> Result<()> {
        if !(1..=MAX_WINDOW).contains(&count) {
            return Err(invalid!("Parameter must be between 1 and {MAX_WINDOW}"));
        }
        let index = self.find(&[Function::Failures], "Failures")?;
        self.shape.archives[index].slots[slot] = count;
        self.state.cells_of_mut(index).iter_mut().for_each(Slots::clear_violations);
        Ok(())
    }

    fn set_share(&mut self, functions: &[Function], slot: usize, share: f64) -> Result<()> {
        if !(0.0..=1.0).contains(&share) {
            return Err(invalid!("Holt-Winters parameter must be between 0 and 1"));
        }
        let index = self.find(functions, "Holt-Winters")?;
        self.shape.archives[index].slots.set(slot, share);
        Ok(())
    }

    fn set_smoothing(&mut self, function: Function, share: f64) -> Result<()> {
        self.shape.version = self.shape.version.max(4);
        self.set_share(&[function], parameter::SMOOTHING_WINDOW, share)
    }

    fn forget_forecast(&mut self, source: usize) {
        for (index, archive) in self.shape.archives.clone().iter().enumerate() {
            let cell = &mut self.state.cells_of_mut(index)[source];
            let mut forget = |slots: [usize; 2]| {
                slots.into_iter().for_each(|slot| cell.set(slot, crate::UNKNOWN))
            };
            if archive.function.is_forecast() {
                forget([slot::INTERCEPT, slot::LAST_INTERCEPT]);
                forget([slot::SLOPE, slot::LAST_SLOPE]);
                cell[slot::GAP..=slot::LAST_GAP].fill(1);
            } else if archive.function.is_seasonal() {
                forget([slot::SEASONAL, slot::LAST_SEASONAL]);
                (0..archive.rows)
                    .for_each(|age| self.set_value(index, age, source, crate::UNKNOWN));
            } else if archive.function == Function::Failures {
                cell.clear_violations();
            }
        }
    }
}
