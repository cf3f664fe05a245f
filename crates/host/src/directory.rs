//! A directory of small files, such as a device's in sysfs.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::os::unix::fs::DirEntryExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::HashMap;
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use crate::text::number;
use crate::{Error, KernelFile, Result};

/// How many more files all directories together may keep open. Each holds a page of kernel memory.
static PLACES: LazyLock<AtomicU64> = LazyLock::new(|| {
    AtomicU64::new((getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX) / 4).min(1024))
});

thread_local!(static BUFFER: RefCell<Vec<u8>> = RefCell::default());

/// An open file, which gives its place back when it is dropped.
#[derive(Debug)]
struct Kept(KernelFile);

impl Drop for Kept {
    fn drop(&mut self) {
        PLACES.fetch_add(1, Relaxed);
    }
}

/// Files that have been read stay open for as long as their directory is listed.
#[derive(Debug, Default)]
pub struct Directory {
    path: PathBuf,
    files: HashMap<Box<str>, Kept>,
    children: HashMap<Box<str>, Directory>,
    entries: BTreeMap<String, Entry>,
    text: String,
}

#[derive(Debug)]
struct Entry {
    /// A device that is made again under its old name has a new one.
    inode: u64,
    directory: Directory,
}

impl Directory {
    pub fn new(path: PathBuf) -> Self {
        Self { path, ..Self::default() }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A file's text, trimmed. `name` may lead through subdirectories.
    pub fn read(&mut self, name: &str) -> Result<&str> {
        BUFFER.with_borrow_mut(|buffer| {
            let bytes = match self.files.get_mut(name) {
                Some(Kept(file)) => file.read(buffer)?,
                None => {
                    let mut file = KernelFile::new(self.path.join(name));
                    let bytes = file.read(buffer)?;
                    if PLACES.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok() {
                        self.files.insert(name.into(), Kept(file));
                    }
                    bytes
                }
            };
            self.text.clear();
            self.text.push_str(&String::from_utf8_lossy(bytes.trim_ascii()));
            Ok(())
        })?;
        Ok(&self.text)
    }

    /// Drivers refuse single files in many ways (EINVAL, EBUSY, ENODATA); each costs only that file.
    pub fn number(&mut self, name: &str) -> Option<f64> {
        number(self.read(name).ok()?)
    }

    /// A file that cannot be read counts as empty.
    pub fn texts<const N: usize>(&mut self, names: [&str; N]) -> [String; N] {
        names.map(|name| self.read(name).unwrap_or_default().to_owned())
    }

    pub fn child(&mut self, name: &str) -> &mut Self {
        self.children.entry(name.into()).or_insert_with(|| Self::new(self.path.join(name)))
    }

    /// The subdirectories as they are now. Having none is an error that [`Error::is_absent`].
    pub fn entries(&mut self) -> Result<impl Iterator<Item = (&str, &mut Self)>> {
        self.entries_named(|name| Some(name))
    }

    /// The same for those called `prefix` and a number, each by its number.
    pub fn numbered(&mut self, prefix: &str) -> Result<impl Iterator<Item = (&str, &mut Self)>> {
        self.entries_named(move |name| {
            name.strip_prefix(prefix).filter(|number| number.parse::<u32>().is_ok())
        })
    }

    fn entries_named(
        &mut self,
        rename: impl Fn(&str) -> Option<&str>,
    ) -> Result<impl Iterator<Item = (&str, &mut Self)>> {
        let mut before = std::mem::take(&mut self.entries);
        let listing = self.path.read_dir().map_err(|cause| Error::new(&self.path, cause))?;
        for entry in listing.flatten().filter(|it| it.file_type().is_ok_and(|it| !it.is_file())) {
            if let Some(name) = rename(&entry.file_name().to_string_lossy()) {
                let known =
                    before.remove_entry(name).filter(|(_, known)| known.inode == entry.ino());
                let new = || Entry { inode: entry.ino(), directory: Self::new(entry.path()) };
                let (name, entry) = known.unwrap_or_else(|| (name.into(), new()));
                self.entries.insert(name, entry);
            }
        }
        if self.entries.is_empty() {
            return Err(Error::new(&self.path, Errno::NODEV));
        }
        Ok(self.entries.iter_mut().map(|(name, entry)| (name.as_str(), &mut entry.directory)))
    }
}

/// The trimmed text of a file that is not worth keeping open.
pub fn read_text(path: impl Into<PathBuf>) -> Result<String> {
    BUFFER.with_borrow_mut(|buffer| {
        Ok(String::from_utf8_lossy(KernelFile::new(path.into()).read(buffer)?.trim_ascii()).into())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_directory_follows_its_entries_and_is_absent_without_any() {
        let root = tempfile::tempdir().unwrap();
        let mut class = Directory::new(root.path().into());
        std::fs::create_dir(root.path().join("cpufreq")).unwrap();
        assert!(class.numbered("cpu").is_err_and(|error| error.is_absent()));
        std::fs::create_dir(root.path().join("cpu12")).unwrap();
        std::fs::write(root.path().join("cpu12/flags"), "0x10\n").unwrap();
        let read =
            class.numbered("cpu").unwrap().map(|(number, cpu)| (number, cpu.number("flags")));
        assert_eq!(Vec::from_iter(read), [("12", Some(16.0))]);
    }
}
