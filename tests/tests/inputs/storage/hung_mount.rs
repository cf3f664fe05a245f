//! A real mount that never answers: FUSE with nobody serving it, in a mount namespace of its own.

use std::process::Command;

use pollard_tests::{Page, Process, free_port, plugin_config, program, wait_until};

#[test]
#[ignore = "needs root and /dev/fuse"]
fn a_hung_mount_is_flagged_holds_one_thread_and_does_not_delay_the_exit() {
    let directory = tempfile::tempdir().unwrap();
    let port = free_port();
    std::fs::create_dir(directory.path().join("hung")).unwrap();
    std::fs::write(
        directory.path().join("a.yaml"),
        plugin_config("{plugins: {df: {logOnce: true}, load: {}}}"),
    )
    .unwrap();
    let script = r#"exec 3<>/dev/fuse && mount -i -t fuse -o fd=3,rootmode=40000,user_id=0,group_id=0 nobody hung && exec "$@""#;
    let mut command = Command::new("unshare");
    command
        .current_dir(&directory)
        .args(["--mount", "sh", "-c", script, "sh"])
        .arg(program("pollard-agent"));
    let mut agent = Process::start(command.args([
        "--config",
        "a.yaml",
        "--listen",
        &format!("127.0.0.1:{port}"),
    ]));
    agent.wait_for_port(port);

    let flag = format!(
        r#"node_filesystem_device_error{{device="nobody",device_error="mountpoint timeout",fstype="fuse",mountpoint="{}/hung"}}"#,
        directory.path().display()
    );
    let mut readings = Vec::new();
    wait_until("six fresh scrapes", || {
        let page = Page::scrape(port, "/metrics");
        if page
            .named("node_filesystem_size_bytes")
            .any(|(series, _)| series.ends_with(r#"mountpoint="/"}"#))
        {
            assert!(page.get(&flag) == Some(1.0) && page.get("node_load1").is_some());
            readings.push(page.get(r#"pollard_input_duration_seconds{input="df"}"#));
            readings.dedup();
        }
        readings.len() >= 6
    });
    let threads = std::fs::read_dir(format!("/proc/{}/task", agent.id())).unwrap().count();
    // Those of the runtime and the log, the one that hangs, and two that are idle at most.
    assert!(threads <= 5, "{threads} threads");
    assert_eq!(agent.log().matches("hung: the file system does not answer").count(), 1);
    assert!(agent.terminate().success());
}
