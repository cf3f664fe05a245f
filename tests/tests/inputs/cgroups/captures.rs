use std::fs::File;
use std::process::Command;

use flate2::read::GzDecoder;
use pollard_tests::{Page, corpus, program, run};

use crate::{config, value};

#[test]
#[ignore = "needs POLLARD_CORPUS"]
fn corpus_captures_of_v1_v2_and_hybrid_hosts_are_read() {
    let folder = tempfile::tempdir().unwrap();
    let archive = GzDecoder::new(File::open(corpus("cgroups.tar.gz")).unwrap());
    tar::Archive::new(archive).unpack(&folder).unwrap();
    let file = folder.path().join("config.yaml");
    std::fs::write(&file, config("{paths: ['/*/*.service', '/*/*/session-*']}")).unwrap();
    // Each working set is the capture's usage less its inactive page cache.
    for (host, id, working_set) in [
        ("amzn2", "c0b4a8496.scope", 1_215_860_736_u64 - 78_557_184),
        ("docker2", "session-520.scope", 10_498_404_352 - 6_685_749_248),
        ("ubuntu1804", "networkd-dispatcher.service", 9_039_872),
    ] {
        let mut agent = Command::new(program("pollard-agent"));
        agent.args(["once", "--format=prometheus", "--config"]).arg(&file);
        agent.arg("--host-root").arg(folder.path().join("cgroups/elastic").join(host));
        let page = Page::parse(&run(&mut agent));
        let found = value(&page, "container_memory_working_set_bytes", id);
        assert_eq!(found, Some(working_set as f64), "{host}");
    }
}
