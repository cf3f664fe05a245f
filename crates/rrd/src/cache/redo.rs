//! Makes the write of a file's state safe against `kill -9`.
//!
//! The kernel can stop a write between two pages, which would leave a file with a new time and old
//! row pointers. So a state that spans pages is first noted beside the journal, and the note is
//! cleared afterwards. A note is `pollard-state 1\n`, a CRC-32 of the rest, the offset, the lengths
//! of the name and of the state (all little-endian, 8 bytes each), the name and the state.

use std::fs::File;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use crate::file::{Lock, patiently};
use crate::{Directory, Error, Result};

const PREFIX: &str = "pollard.state.";
const MAGIC: &[u8] = b"pollard-state 1\n";
const PAGE: u64 = 4096;

/// Keeps a copy of each state while it is written, so that a write can be completed after a crash.
pub(super) struct Redo {
    directory: PathBuf,
    /// One file for each write that was ever under way at the same time.
    idle: Mutex<Vec<File>>,
}

/// Cleared when it is dropped.
pub(super) struct Note<'a> {
    redo: &'a Redo,
    file: Option<File>,
}

impl Redo {
    /// Completes the writes that a crash interrupted.
    pub fn recover(path: &Path, directory: &Directory) -> Result<Self> {
        let failed = |cause| Error::io("reading", &path.to_string_lossy(), cause);
        for entry in std::fs::read_dir(path).map_err(failed)? {
            let entry = entry.map_err(failed)?;
            if !entry.file_name().to_string_lossy().starts_with(PREFIX) {
                continue;
            }
            if let Some(Interrupted { name, offset, state }) =
                parse(&std::fs::read(entry.path()).map_err(failed)?)
                && let Err(error) = complete(directory, name, offset, state)
            {
                tracing::warn!("cannot complete an interrupted write: {error}");
            }
            std::fs::remove_file(entry.path()).map_err(failed)?;
        }
        Ok(Self { directory: path.into(), idle: Mutex::default() })
    }

    /// On a full disk there is no note, and the write goes ahead without.
    pub fn note(&self, name: &str, offset: u64, state: &[u8]) -> Option<Note<'_>> {
        if offset % PAGE + state.len() as u64 <= PAGE {
            return None;
        }
        let create = || {
            let path = self.directory.join(format!("{PREFIX}{:016x}", fastrand::u64(..)));
            File::options().write(true).create_new(true).mode(0o600).open(path).ok()
        };
        let idle = self.idle.lock().pop();
        let file = idle.or_else(create)?;
        let numbers = [offset, name.len() as u64, state.len() as u64].map(u64::to_le_bytes);
        let body = [numbers.as_flattened(), name.as_bytes(), state].concat();
        let checksum = u64::from(crc32fast::hash(&body)).to_le_bytes();
        let _ = file.write_all_at(&[MAGIC, &checksum, &body].concat(), 0);
        Some(Note { redo: self, file: Some(file) })
    }
}

impl Drop for Note<'_> {
    fn drop(&mut self) {
        if let Some(file) = self.file.take() {
            let _ = file.write_all_at(&[0xff; 8], MAGIC.len() as u64);
            self.redo.idle.lock().push(file);
        }
    }
}

/// The write that a note describes.
struct Interrupted<'a> {
    name: &'a str,
    offset: u64,
    state: &'a [u8],
}

fn parse(note: &[u8]) -> Option<Interrupted<'_>> {
    let (checksum, body) = note.strip_prefix(MAGIC)?.split_first_chunk()?;
    let (numbers, rest) = body.split_first_chunk::<24>()?;
    let [offset, name, state] =
        [0, 1, 2].map(|index| u64::from_le_bytes(numbers.as_chunks().0[index]));
    let (name, rest) = rest.split_at_checked(usize::try_from(name).ok()?)?;
    let state = rest.get(..usize::try_from(state).ok()?)?;
    let intact = u64::from_le_bytes(*checksum)
        == u64::from(crc32fast::hash(&body[..24 + name.len() + state.len()]));
    intact.then_some(Interrupted { name: str::from_utf8(name).ok()?, offset, state })
}

/// Writes the state again if the file has its beginning, which is the time.
fn complete(directory: &Directory, name: &str, offset: u64, state: &[u8]) -> Result<()> {
    let name = directory.name(name)?;
    let rrd = patiently(|| directory.open_rrd(&name, Some(Lock::Exclusive)))?;
    let present = crate::format::encode_state(rrd.layout, &rrd.shape, &rrd.state);
    if rrd.layout.blocks_of(&rrd.shape).archives == offset
        && present.len() == state.len()
        && present[..8] == state[..8]
    {
        rrd.write_at(offset, state)?;
    }
    Ok(())
}
