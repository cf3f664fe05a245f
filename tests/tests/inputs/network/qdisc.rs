//! The qdisc input, beside `tc` in a network namespace.

use std::process::Command;

use pollard_tests::{Page, inputs, program, run};

#[test]
#[ignore = "needs root and iproute2"]
fn the_root_discipline_has_tcs_counts() {
    // The discipline takes no packet, so each one that is sent is dropped.
    let script = r#"exec unshare --net sh -ec '
        ip link set lo up; tc qdisc add dev lo root pfifo limit 0
        for n in 1 2 3; do bash -c "echo >/dev/udp/127.0.0.1/9"; done
        tc -s qdisc show dev lo | sed "s/^/# /"
        exec "$@" once --format prometheus --config config.yaml' sh "$@""#;
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("config.yaml"), inputs("qdisc: {}")).unwrap();
    let mut shell = Command::new("sh");
    let printed =
        run(shell.current_dir(&folder).args(["-ec", script, "sh"]).arg(program("pollard-agent")));
    assert!(printed.contains("dropped 3,"), "{printed}");
    let page = Page::parse(&printed);
    assert_eq!(page.get(r#"node_qdisc_drops_total{device="lo",kind="pfifo"}"#), Some(3.0));
    assert_eq!(page.values("node_qdisc_packets_total"), [0.0]);
}
