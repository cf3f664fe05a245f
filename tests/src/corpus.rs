//! The public test data that POLLARD_CORPUS names. A test that reads it has `corpus` in its name,
//! by which `cargo xtask test` leaves it out where there is none.

use std::fs::File;
use std::path::{Path, PathBuf};

use flate2::read::GzDecoder;

/// A file or folder of it.
pub fn corpus(path: &str) -> PathBuf {
    let root = std::env::var_os("POLLARD_CORPUS");
    Path::new(&root.expect("POLLARD_CORPUS names the public test data")).join(path)
}

/// Unpacks one of its `.tar.gz` files.
pub fn unpack_corpus(archive: &str, into: &Path) {
    tar::Archive::new(GzDecoder::new(File::open(corpus(archive)).unwrap())).unpack(into).unwrap();
}
