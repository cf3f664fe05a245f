//! collectd's commands, identifiers and types, and Prometheus's text format.

#![no_main]

use pollard_model::{DataSet, command, exposition};

libfuzzer_sys::fuzz_target!(|text: &str| {
    assert!(exposition::samples(text).count() <= text.lines().count());
    for line in text.lines() {
        let _ = (command::parse(line), DataSet::parse("fuzzed", line));
    }
});
