//! A directory that no name can leave, by `..` or by a symbolic link.

use std::borrow::Cow;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, FileType, Mode, OFlags, ResolveFlags, Stat};
use rustix::io::Errno;

use crate::file::{Lock, patiently};
use crate::protocol::split_at_byte;
use crate::{Error, Image, Result, Rrd};

/// The most bytes in a name.
const MAX_NAME: usize = 4095;
/// The most directories that a walk descends.
const MAX_DEPTH: usize = 64;
const DIRECTORY: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

/// A base directory. Symbolic links are followed as long as they end inside it.
#[derive(Debug)]
pub struct Directory {
    handle: OwnedFd,
    root: PathBuf,
    /// The path before links were resolved, by which clients may also name it.
    alias: PathBuf,
}

/// A file or directory found by [`Directory::walk`].
pub struct Found<'a> {
    /// Relative to the base directory.
    pub name: &'a str,
    pub is_directory: bool,
    pub bytes: u64,
    /// When it last changed, in seconds since 1970.
    pub modified: i64,
}

impl Directory {
    /// Opens a directory that exists.
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let open = || {
            let root = path.canonicalize()?;
            let handle = rustix::fs::open(&root, DIRECTORY, Mode::empty())?;
            Ok(Self { handle, root, alias: std::path::absolute(path)? })
        };
        open().map_err(|cause: io::Error| Error::io("opening", &path.to_string_lossy(), cause))
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The name, relative to the base, of a relative or absolute path. The base itself is `""`.
    pub fn name<'a>(&self, path: &'a str) -> Result<Cow<'a, str>> {
        let outside = || Error::Outside(path.escape_debug().take(300).collect());
        let mut name = path;
        if path.starts_with('/') {
            let within = |base| Path::new(path).strip_prefix(base).ok()?.to_str();
            name = within(&self.root).or_else(|| within(&self.alias)).ok_or_else(outside)?;
        }
        let parts = split_at_byte(name, b'/');
        if name.len() > MAX_NAME || memchr::memchr2(0, b'\n', name.as_bytes()).is_some() {
            Err(outside())
        } else if parts.clone().all(|part| !matches!(part, "" | "." | "..")) {
            Ok(name.into())
        } else if parts.clone().any(|part| part == "..") {
            Err(outside())
        } else {
            Ok(parts.filter(|part| !matches!(*part, "" | ".")).collect::<Vec<_>>().join("/").into())
        }
    }

    /// Opens a file for reading, as [`Rrd::open`] does.
    pub fn open(&self, path: &str) -> Result<Rrd> {
        let name = self.name(path)?;
        patiently(|| self.open_rrd(&name, Some(Lock::Shared)))
    }

    pub fn exists(&self, path: &str) -> Result<bool> {
        match self.open_inside(&self.name(path)?, OFlags::PATH | OFlags::CLOEXEC, "opening") {
            Err(error) if error.is_not_found() => Ok(false),
            opened => opened.map(|_| true),
        }
    }

    pub(crate) fn open_rrd(&self, name: &str, lock: Option<Lock>) -> Result<Rrd> {
        let handle = self.open_inside(name, lock.unwrap_or(Lock::Shared).flags(), "opening")?;
        Rrd::from_file(handle.into(), self.root.join(name), lock)
    }

    fn open_inside(&self, name: &str, flags: OFlags, action: &'static str) -> Result<OwnedFd> {
        let name = if name.is_empty() { "." } else { name };
        match rustix::fs::openat2(&self.handle, name, flags, Mode::empty(), ResolveFlags::BENEATH) {
            // An absolute link, or a kernel or sandbox without this call.
            Err(Errno::XDEV | Errno::AGAIN | Errno::NOSYS | Errno::PERM) => {
                self.open_stepwise(name, flags, action)
            }
            opened => opened.map_err(|cause| self.failed(action, name, cause)),
        }
    }

    /// Resolves links first and then follows none, so one that changes meanwhile leads nowhere.
    fn open_stepwise(&self, name: &str, flags: OFlags, action: &'static str) -> Result<OwnedFd> {
        let path = self.root.join(name);
        let real = path.canonicalize().map_err(|cause| {
            // Whether a file outside exists is nobody's business either.
            match path.ancestors().find_map(|ancestor| ancestor.canonicalize().ok()) {
                Some(nearest) if !nearest.starts_with(&self.root) => Error::Outside(name.into()),
                _ => self.failed(action, name, cause),
            }
        })?;
        let inside = real.strip_prefix(&self.root).map_err(|_| Error::Outside(name.into()))?;
        let step = |parent: &OwnedFd, part, flags| {
            rustix::fs::openat(parent, part, flags | OFlags::NOFOLLOW, Mode::empty())
        };
        let open = || {
            let mut parent = self.handle.try_clone()?;
            for part in inside.parent().unwrap_or(inside) {
                parent = step(&parent, part, DIRECTORY)?;
            }
            Ok(step(&parent, inside.file_name().unwrap_or(".".as_ref()), flags)?)
        };
        open().map_err(|cause: io::Error| self.failed(action, name, cause))
    }

    fn failed(&self, action: &'static str, name: &str, cause: impl Into<io::Error>) -> Error {
        Error::io(action, &self.root.join(name).to_string_lossy(), cause)
    }

    /// The directory that holds a name, and the name's last part.
    fn parent<'a>(&self, name: &'a str, action: &'static str) -> Result<(OwnedFd, &'a str)> {
        let (parent, last) = name.rsplit_once('/').unwrap_or(("", name));
        Ok((self.open_inside(parent, DIRECTORY, action)?, last))
    }

    /// Makes the directories that lead to a file.
    pub fn make_parents(&self, path: &str) -> Result<()> {
        let name = self.name(path)?;
        for (end, _) in name.match_indices('/') {
            let (parent, last) = self.parent(&name[..end], "creating")?;
            match rustix::fs::mkdirat(parent, last, Mode::from_raw_mode(0o755)) {
                Ok(()) | Err(Errno::EXIST) => {}
                Err(cause) => return Err(self.failed("creating", &name[..end], cause)),
            }
        }
        Ok(())
    }

    /// Writes a new file, as [`Image::save`] does.
    pub fn save(&self, path: &str, image: &Image, overwrite: bool) -> Result<()> {
        let name = self.name(path)?;
        if let Err(outside @ Error::Outside(_)) = self.exists(&name) {
            return Err(outside);
        }
        let (parent, last) = self.parent(&name, "creating")?;
        image
            .save_at(parent.as_fd(), last.as_ref(), overwrite)
            .map_err(|cause| self.failed("creating", &name, cause))
    }

    /// Removes a file, and the directories that this leaves empty.
    pub(crate) fn remove(&self, name: &str) -> Result<()> {
        let unlink = |name: &str, flags| {
            let (parent, last) = self.parent(name, "removing")?;
            rustix::fs::unlinkat(parent, last, flags)
                .map_err(|cause| self.failed("removing", name, cause))
        };
        unlink(name, AtFlags::empty())?;
        let _ = name
            .rmatch_indices('/')
            .try_for_each(|(end, _)| unlink(&name[..end], AtFlags::REMOVEDIR));
        Ok(())
    }

    /// Visits the files and directories in a directory, in no order. Links are passed over.
    pub fn walk(
        &self,
        path: &str,
        recursive: bool,
        visit: &mut dyn FnMut(Found<'_>),
    ) -> Result<()> {
        let name = self.name(path)?;
        let handle = self.open_inside(&name, DIRECTORY, "listing")?;
        walk(&handle, &name, if recursive { MAX_DEPTH } else { 0 }, visit)
            .map_err(|cause| self.failed("listing", &name, cause))
    }

    /// Waits until all that was written to its file system is on the disk.
    pub(crate) fn sync(&self) -> Result<()> {
        rustix::fs::syncfs(&self.handle).map_err(|cause| self.failed("syncing", "", cause))
    }
}

fn walk(
    handle: &OwnedFd,
    prefix: &str,
    depth: usize,
    visit: &mut dyn FnMut(Found<'_>),
) -> Result<(), Errno> {
    for entry in rustix::fs::Dir::read_from(handle)? {
        let entry = entry?;
        let Some(last) = entry
            .file_name()
            .to_str()
            .ok()
            .filter(|last| !matches!(*last, "." | "..") && !last.contains('\n'))
        else {
            continue;
        };
        let Ok(Stat { st_mode, st_size, st_mtime, .. }) =
            rustix::fs::statat(handle, last, AtFlags::SYMLINK_NOFOLLOW)
        else {
            continue;
        };
        let name = if prefix.is_empty() { last.to_owned() } else { format!("{prefix}/{last}") };
        let kind = FileType::from_raw_mode(st_mode);
        if kind.is_dir() || kind.is_file() {
            visit(Found {
                name: &name,
                is_directory: kind.is_dir(),
                bytes: st_size as u64,
                modified: st_mtime,
            });
        }
        // One directory that cannot be read, such as lost+found, must not hide the others.
        if kind.is_dir()
            && depth > 0
            && let Ok(child) =
                rustix::fs::openat(handle, last, DIRECTORY | OFlags::NOFOLLOW, Mode::empty())
        {
            walk(&child, &name, depth - 1, visit)?;
        }
    }
    Ok(())
}
