//! Checks that what was released keeps working. guard/README.md is the guide.

pub mod configuration;
pub mod interface;
pub mod server;
pub mod spools;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use pollard_e2e::paths;
use pollard_e2e::programs::Programs;
use pollard_e2e::released::Version;

/// This checkout, with the programs of the build that the caller belongs to.
pub fn today() -> Result<Version> {
    let folder = pollard_tests::program("pollard-agent").with_file_name("");
    Ok(Version { source: paths::checkout().into(), programs: Programs::at(&folder)? })
}

pub fn records_folder() -> PathBuf {
    paths::checkout().join("guard/released")
}

/// The folder of each release's record.
pub fn records() -> Result<Vec<PathBuf>> {
    entries(&records_folder())
}

/// What a folder holds, in order.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = fs::read_dir(folder).with_context(|| folder.display().to_string())?;
    let mut entries = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    entries.sort();
    Ok(entries)
}

/// The files in a folder and all its subfolders, in order.
pub fn files_under(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in entries(folder)? {
        match entry.is_dir() {
            true => files.extend(files_under(&entry)?),
            false => files.push(entry),
        }
    }
    Ok(files)
}
