//! The parsers of /proc, /sys, cgroupfs and netlink.

#![no_main]

use pollard_host::network::qdisc;
use pollard_host::{cgroup, fuzzing, netlink};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let mut rows = fuzzing::rows_of_lines(&text).into_iter().chain(fuzzing::rows_of_words(&text));
    assert!(rows.all(|rows| rows <= text.len()));
    cgroup::parse_as_every_file(&text);
    let _ = (cgroup::kubepods::pod_uid(&text), cgroup::kubepods::container_id(&text));
    let _ = qdisc::root(bytes);
    let parts = netlink::messages(bytes).chain(netlink::attributes(bytes));
    assert!(parts.count() <= bytes.len());
});
