//! An XML dump. What is restored must open.

#![no_main]

use pollard_rrd::{Rrd, restore};

libfuzzer_sys::fuzz_target!(|xml: &[u8]| {
    if let Ok(image) = restore(xml, true) {
        let file = tempfile::NamedTempFile::new().unwrap();
        image.save(&file, true).unwrap();
        Rrd::open(&file).unwrap();
    }
});
