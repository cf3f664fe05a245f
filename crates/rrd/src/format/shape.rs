use crate::definition::{MAX_WINDOW, parameter};
use crate::time::{MAX_SECONDS, align};
use crate::{Archive, Function, Kind, Source};

/// The most bytes of rows in one file.
const MAX_ROW_BYTES: u64 = 1 << 36;

/// The part of the header that updates leave alone.
#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub version: u32,
    pub step: u64,
    pub sources: Vec<Source>,
    pub archives: Vec<Archive>,
    /// Whether Pollard made the file for a series, and so may remove it when the series ends.
    pub expires: bool,
}

impl Shape {
    /// The seconds in one row.
    pub fn span(&self, archive: usize) -> i64 {
        (self.step * self.archives[archive].steps) as i64
    }

    /// The times of an archive's oldest and newest rows.
    pub fn extent(&self, archive: usize, last_update: i64) -> (i64, i64) {
        let span = self.span(archive);
        let newest = align(last_update, span);
        (newest - (self.archives[archive].rows as i64 - 1) * span, newest)
    }

    /// The bytes of rows in the archives before this one.
    pub fn bytes_before(&self, archive: usize) -> u64 {
        let rows: u64 = self.archives[..archive].iter().map(|archive| archive.rows).sum();
        rows * self.sources.len() as u64 * 8
    }

    pub fn position(&self, source: &str) -> Option<usize> {
        self.sources.iter().position(|candidate| candidate.name == source)
    }

    /// Raises the version to the lowest that holds these sources and archives.
    pub fn raise_version(&mut self) {
        let real = |source: &Source| matches!(source.kind, Kind::DCounter | Kind::DDerive);
        let recent = |archive: &Archive| {
            archive.function == Function::MhwPredict
                || archive.function.is_seasonal()
                    && archive.slots.get(parameter::SMOOTHING_WINDOW) != 0.0
        };
        let needed = match (self.sources.iter().any(real), self.archives.iter().any(recent)) {
            (true, _) => 5,
            (_, true) => 4,
            _ => 3,
        };
        self.version = self.version.max(needed);
    }

    /// Checks all that the arithmetic on rows and times relies on.
    pub fn check(&self) -> Result<(), String> {
        if self.archives.is_empty() {
            return Err("you must define at least one Round Robin Archive".into());
        }
        if self.sources.is_empty() {
            return Err("you must define at least one Data Source".into());
        }
        let mut bytes = 0u64;
        for (index, archive) in self.archives.iter().enumerate() {
            let seconds = self.step.saturating_mul(archive.steps).saturating_mul(archive.rows);
            if !(1..MAX_SECONDS as u64).contains(&seconds) {
                let Archive { rows, steps, .. } = archive;
                let step = self.step;
                return Err(format!(
                    "RRA {index} cannot have {rows} rows of {steps} steps of {step} seconds"
                ));
            }
            if archive.function == Function::Failures
                && archive.slots[parameter::WINDOW] > MAX_WINDOW
            {
                return Err(format!("the window of RRA {index} is longer than {MAX_WINDOW}"));
            }
            bytes =
                bytes.saturating_add(archive.rows.saturating_mul(self.sources.len() as u64 * 8));
        }
        if bytes > MAX_ROW_BYTES {
            return Err(format!("the rows would take more than {} GiB", MAX_ROW_BYTES >> 30));
        }
        for (index, source) in self.sources.iter().enumerate() {
            let sound = match &source.formula {
                Some(formula) => formula.sources().all(|read| read < index),
                None => source.kind != Kind::Compute,
            };
            if !sound {
                return Err(format!(
                    "the COMPUTE source '{}' needs an expression over earlier sources",
                    source.name
                ));
            }
        }
        Ok(())
    }

    /// Checks that each Holt-Winters archive names a partner of the right kind. A file that fails
    /// this can be read, but not updated.
    pub fn check_partners(&self) -> Result<(), String> {
        for (index, archive) in self.archives.iter().enumerate() {
            let wanted: &[Function] = match archive.function {
                Function::HwPredict | Function::MhwPredict => &[Function::Seasonal],
                Function::Seasonal | Function::DevSeasonal => {
                    &[Function::HwPredict, Function::MhwPredict]
                }
                Function::DevPredict | Function::Failures => &[Function::DevSeasonal],
                _ => continue,
            };
            let partner = self.archives.get(archive.partner());
            if archive.steps != 1
                || !partner.is_some_and(|partner| wanted.contains(&partner.function))
            {
                let function = archive.function;
                let wanted = wanted[0];
                return Err(format!(
                    "RRA {index} ({function}) must have one step a row and refer to a {wanted} RRA"
                ));
            }
        }
        Ok(())
    }
}
