//! The agent as process 1, and under a wall clock that jumps.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use pollard_tests::{
    Agent, PUTVAL, Printed, WebServer, output, polling_config, wait_for, wait_until,
};

/// The ids of a process's children, with those that have ended and are not reaped.
fn children(process: &str) -> Vec<String> {
    let threads = fs::read_dir(format!("/proc/{process}/task")).unwrap().flatten();
    let lists = threads.flat_map(|thread| fs::read_to_string(thread.path().join("children")));
    String::from_iter(lists).split_whitespace().map(str::to_owned).collect()
}

#[test]
#[ignore = "needs root"]
fn as_process_1_it_reaps_what_programs_leave_behind() {
    let directory = tempfile::tempdir().unwrap();
    let script = directory.path().join("leaves-a-child");
    fs::write(&script, "#!/bin/sh\nsleep 100 >/dev/null 2>&1 &\necho PUTVAL node/p/gauge N:1\n")
        .unwrap();
    for path in [directory.path(), &script] {
        fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
    }
    let exec = format!("exec: {{programs: [{{command: [{}]}}]}}", script.display());
    let in_a_namespace = r#"exec unshare --pid --fork --kill-child "$@""#;
    let agent = Agent::start_after(in_a_namespace, &polling_config(&exec, PUTVAL), |_| {});
    wait_until("ten runs", || Printed::by(&agent.process).values("p/gauge").len() >= 10);
    let process_1 = children(&agent.process.id().to_string()).remove(0);
    wait_until("the orphans to be reaped", || children(&process_1).len() <= 2);
}

fn libfaketime() -> PathBuf {
    let directories = fs::read_dir("/usr/lib").unwrap().flatten();
    let mut paths = directories.map(|entry| entry.path().join("faketime/libfaketimeMT.so.1"));
    paths.find(|path| path.exists()).expect("libfaketime is installed")
}

#[test]
#[ignore = "needs libfaketime"]
fn collection_keeps_its_pace_and_its_counts_when_the_clock_jumps() {
    const HOUR: f64 = 3600.0;
    let web = WebServer::start();
    let offset = tempfile::tempdir().unwrap();
    let set_clock = |hours: f64| {
        fs::write(offset.path().join("new"), format!("{:+}", hours * HOUR)).unwrap();
        fs::rename(offset.path().join("new"), offset.path().join("offset")).unwrap();
    };
    set_clock(0.0);
    let config = polling_config("contextswitch: {}", "{csv: {dataDir: stderr, storeRates: true}}")
        + &output("remoteWrite", &format!("url: '{}'", web.url("/")))
        + &output("rrd", "volume: {node: {}}");
    let agent = Agent::start_with(&config, |command| {
        command.env("LD_PRELOAD", libfaketime()).env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
        command.env("FAKETIME_TIMESTAMP_FILE", offset.path().join("offset"));
        command.env("FAKETIME_NO_CACHE", "1");
    });
    let readings = || {
        Printed::by(&agent.process).series.remove("contextswitch/contextswitch").unwrap_or_default()
    };
    let start = wait_for("a reading", || Some(readings().first()?.time));
    for hours in [-2.0, 24.0, 0.0] {
        let earlier = readings().len();
        set_clock(hours);
        wait_until(&format!("rates at {hours} hours"), || {
            let is_then = |time: f64| (time - start - hours * HOUR).abs() < HOUR / 2.0;
            let readings = readings().split_off(earlier);
            readings.iter().filter(|it| is_then(it.time) && it.values[0] > 0.0).count() >= 3
        });
        assert!(agent.page("/metrics").get("node_context_switches_total").is_some());
        web.wait_for(web.requests().len() + 2);
    }
    assert!(
        readings().iter().all(|reading| reading.values[0].is_nan() || reading.values[0] >= 0.0)
    );
    agent.process.wait_for_log("their time is not after their file's last update");
}
