//! /proc/cpuinfo.

pub use procfs::CpuInfo;
use procfs::FromRead;

use crate::{Error, Result, TextFile};

pub fn read(file: &mut TextFile) -> Result<CpuInfo> {
    let parsed = CpuInfo::from_read(file.read()?.as_bytes());
    parsed.map_err(|_| Error::malformed(file.path(), "a description of each processor"))
}
