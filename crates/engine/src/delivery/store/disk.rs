//! The side of the store that the spool writer sees.

use super::{Chunk, Position, Store};
use crate::delivery::record;
use crate::delivery::spool::{Recovered, Save};

const DAMAGED: &str = "a file of its spool is damaged or gone";
/// After kill -9 a spool repeats at most the rest of one file and one request.
const REPEATED_AT_START: usize = 2 << 20;

/// What the store needs done on disk, apart from saving.
pub struct FileWork {
    /// The files to remove.
    pub obsolete: Vec<u64>,
    /// The file to load.
    pub wanted: Option<u64>,
}

impl Store {
    pub fn take_file_work(&mut self) -> FileWork {
        FileWork { obsolete: std::mem::take(&mut self.obsolete), wanted: self.wanted.take() }
    }

    pub(super) fn first_unsaved(&self) -> usize {
        self.chunks.partition_point(|chunk| chunk.saved == chunk.length)
    }

    pub fn unsaved_bytes(&self) -> usize {
        self.unsaved_bytes
    }

    pub fn unsaved_samples(&self) -> u64 {
        let unsaved = |chunk: &Chunk| {
            let records = chunk.records.as_deref().unwrap_or_default();
            record::samples(records.get(chunk.saved.max(chunk.settled)..).unwrap_or_default())
        };
        self.chunks.range(self.first_unsaved()..).map(unsaved).sum()
    }

    fn has_unsaved_progress(&self) -> bool {
        let front = self.chunks.front();
        front.is_some_and(|front| front.saved > 0 && front.settled != front.saved_settled)
    }

    /// A burst that is larger than the spool waits in memory, until it has been sent or dropped.
    fn may_save(&self) -> bool {
        self.limits.spool > 0 && !self.exceeds_spool()
    }

    /// Whether the spool differs from what a restart should find.
    pub fn is_ahead_of_spool(&self) -> bool {
        self.has_unsaved_progress() || (self.may_save() && self.unsaved_bytes > 0)
    }

    /// The oldest thing that the spool lacks. Call [`Self::saved`] before asking again.
    pub fn next_save(&mut self, with_progress: bool) -> Option<Save> {
        let progress = with_progress && self.has_unsaved_progress();
        let unsaved = self.may_save().then(|| self.first_unsaved());
        let chunk = self.chunks.get_mut(if progress { 0 } else { unsaved? })?;
        let file = *chunk.file.get_or_insert_with(|| {
            self.next_file += 1;
            self.next_file - 1
        });
        let records = chunk.records.as_ref().map_or(&[][..], |all| &all[chunk.saved..]).to_vec();
        Some(Save { file, offset: chunk.saved, records, settled: chunk.settled })
    }

    pub fn saved(&mut self, save: &Save) {
        self.relief.disk_took();
        let Some(index) = self.index_of(save.file) else { return };
        let chunk = &mut self.chunks[index];
        let saved = save.offset + save.records.len();
        self.unsaved_bytes -= saved - chunk.saved;
        chunk.saved = saved;
        chunk.saved_settled = save.settled;
        self.unload(index);
        self.note_if_caught_up();
    }

    pub fn is_saved_up_to(&self, position: Position) -> bool {
        let oldest = self.chunks.get(self.first_unsaved());
        oldest.is_none_or(|chunk| chunk.position(chunk.saved) >= position)
    }

    fn index_of(&self, file: u64) -> Option<usize> {
        self.chunks.iter().rposition(|chunk| chunk.file == Some(file))
    }

    /// Frees a chunk's memory, if the spool has it and it is neither being filled nor sent.
    pub(super) fn unload(&mut self, index: usize) {
        let is_inner = index > 0 && index < self.chunks.len() - 1;
        if let Some(chunk) = self.chunks.get_mut(index).filter(|_| is_inner)
            && chunk.saved == chunk.length
            && !chunk.is_in_flight()
            && let Some(records) = chunk.records.take()
        {
            self.release(records.len());
        }
    }

    /// Takes what a file held. Says whether that was all that it should have.
    pub fn loaded(&mut self, file: u64, mut records: Vec<u8>) -> bool {
        let Some(index) = self.index_of(file) else { return true };
        let chunk = &mut self.chunks[index];
        if chunk.records.is_some() {
            return true;
        }
        records.truncate(chunk.length);
        let missing = chunk.length - records.len();
        let unsent = records.get(chunk.settled..).unwrap_or_default();
        let unsent_bytes: usize = record::all(unsent).map(|record| record.whole().len()).sum();
        let samples = record::samples(unsent);
        if unsent.is_empty() || unsent_bytes != unsent.len() || samples > chunk.samples {
            let lost = self.discard(index);
            self.counts.drop_samples(lost, DAMAGED);
            self.counts.queued.set(self.samples);
            return false;
        }
        let lost = chunk.samples - samples;
        chunk.length = records.len();
        chunk.saved = records.len();
        chunk.samples = samples;
        let length = records.len();
        chunk.records = Some(records);
        self.charge(length);
        self.bytes -= missing;
        self.samples -= lost;
        self.counts.drop_samples(lost, DAMAGED);
        self.counts.queued.set(self.samples);
        missing == 0
    }

    pub fn recovered(&mut self, recovered: Recovered) {
        self.next_file = recovered.next_file;
        self.counts.drop_samples(recovered.lost, DAMAGED);
        self.found.extend(recovered.files.into_iter().map(|found| Chunk {
            length: found.length,
            settled: found.settled,
            taken: found.settled,
            samples: found.samples,
            file: Some(found.file),
            saved: found.length,
            saved_settled: found.settled,
            ..Chunk::default()
        }));
        self.admit_found();
    }

    pub(super) fn admit_found(&mut self) {
        if self.found.is_empty() || self.chunks.front().is_some_and(Chunk::is_in_flight) {
            return;
        }
        let found_bytes: usize = self.found.iter().map(|chunk| chunk.length - chunk.settled).sum();
        self.repeated_bytes = found_bytes.min(REPEATED_AT_START);
        for chunk in std::mem::take(&mut self.found).into_iter().rev() {
            self.bytes += chunk.length;
            self.samples += chunk.samples;
            self.chunks.push_front(chunk);
        }
        self.enforce_limits();
    }
}
