//! /proc/cpuinfo.

pub use procfs::CpuInfo;
use procfs::FromRead;

use crate::{Result, TextFile};

pub fn read(file: &mut TextFile) -> Result<CpuInfo> {
    file.parse("a description of each processor", parse)
}

/// `procfs` takes a text without any processor for one processor without fields.
pub fn parse(text: &str) -> Option<CpuInfo> {
    let cpus = CpuInfo::from_read(text.trim_start().as_bytes()).ok()?;
    cpus.get_field(0, "processor").is_some().then_some(cpus)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_processor_is_made_up() {
        assert!(parse("").is_none());
        assert!(parse("vendor_id : IBM/S390\nprocessor 0: version = FF\n").is_none());
        assert_eq!(parse("\nprocessor : 0\n\nprocessor : 1\n").unwrap().num_cores(), 2);
    }
}
