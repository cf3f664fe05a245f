//! Copies of other machines' cgroup trees.

use pollard_tests::{Page, run_agent, unpack_corpus};

use super::{cgroups_config, value};

#[test]
#[ignore = "needs POLLARD_CORPUS"]
fn corpus_captures_of_v1_v2_and_hybrid_hosts_are_read() {
    let folder = tempfile::tempdir().unwrap();
    unpack_corpus("cgroups.tar.gz", folder.path());
    let config = cgroups_config("{paths: ['/*/*.service', '/*/*/session-*']}");
    // Each working set is the capture's usage less its inactive page cache.
    for (host, id, working_set) in [
        ("amzn2", "c0b4a8496.scope", 1_215_860_736_u64 - 78_557_184),
        ("docker2", "session-520.scope", 10_498_404_352 - 6_685_749_248),
        ("ubuntu1804", "networkd-dispatcher.service", 9_039_872),
    ] {
        let root = folder.path().join("cgroups/elastic").join(host);
        let arguments = ["once", "--format=prometheus", "--host-root", root.to_str().unwrap()];
        let page = Page::parse(&run_agent(&config, &arguments).expect_success());
        let found = value(&page, "container_memory_working_set_bytes", id);
        assert_eq!(found, Some(working_set as f64), "{host}");
    }
}
