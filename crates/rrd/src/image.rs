//! A whole file in memory.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::fd::BorrowedFd;
use std::path::Path;

use rustix::fs::{AtFlags, Gid, Mode, OFlags, RenameFlags, Uid};
use rustix::io::Errno;

use crate::definition::check_name;
use crate::error::invalid;
use crate::format::{Layout, OpenPoint, Shape, Slots, State, encode_shape, encode_state};
use crate::time::MAX_SECONDS;
use crate::{Archive, Definition, Error, Function, Result, Source, Time, UNKNOWN};

/// The most values that an image holds in memory: 2 GiB.
pub(crate) const MAX_VALUES: u64 = 1 << 28;
/// The most sources times archives in a new file.
const MAX_CELLS: usize = 200_000;
/// How the name of a file in the making begins.
pub(crate) const TEMPORARY_PREFIX: &str = ".pollard-new-";

/// A whole RRD in memory, to be changed and saved.
#[derive(Clone, Debug)]
pub struct Image {
    pub(crate) shape: Shape,
    pub(crate) state: State,
    /// Each archive's values in the order of the file; empty while all are unknown.
    pub(crate) rings: Vec<Vec<f64>>,
}

pub(crate) fn check_memory(shape: &Shape) -> Result<()> {
    if shape.bytes_before(shape.archives.len()) / 8 > MAX_VALUES {
        return Err(Error::Full("a file of more than 2 GiB cannot be rewritten".into()));
    }
    Ok(())
}

impl Image {
    pub(crate) fn blank(definition: &Definition, start: Time) -> Result<Self> {
        let Definition { step, sources, archives, .. } = definition.clone();
        let mut shape = Shape { version: 3, step, sources, archives, expires: false };
        check_new(&shape)?;
        shape.raise_version();
        if !(0..MAX_SECONDS).contains(&start.seconds) {
            return Err(invalid!("the start time {} is out of range", start.seconds));
        }
        let width = shape.sources.len();
        let open_step = start.seconds as u64 / step;
        let cells =
            shape.archives.iter().map(|archive| vec![Slots::fresh(archive, open_step); width]);
        let state = State {
            last_update: start,
            points: vec![OpenPoint::fresh(start, step); width],
            cells: cells.flatten().collect(),
            // At random, so that files made together do not move to a new page together.
            pointers: shape.archives.iter().map(|archive| fastrand::u64(..archive.rows)).collect(),
        };
        Ok(Self { rings: vec![Vec::new(); shape.archives.len()], shape, state })
    }

    pub fn step(&self) -> u64 {
        self.shape.step
    }

    pub fn sources(&self) -> &[Source] {
        &self.shape.sources
    }

    pub fn archives(&self) -> &[Archive] {
        &self.shape.archives
    }

    /// The bytes that it takes as a file.
    pub fn size(&self) -> u64 {
        Layout::USUAL.blocks_of(&self.shape).pointers
            + self.shape.bytes_before(self.shape.archives.len())
    }

    fn index(&self, archive: usize, age: u64, source: usize) -> usize {
        let rows = self.shape.archives[archive].rows;
        ((self.state.pointers[archive] + rows - age) % rows) as usize * self.shape.sources.len()
            + source
    }

    /// A value of the row that is `age` rows before the newest.
    pub(crate) fn value(&self, archive: usize, age: u64, source: usize) -> f64 {
        self.rings[archive].get(self.index(archive, age, source)).copied().unwrap_or(UNKNOWN)
    }

    pub(crate) fn set_value(&mut self, archive: usize, age: u64, source: usize, value: f64) {
        let index = self.index(archive, age, source);
        let rows = self.shape.archives[archive].rows;
        self.rings[archive].resize(rows as usize * self.shape.sources.len(), UNKNOWN);
        self.rings[archive][index] = value;
    }

    /// Adds unknown rows at the old end of an archive, or with a negative count removes the oldest.
    pub fn resize(&mut self, archive: usize, change: i64) -> Result<()> {
        let old =
            self.shape.archives.get(archive).ok_or_else(|| invalid!("no such RRA in this RRD"))?;
        let old_rows = old.rows;
        let width = self.shape.sources.len();
        let rows = old_rows.checked_add_signed(change).filter(|&rows| rows > 0);
        let rows = rows.ok_or_else(|| invalid!("This RRA is not that big"))?;
        if old.function.is_seasonal() && change != 0 {
            return Err(invalid!(
                "the rows of a {} RRA are its season, and cannot change",
                Function::Seasonal
            ));
        }
        let mut shape = self.shape.clone();
        shape.archives[archive].rows = rows;
        shape.check().map_err(Error::Invalid)?;
        check_memory(&shape)?;

        let ages = (0..rows).rev().flat_map(|age| (0..width).map(move |source| (age, source)));
        let values =
            ages.map(
                |(age, source)| {
                    if age < old_rows { self.value(archive, age, source) } else { UNKNOWN }
                },
            );
        let mut ring: Vec<f64> = values.collect();
        // The newest row stays in its place where it can, as in rrdtool.
        let pointer = self.state.pointers[archive].min(rows - 1);
        ring.rotate_left((rows - 1 - pointer) as usize * width);
        self.shape = shape;
        self.rings[archive] = ring;
        self.state.pointers[archive] = pointer;
        Ok(())
    }

    /// Writes it under a temporary name and renames that, so a full disk or a crash leaves no
    /// partial file in its place. A file that is overwritten passes on its mode and owner.
    pub fn save(&self, path: impl AsRef<Path>, overwrite: bool) -> Result<()> {
        let path = path.as_ref();
        self.save_at(rustix::fs::CWD, path, overwrite)
            .map_err(|cause| Error::io("creating", &path.to_string_lossy(), cause))
    }

    pub(crate) fn save_at(
        &self,
        directory: BorrowedFd<'_>,
        path: &Path,
        overwrite: bool,
    ) -> io::Result<()> {
        let old = rustix::fs::statat(directory, path, AtFlags::empty()).ok();
        if old.is_some() && !overwrite {
            return Err(Errno::EXIST.into());
        }
        let temporary =
            path.with_file_name(format!("{TEMPORARY_PREFIX}{:016x}", fastrand::u64(..)));
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let file =
            File::from(rustix::fs::openat(directory, &temporary, flags, Mode::RUSR | Mode::WUSR)?);
        let finish = || {
            self.write(Layout::USUAL, &file)?;
            rustix::fs::fchmod(
                &file,
                Mode::from_raw_mode(old.map_or(0o644, |old| old.st_mode & 0o777)),
            )?;
            if let Some(old) = old {
                // Only root may give a file away; for anyone else the new file is their own.
                let _ = rustix::fs::fchown(
                    &file,
                    Some(Uid::from_raw(old.st_uid)),
                    Some(Gid::from_raw(old.st_gid)),
                );
                file.sync_data()?;
            }
            let flags = if overwrite { RenameFlags::empty() } else { RenameFlags::NOREPLACE };
            match rustix::fs::renameat_with(directory, &temporary, directory, path, flags) {
                // NFS has no such flag.
                Err(Errno::INVAL) => {
                    Ok(rustix::fs::renameat(directory, &temporary, directory, path)?)
                }
                renamed => Ok(renamed?),
            }
        };
        finish().inspect_err(|_: &io::Error| {
            let _ = rustix::fs::unlinkat(directory, &temporary, AtFlags::empty());
        })
    }

    pub(crate) fn write(&self, layout: Layout, out: impl Write) -> io::Result<()> {
        // Larger writes make larger folios in the page cache, and one changed row would then cost
        // the write-back of a whole folio.
        let mut out = BufWriter::with_capacity(4096, out);
        let header =
            [encode_shape(layout, &self.shape), encode_state(layout, &self.shape, &self.state)];
        header.concat().chunks(8).try_for_each(|bytes| out.write_all(bytes))?;
        for (archive, ring) in self.shape.archives.iter().zip(&self.rings) {
            for index in 0..archive.rows as usize * self.shape.sources.len() {
                out.write_all(&layout.double_bytes(ring.get(index).copied().unwrap_or(UNKNOWN)))?;
            }
        }
        out.flush()
    }
}

/// Checks what is asked of a new file beyond what an old one needs in order to open.
pub(crate) fn check_new(shape: &Shape) -> Result<()> {
    if shape.sources.len().saturating_mul(shape.archives.len()) > MAX_CELLS {
        return Err(invalid!("sources times archives must not exceed {MAX_CELLS}"));
    }
    shape.check().and_then(|()| shape.check_partners()).map_err(Error::Invalid)?;
    let mut names = std::collections::HashSet::new();
    for Source { name, .. } in &shape.sources {
        check_name(name)?;
        if !names.insert(name) {
            return Err(invalid!("Duplicate DS name: {name}"));
        }
    }
    Ok(())
}

impl Definition {
    /// The file in memory, with every value unknown.
    pub fn build(&self) -> Result<Image> {
        Image::blank(self, self.start.unwrap_or_else(|| Time::now().seconds - 10).into())
    }

    /// Writes the file. One that exists is an error; [`Image::save`] can overwrite.
    pub fn create(&self, path: impl AsRef<Path>) -> Result<()> {
        self.build()?.save(path, false)
    }
}
