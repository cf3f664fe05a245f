//! Changes that add, remove or move rows.

use super::{Rows, Tune};
use crate::definition::parameter;
use crate::error::invalid;
use crate::image::check_memory;
use crate::prefill::Donor;
use crate::{Definition, Image, Result, Source};

impl Image {
    pub(super) fn reshape(mut self, changes: &[Tune]) -> Result<Self> {
        let mut sources: Vec<usize> = (0..self.shape.sources.len()).collect();
        let mut archives: Vec<usize> = (0..self.shape.archives.len()).collect();
        let mut step = self.shape.step;
        for change in changes {
            match *change {
                Tune::Step(seconds) => step = seconds,
                Tune::RemoveSource(ref name) => {
                    let index = self.source_index(name)?;
                    sources.retain(|&kept| kept != index);
                }
                Tune::RemoveArchive(index) | Tune::Resize(index, _)
                    if index >= self.shape.archives.len() =>
                {
                    return Err(invalid!("no such RRA in this RRD"));
                }
                Tune::RemoveArchive(index) => archives.retain(|&kept| kept != index),
                Tune::Resize(index, Rows::Plus(rows)) => self.resize(index, rows)?,
                Tune::Resize(index, Rows::Exactly(rows)) => {
                    self.resize(
                        index,
                        i64::try_from(rows).unwrap_or(i64::MAX)
                            - self.shape.archives[index].rows as i64,
                    )?;
                }
                _ => {}
            }
        }

        let mut definition = self.keeping(&sources, &archives, step)?;
        for change in changes {
            match change {
                Tune::AddSource(source) => definition.sources.push(source.clone()),
                Tune::AddArchive(archive) => definition.archives.push(archive.clone()),
                Tune::Define(argument) => definition = definition.parse(argument)?,
                _ => {}
            }
        }
        let mut new = Self::blank(&definition, self.state.last_update)?;
        check_memory(&new.shape)?;
        new.shape.version = new.shape.version.max(self.shape.version);
        new.shape.expires = self.shape.expires;
        for (source, &old_source) in sources.iter().enumerate() {
            let donor = Donor { image: &self, source: old_source };
            new.continue_from(source, donor);
            for archive in 0..new.shape.archives.len() {
                new.prefill(archive, source, &[donor]);
                if let Some(&old_archive) = archives.get(archive) {
                    new.copy(archive, source, donor, old_archive);
                }
            }
        }
        Ok(new)
    }

    /// The definition with only these sources and archives, and references between them renumbered.
    fn keeping(&self, sources: &[usize], archives: &[usize], step: u64) -> Result<Definition> {
        let mut definition = Definition::new(step);
        for source in sources.iter().map(|&index| &self.shape.sources[index]) {
            definition.sources.push(match &source.formula {
                None => source.clone(),
                Some(formula) => Source::compute(
                    &source.name,
                    &formula.text(&self.shape.sources),
                    &definition.sources,
                )
                .map_err(|_| {
                    invalid!(
                        "the COMPUTE source '{}' reads a source that is to be removed",
                        source.name
                    )
                })?,
            });
        }
        for &index in archives {
            let mut archive = self.shape.archives[index].clone();
            let span = self.shape.span(index) as u64;
            if !span.is_multiple_of(step) {
                return Err(invalid!(
                    "a step of {step} seconds does not divide the {span}-second rows of RRA {index}"
                ));
            }
            archive.steps = span / step;
            if !archive.function.is_plain() {
                let partner = archives.iter().position(|&kept| kept == archive.partner());
                archive.slots[parameter::PARTNER] =
                    partner.map_or(u64::MAX, |partner| partner as u64);
            }
            definition.archives.push(archive);
        }
        Ok(definition)
    }

    /// Copies one source of an archive that has the same rows.
    fn copy(&mut self, archive: usize, source: usize, donor: Donor<'_>, old_archive: usize) {
        self.state.pointers[archive] = donor.image.state.pointers[old_archive];
        for age in 0..self.shape.archives[archive].rows {
            self.set_value(archive, age, source, donor.image.value(old_archive, age, donor.source));
        }
        if self.shape.step == donor.image.shape.step {
            self.state.cells_of_mut(archive)[source] =
                donor.image.state.cells_of(old_archive)[donor.source];
        }
    }
}
