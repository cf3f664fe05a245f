//! The write cache's journal, and its note of a write that was under way.

#![no_main]

use std::fs;

use pollard_rrd::cache::{Cache, Options};
use pollard_rrd::{Directory, Rrd};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let base = tempfile::tempdir().unwrap();
    let file = base.path().join("a.rrd");
    let journal = base.path().join("journal");
    fs::write(&file, include_bytes!("../seeds/rrd_file/small.rrd")).unwrap();
    fs::create_dir(&journal).unwrap();
    fs::write(journal.join("rrd.journal.1"), bytes).unwrap();
    fs::write(journal.join("pollard.state.0"), [b"pollard-state 1\n", bytes].concat()).unwrap();
    let options = Options { journal: Some(journal), sync: false, ..Options::default() };
    if let Ok(cache) = Cache::start(Directory::new(&base).unwrap(), options) {
        let _ = cache.close(true);
    }
    Rrd::open(&file).unwrap();
});
