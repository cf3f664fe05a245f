//! Where each controller is mounted, and which cgroups there are.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::sources::{CONTROLLERS, Source};
use crate::storage::mounts;
use crate::{Error, Host, Result};

const USUAL_PLACE: &str = "/sys/fs/cgroup";
/// Both versions, as statfs names them.
const MAGIC_NUMBERS: [u32; 2] = [0x0027_e0eb, 0x6367_7270];

/// One mount of cgroupfs.
#[derive(Debug)]
pub(super) struct Hierarchy {
    pub path: PathBuf,
    pub directory: File,
}

/// A file that each cgroup may have on this host.
#[derive(Debug)]
pub(super) struct Located {
    pub hierarchy: usize,
    pub file: &'static str,
    pub source: &'static Source,
}

/// A host's mounted cgroup hierarchies, and the files that a cgroup can have in them.
#[derive(Debug)]
pub struct Hierarchies {
    pub(super) mounted: Vec<Hierarchy>,
    pub(super) files: Vec<Located>,
    /// The one that counts CPU time, or else the first.
    main: usize,
}

/// A mount point that may hold a hierarchy.
struct Candidate {
    path: PathBuf,
    /// Version 1's, or `None` for version 2.
    controllers: Option<String>,
}

impl Hierarchies {
    /// Looks for each controller on its own: in version 1, and failing that in version 2.
    pub fn locate(host: &Host) -> Result<Self> {
        let mut candidates = from_mountinfo(host);
        candidates.extend(from_names(&host.path(USUAL_PLACE)));
        let find = |name: Option<&str>| {
            let fits = |controllers: &Option<String>| match (controllers, name) {
                (Some(controllers), Some(name)) => controllers.split(',').any(|it| it == name),
                (controllers, name) => controllers.is_none() && name.is_none(),
            };
            candidates.iter().find(|it| fits(&it.controllers)).map(|found| &found.path)
        };
        let mut found = Self { mounted: Vec::new(), files: Vec::new(), main: 0 };
        for controller in CONTROLLERS {
            let v1 = find(Some(controller.name)).filter(|_| !controller.v1.is_empty());
            let Some(path) = v1.or_else(|| find(None)) else { continue };
            let hierarchy = found.open(path)?;
            if controller.name == "cpuacct" {
                found.main = hierarchy;
            }
            for source in if v1.is_some() { controller.v1 } else { controller.v2 } {
                // Linux before 4.16 has no sums over the children.
                let older = source.file.strip_suffix("_recursive");
                let older = older
                    .filter(|older| path.join(older).exists() && !path.join(source.file).exists());
                found.files.push(Located { hierarchy, file: older.unwrap_or(source.file), source });
            }
        }
        if found.mounted.is_empty() {
            return Err(Error::new(&host.path(USUAL_PLACE), rustix::io::Errno::NOENT));
        }
        Ok(found)
    }

    fn open(&mut self, path: &Path) -> Result<usize> {
        if let Some(index) = self.mounted.iter().position(|known| known.path == path) {
            return Ok(index);
        }
        let directory = File::open(path).map_err(|cause| Error::new(path, cause))?;
        self.mounted.push(Hierarchy { path: path.to_owned(), directory });
        Ok(self.mounted.len() - 1)
    }

    /// Whether these are the kernel's files. Those of a copy may be replaced under their names.
    pub fn are_live(&self) -> bool {
        let kind = rustix::fs::fstatfs(&self.mounted[self.main].directory);
        kind.is_ok_and(|kind| MAGIC_NUMBERS.contains(&(kind.f_type as u32)))
    }

    /// The names of a cgroup's children, sorted, in the hierarchy that counts CPU time. One that has
    /// gone has none.
    pub fn children(&self, path: &str) -> Vec<String> {
        self.mounted[self.main].children(path)
    }

    /// Grows with each cgroup that is made.
    pub fn serial_number(&self, path: &str) -> Option<u64> {
        let directory = self.mounted[self.main].path.join(path.trim_start_matches('/'));
        directory.metadata().ok().map(|metadata| metadata.ino())
    }

    /// Whether the cgroup is known to hold no process, or no memory.
    pub fn is_unused(&self, path: &str) -> bool {
        let is_zero = |file: PathBuf| crate::read_text(file).is_ok_and(|text| text.trim() == "0");
        self.mounted.iter().any(|hierarchy| {
            let directory = hierarchy.path.join(path.trim_start_matches('/'));
            let files = ["pids.current", "memory.current", "memory.usage_in_bytes"];
            files.into_iter().any(|file| is_zero(directory.join(file)))
        })
    }

    /// The cgroups, in any hierarchy, that a path matches. A `*` in it stands for any part of a name.
    pub fn matching(&self, pattern: &str) -> BTreeSet<String> {
        let mut found = BTreeSet::new();
        if !pattern.contains('*') {
            let steps: Vec<_> = pattern.split('/').filter(|step| !step.is_empty()).collect();
            let path = steps.join("/");
            let exists = self.mounted.iter().any(|hierarchy| hierarchy.path.join(&path).is_dir());
            found.extend((exists && !steps.contains(&"..")).then(|| join("", &path)));
            return found;
        }
        for hierarchy in &self.mounted {
            let mut paths = vec!["/".to_owned()];
            for step in pattern.split('/').filter(|step| !step.is_empty()) {
                let below = |parent: &String| {
                    let names = hierarchy.children(parent).into_iter();
                    let names = names.filter(|name| matches(step, name));
                    names.map(|name| join(parent, &name)).collect::<Vec<_>>()
                };
                paths = paths.iter().flat_map(below).collect();
            }
            found.extend(paths);
        }
        found
    }
}

impl Hierarchy {
    fn children(&self, path: &str) -> Vec<String> {
        let directory = self.path.join(path.trim_start_matches('/'));
        // Two links mean no subdirectories, which spares listing a leaf's dozens of files.
        if !directory.metadata().is_ok_and(|metadata| metadata.nlink() != 2) {
            return Vec::new();
        }
        let entries = fs::read_dir(directory).into_iter().flatten().map_while(|entry| entry.ok());
        let mut names: Vec<_> = entries
            .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()))
            .filter_map(|entry| entry.file_name().into_string().ok())
            .collect();
        names.sort_unstable();
        names
    }
}

pub(super) fn join(parent: &str, name: &str) -> String {
    [parent.trim_end_matches('/'), "/", name].concat()
}

fn matches(pattern: &str, name: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = name.strip_prefix(first).and_then(|name| name.strip_suffix(last));
    between
        .and_then(|name| {
            middle
                .split('*')
                .try_fold(name, |name, piece| name.split_once(piece).map(|(_, after)| after))
        })
        .is_some()
}

/// Those in the usual place come first: a container's root file system may show another mount.
fn from_mountinfo(host: &Host) -> Vec<Candidate> {
    let mut mounts = mounts::visible(&fs::read(host.namespaced("mountinfo")).unwrap_or_default());
    mounts.retain(|mount| mount.fs_type.starts_with("cgroup") && host.path(&mount.point).is_dir());
    mounts.sort_by_key(|mount| !mount.point.starts_with(USUAL_PLACE));
    let candidate = |mount: mounts::Mount| Candidate {
        path: host.path(&mount.point),
        controllers: (mount.fs_type == "cgroup").then_some(mount.options),
    };
    mounts.into_iter().map(candidate).collect()
}

/// For what the host's mount table does not show: directories are named after their controllers.
fn from_names(place: &Path) -> Vec<Candidate> {
    if place.join("cgroup.controllers").exists() {
        return vec![Candidate { path: place.to_owned(), controllers: None }];
    }
    let entries = fs::read_dir(place).into_iter().flatten().flatten();
    let candidate = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        Some(Candidate { path: entry.path(), controllers: (name != "unified").then_some(name) })
    };
    entries.filter_map(candidate).collect()
}
