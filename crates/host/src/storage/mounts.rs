//! /proc/PID/mountinfo.
//!
//! The parser of `procfs` would change labels: it takes only UTF-8, leaves escapes in paths, and
//! does not tell the device `none` from an empty one.

use std::collections::HashSet;
use std::path::PathBuf;

use crate::text::unescape;

/// A mounted file system.
#[derive(Clone, Debug, PartialEq)]
pub struct Mount {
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
    let mut fields = line.split(|byte| *byte == b' ').skip(3);
    let root = fields.next()?;
    let point = fields.next()?;
    let mount_options = text(fields.next()?);
    fields.find(|field| *field == b"-")?;
    let fs_type = text(fields.next()?);
    let device = text(fields.next()?);
    let options = text(fields.next().unwrap_or_default());
    // After an error ext4 turns read-only in its own options alone.
    let read_only = mount_options.split(',').chain(options.split(',')).any(|option| option == "ro");
    Some(Mount {
        root: unescape(root).into(),
        point: unescape(point).into(),
        device,
        fs_type,
        options,
        read_only,
    })
}
