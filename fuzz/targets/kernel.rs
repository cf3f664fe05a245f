//! The parsers of /proc, /sys, cgroupfs and netlink.

#![no_main]

use pollard_host::{cgroup, core, node};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let mut rows =
        core::rows_as_every_file(&text).into_iter().chain(node::rows_as_every_file(&text));
    assert!(rows.all(|rows| rows <= text.len()));
    cgroup::parse_as_every_file(&text);
    let _ = (cgroup::kubepods::pod_uid(&text), cgroup::kubepods::container_id(&text));
    let parts = node::netlink::messages(bytes).chain(node::netlink::attributes(bytes));
    assert!(parts.count() <= bytes.len());
});
