//! Inputs that read files of the host.

mod bookmark;
mod follower;
mod table;
mod tail;
mod tail_csv;

use std::fs::File;
use std::path::Path;

use anyhow::{Result, ensure};
use pollard_engine::input::InputKind;
use pollard_engine::permissions::Permissions;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<table::Table>(),
    InputKind::of::<tail::Tail>(),
    InputKind::of::<tail_csv::TailCsv>(),
];

/// A device or a pipe may never end, and reading one takes its data from someone else.
fn open_regular(permissions: &Permissions, path: &Path) -> Result<File> {
    let file = permissions.open(path)?;
    ensure!(file.metadata()?.is_file(), "{} is not a regular file", path.display());
    Ok(file)
}
