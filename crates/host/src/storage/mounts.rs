//! /proc/PID/mountinfo.
//!
//! The parser of `procfs` would change labels: it takes only UTF-8, leaves escapes in paths, and
//! does not tell the device `none` from an empty one.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::text::{device_number, unescape};
use crate::{Host, KernelFile, Result};

/// A file system that turns read-only after an error raises no event on mountinfo.
pub(super) const READ_AGAIN: Duration = Duration::from_secs(20);

/// Where container runtimes and the kubelet keep their mounts by default.
const CONTAINERS_BELOW: &str = "/run/containerd /run/credentials /run/k3s/containerd \
                                /run/kata-containers/shared/sandboxes \
                                /var/lib/containers/storage /var/lib/docker /var/lib/kubelet";

/// The host's mounts, followed as they change.
#[derive(Debug)]
pub struct MountTable {
    mountinfo: KernelFile,
    listing: Vec<u8>,
    read_at: Option<Instant>,
}

impl MountTable {
    pub fn of(host: &Host) -> Self {
        let mountinfo = KernelFile::new(host.namespaced("mountinfo"));
        Self { mountinfo, listing: Vec::new(), read_at: None }
    }

    pub fn has_been_read(&self) -> bool {
        self.read_at.is_some()
    }

    /// The [`visible`] mounts, unless they are as they were at the last call.
    pub fn changed(&mut self) -> Result<Option<Vec<Mount>>> {
        let is_recent = self.read_at.is_some_and(|at| at.elapsed() < READ_AGAIN);
        if !self.mountinfo.may_have_changed() && is_recent {
            return Ok(None);
        }
        let mut buffer = Vec::new();
        let listing = self.mountinfo.read(&mut buffer)?;
        self.read_at = Some(Instant::now());
        if listing == self.listing {
            return Ok(None);
        }
        self.listing = listing.to_vec();
        Ok(Some(visible(listing)))
    }
}

/// A mounted file system.
#[derive(Clone, Debug, PartialEq)]
pub struct Mount {
    /// The major and minor number of its device.
    pub number: (u32, u32),
    /// The directory of the file system that is mounted here.
    pub root: PathBuf,
    /// Its exact bytes, which need not be UTF-8.
    pub point: PathBuf,
    pub device: String,
    pub fs_type: String,
    /// The file system's options, such as a cgroup hierarchy's controllers.
    pub options: String,
    pub read_only: bool,
}

impl Mount {
    /// Whether it belongs to a pod or a container. Distributions keep the kubelet's and the
    /// runtime's directories in many places, so these are known by their layout too.
    pub fn is_a_containers(&self) -> bool {
        let Some(parent) = self.point.parent() else { return false };
        let steps = Vec::from_iter(parent.iter().filter_map(|step| step.to_str()));
        let is_theirs = |pair: &[&str]| match *pair {
            ["pods", uid] => matches!(uid.len(), 32 | 36) && !uid.contains(|c| c > 'f'),
            ["containers", id] if id.len() == 64 => id.bytes().all(|it| it.is_ascii_hexdigit()),
            ["plugins", "kubernetes.io"] | ["overlay-containers", _] => true,
            [directory, _] => directory.starts_with("io.containerd."),
            _ => false,
        };
        CONTAINERS_BELOW.split_ascii_whitespace().any(|tree| parent.starts_with(Path::new(tree)))
            || steps.windows(2).any(is_theirs)
    }
}

/// The [`visible`] mounts of a table that is read once. One that cannot be read has none.
pub fn read(mountinfo: PathBuf) -> Vec<Mount> {
    KernelFile::new(mountinfo).read(&mut Vec::new()).map(visible).unwrap_or_default()
}

/// The mounts that can be seen, in the kernel's order: of several on one point, the top one.
pub fn visible(mountinfo: &[u8]) -> Vec<Mount> {
    let mut mounts: Vec<_> =
        mountinfo.split(|byte| *byte == b'\n').rev().filter_map(parse_line).collect();
    let mut seen = HashSet::new();
    mounts.retain(|mount| seen.insert(mount.point.clone()));
    mounts.reverse();
    mounts
}

fn parse_line(line: &[u8]) -> Option<Mount> {
    let text = |field: &[u8]| unescape(field).to_string_lossy().into_owned();
    let mut fields = line.split(|byte| *byte == b' ').skip(2);
    let number = str::from_utf8(fields.next()?).ok().and_then(device_number).unwrap_or_default();
    let root = fields.next()?;
    let point = fields.next()?;
    let mount_options = text(fields.next()?);
    fields.find(|field| *field == b"-")?;
    let fs_type = text(fields.next()?);
    let device = text(fields.next()?);
    let options = text(fields.next().unwrap_or_default());
    // After an error a file system turns read-only in its own options alone. Since Linux 6.15 ext4
    // keeps `rw` there, and adds one of the other two words.
    let is_read_only = |option| matches!(option, "ro" | "emergency_ro" | "shutdown");
    let read_only = mount_options.split(',').chain(options.split(',')).any(is_read_only);
    Some(Mount {
        number,
        root: unescape(root).into(),
        point: unescape(point).into(),
        device,
        fs_type,
        options,
        read_only,
    })
}
