//! A spool's file. What recovery finds must load.

#![no_main]

use pollard_engine::delivery::spool::Spool;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("0000000000000000.spool"), bytes).unwrap();
    let (spool, recovered) = Spool::open(directory.path()).unwrap();
    for found in recovered.files {
        assert_eq!(spool.load(found.file).unwrap().len(), found.length);
    }
});
