//! The language of collectd.conf alone. The whole import is too slow to explore it.

#![no_main]

use pollard_import::{Place, conf};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = conf::parse(text, &Place::of("fuzzed".as_ref()));
});
