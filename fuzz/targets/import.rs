//! collectd.conf, shh's environment, cirgonus's JSON and our own YAML.

#![no_main]

use pollard_import::conf::Files;
use pollard_import::{cirgonus, collectd, shh};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let directory = tempfile::tempdir().unwrap();
    let text = String::from_utf8_lossy(bytes);
    let path = directory.path().join("fuzzed");
    pollard_config::files::Loader::default().add_text(&path, &text);
    // A configuration names other files, and the run must stay in its directory.
    if bytes.iter().filter(|byte| **byte == b'.').count() > 1 {
        return;
    }
    std::fs::write(&path, bytes).unwrap();
    let imports = [
        collectd::import(&path, Files { root: directory.path() }, "fuzzed"),
        shh::Environment::from_file(&path).and_then(|env| shh::import(env, "fuzzed")),
        cirgonus::import(&path, "fuzzed"),
    ];
    imports.into_iter().flatten().for_each(|import| drop(import.yaml("pollard")));
});
