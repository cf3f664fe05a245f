//! An open, locked file.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::invalid;
use crate::format::{Layout, Shape, State, read_header};
use crate::image::check_memory;
use crate::{Archive, Error, Image, Result, Source, Time};

/// How often opening tries a locked file. The pauses double from 1 ms, to a second in all.
const LOCK_ATTEMPTS: u32 = 11;

/// An open RRD file. It holds rrdtool's lock until it is dropped: shared for reading, exclusive
/// for writing. rrdtool fails when it meets a lock, so keep a file open only while you use it.
///
/// Files of 32-bit and big-endian machines are read and updated in their own layout.
#[derive(Debug)]
pub struct Rrd {
    pub(crate) file: File,
    pub(crate) path: PathBuf,
    pub(crate) layout: Layout,
    pub(crate) shape: Shape,
    pub(crate) state: State,
}

/// How an open file is locked: shared to read it, exclusive to write it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lock {
    Shared,
    Exclusive,
}

impl Rrd {
    /// Opens a file for reading, and waits up to a second for a writer to finish.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_path(path.as_ref(), Lock::Shared)
    }

    /// Opens a file for reading and writing, and waits up to a second for others to finish.
    pub fn open_writable(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_path(path.as_ref(), Lock::Exclusive)
    }

    fn open_path(path: &Path, lock: Lock) -> Result<Self> {
        patiently(|| {
            let file = rustix::fs::open(path, lock.flags(), rustix::fs::Mode::empty())
                .map_err(|cause| Error::io("opening", &path.to_string_lossy(), cause))?;
            Self::from_file(file.into(), path.into(), Some(lock))
        })
    }

    pub(crate) fn from_file(file: File, path: PathBuf, lock: Option<Lock>) -> Result<Self> {
        let name = path.to_string_lossy();
        if let Some(lock) = lock {
            set_lock(&file, Some(lock)).map_err(|cause| match cause.raw_os_error() {
                Some(libc::EAGAIN | libc::EACCES) => Error::Locked,
                _ => Error::io("locking", &name, cause),
            })?;
        }
        let metadata = file.metadata().map_err(|cause| Error::io("opening", &name, cause))?;
        if !metadata.is_file() {
            return Err(Error::Damaged(format!("'{name}' is not an RRD file")));
        }
        // Whoever had the lock has replaced the file; the next attempt opens the new one.
        if metadata.nlink() == 0 {
            return Err(Error::Locked);
        }
        let (layout, shape, state) = read_header(&file, metadata.len(), &name)?;
        Ok(Self { file, path, layout, shape, state })
    }

    /// Seconds between primary data points.
    pub fn step(&self) -> u64 {
        self.shape.step
    }

    pub fn sources(&self) -> &[Source] {
        &self.shape.sources
    }

    pub fn archives(&self) -> &[Archive] {
        &self.shape.archives
    }

    /// The time of the last update, in whole seconds.
    pub fn last(&self) -> i64 {
        self.state.last_update.seconds
    }

    pub fn last_update(&self) -> Time {
        self.state.last_update
    }

    /// Each source's name and last reading, as the text that was given.
    pub fn last_readings(&self) -> impl Iterator<Item = (&str, &str)> {
        let pairs = self.shape.sources.iter().zip(&self.state.points);
        pairs.map(|(source, point)| (source.name.as_str(), point.reading.as_str()))
    }

    /// The time of an archive's oldest row.
    pub fn first(&self, archive: usize) -> Result<i64> {
        if archive >= self.shape.archives.len() {
            return Err(invalid!("invalid rraindex number"));
        }
        Ok(self.shape.extent(archive, self.last()).0)
    }

    /// The seconds of history that the longest archive holds.
    pub fn retention(&self) -> u64 {
        let spans =
            self.archives().iter().map(|archive| archive.rows * archive.steps * self.step());
        spans.max().unwrap_or(0)
    }

    /// Whether the file is from a 32-bit or big-endian machine.
    pub fn is_foreign(&self) -> bool {
        self.layout != Layout::USUAL
    }

    /// Rewrites a foreign file in the layout of x86-64 and arm64, so that rrdtool reads it there.
    /// Returns whether there was anything to do. The file must be open for writing.
    pub fn convert(&mut self) -> Result<bool> {
        let foreign = self.is_foreign();
        if foreign {
            self.replace(&self.image()?)?;
        }
        Ok(foreign)
    }

    /// Puts a new file in this one's place. The old one stays locked until the new one is.
    pub(crate) fn replace(&mut self, image: &Image) -> Result<()> {
        let target = self.path.canonicalize().map_err(|cause| self.failed("opening", cause))?;
        image.save(target, true)?;
        *self = Self::open_writable(&self.path)?;
        Ok(())
    }

    pub(crate) fn failed(&self, action: &'static str, cause: io::Error) -> Error {
        Error::io(action, &self.path.to_string_lossy(), cause)
    }

    pub(crate) fn row_offset(&self, archive: usize, row: u64) -> u64 {
        let rows_begin = self.layout.blocks_of(&self.shape).pointers;
        rows_begin + self.shape.bytes_before(archive) + row * self.shape.sources.len() as u64 * 8
    }

    /// Appends `count` rows from `row` on, in the order of the file.
    pub(crate) fn read_rows(
        &self,
        archive: usize,
        row: u64,
        count: u64,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        let mut bytes = vec![0; count as usize * self.shape.sources.len() * 8];
        let offset = self.row_offset(archive, row);
        self.file
            .read_exact_at(&mut bytes, offset)
            .map_err(|cause| self.failed("reading", cause))?;
        values.extend(bytes.as_chunks().0.iter().map(|&value| self.layout.double(value)));
        Ok(())
    }

    pub(crate) fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.file.write_all_at(bytes, offset).map_err(|cause| self.failed("writing", cause))
    }
}

impl Drop for Rrd {
    /// Closing is not enough: a child that another thread is starting has a copy of the descriptor.
    fn drop(&mut self) {
        let _ = set_lock(&self.file, None);
    }
}

impl Lock {
    /// Non-blocking, so that a FIFO in a file's place hangs nothing.
    pub fn flags(self) -> rustix::fs::OFlags {
        use rustix::fs::OFlags;
        let access = if self == Self::Exclusive { OFlags::RDWR } else { OFlags::RDONLY };
        access | OFlags::CLOEXEC | OFlags::NONBLOCK
    }
}

/// Repeats an attempt for about a second while it meets a lock.
pub(crate) fn patiently<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    for round in 0..LOCK_ATTEMPTS - 1 {
        match attempt() {
            Err(Error::Locked) => std::thread::sleep(Duration::from_millis(1 << round)),
            outcome => return outcome,
        }
    }
    attempt()
}

/// Sets or ends an open-file-description lock. It conflicts with rrdtool's record locks, and unlike
/// them also with other threads, and it is not lost when this process closes another handle.
fn set_lock(file: &File, lock: Option<Lock>) -> io::Result<()> {
    // SAFETY: `flock` holds only integers, and all zeros is the range of the whole file.
    let mut range: libc::flock = unsafe { std::mem::zeroed() };
    range.l_type = match lock {
        Some(Lock::Exclusive) => libc::F_WRLCK,
        Some(Lock::Shared) => libc::F_RDLCK,
        None => libc::F_UNLCK,
    } as _;
    // SAFETY: the descriptor is open, and this command reads one `flock`.
    match unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &raw const range) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

impl Rrd {
    /// Reads the whole file, of up to 2 GiB.
    pub fn image(&self) -> Result<Image> {
        check_memory(&self.shape)?;
        let mut rings = vec![Vec::new(); self.shape.archives.len()];
        for (index, ring) in rings.iter_mut().enumerate() {
            self.read_rows(index, 0, self.shape.archives[index].rows, ring)?;
        }
        let mut shape = self.shape.clone();
        shape.raise_version();
        Ok(Image { shape, state: self.state.clone(), rings })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Create;

    #[test]
    fn the_lock_ends_although_a_child_has_the_descriptor() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("a.rrd");
        let definitions = ["DS:a:GAUGE:10:U:U", "RRA:MAX:0.5:1:10"].map(String::from).to_vec();
        Create { definitions, ..Create::default() }.run(&path).unwrap();
        let _inherited = Rrd::open_writable(&path).unwrap().file.try_clone().unwrap();
        Rrd::open_writable(&path).unwrap();
    }
}
