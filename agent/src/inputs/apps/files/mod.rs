//! Inputs that read files of the host.

mod follower;
mod table;
mod tail;
mod tail_csv;

use std::fs::File;
use std::path::Path;

use anyhow::{Result, ensure};
pub use table::Table;
pub use tail::Tail;
pub use tail_csv::TailCsv;

use crate::permissions::Permissions;

/// A device or a pipe may never end, and reading one takes its data from someone else.
fn open_regular(permissions: &Permissions, path: &Path) -> Result<File> {
    let file = permissions.open(path)?;
    ensure!(file.metadata()?.is_file(), "{} is not a regular file", path.display());
    Ok(file)
}
