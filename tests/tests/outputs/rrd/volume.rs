//! The `rrd` output, with its volume on the node.

use std::fs;
use std::path::PathBuf;

use pollard_rrd::{Kind, Rrd};
use pollard_tests::rrd::{Rrdtool, assert_same_text};
use pollard_tests::{Agent, Collectd, wait_for, wait_until};

use super::{CONNECTED, DROPPED, SENT, SWITCHES, assert_complete, files, history, history_config};

fn volume(agent: &Agent) -> PathBuf {
    agent.path("state/rrd/history")
}

#[test]
#[ignore = "needs collectd and rrdtool"]
fn files_are_as_collectds_and_its_directory_is_continued_with_no_gap() {
    let plugins = "cpu memory load contextswitch uptime";
    let loads: String = plugins.split(' ').map(|name| format!("LoadPlugin {name}\n")).collect();
    // With such a heartbeat, a busy machine makes no gap of its own.
    let mut collectd =
        Collectd::start("node", 1.0, &(loads + "<Plugin rrdtool>\nHeartBeat 300\n</Plugin>"));
    let theirs = collectd.directory.path().to_owned();
    let fresh = Agent::start(&history_config(plugins, "rrd: {heartBeat: 300}"));
    wait_until("collectd's values", || history(&theirs.join(SWITCHES)).len() > 2);
    assert!(collectd.process.terminate().success());
    let names = files(&theirs);
    let mut rrdtool = Rrdtool::start();
    wait_until("the same files", || files(&volume(&fresh)) == names);
    drop(fresh.process);
    for name in &names {
        let [ours, theirs] =
            [&fresh.directory.path().join("state/rrd/history"), &theirs].map(|base| {
                let info = rrdtool.run(&format!("info {}", base.join(name).display()));
                let state = ["filename", "last_", "value =", "unknown_", "cur_row"];
                let lines =
                    info.lines().filter(|line| !state.iter().any(|word| line.contains(word)));
                lines.collect::<Vec<_>>().join("\n")
            });
        assert_same_text(&ours, &theirs, name);
    }

    let before: Vec<_> = names.iter().map(|name| history(&theirs.join(name))).collect();
    let output = format!("rrd: {{dataDir: {}, retention: 1s}}", theirs.display());
    let mut agent = Agent::start(&history_config(plugins, &output));
    agent.wait_for_metric(SENT, |sent| sent >= 4.0 * names.len() as f64);
    assert!(agent.process.terminate().success());
    assert_eq!(files(&theirs), names);
    for (name, before) in names.iter().zip(before) {
        let after = history(&theirs.join(name));
        assert!(after.starts_with(&before) && after.len() > before.len(), "{name}: {after:?}");
        // In hundredths of a second: a counter that began anew would leap.
        let most = if name.contains("/cpu-") { 1000.0 } else { f64::MAX };
        assert!(after.iter().all(|value| (0.0..most).contains(value)), "{name}: {after:?}");
    }
}

#[test]
fn cached_values_outlive_a_reload_and_kill_9() {
    let with = |more| history_config("contextswitch", &format!("rrd: {{heartBeat: 300, {more}}}"));
    let mut agent = Agent::start(&with("cacheTimeout: 1h"));
    let file = volume(&agent).join(SWITCHES);
    agent.wait_for_metric(SENT, |sent| sent >= 3.0);
    assert!(history(&file).is_empty());
    agent.reconfigure(&with("cacheTimeout: 2h"));
    let reloaded = agent.wait_for_metric(SENT, |_| true);
    let sent = agent.wait_for_metric(SENT, |sent| sent >= reloaded + 4.0);
    assert!(!agent.process.log().contains("failing"), "{}", agent.process.log());
    agent.process.kill();
    agent.write_config(&history_config("load", "rrd: {}"));
    agent.restart();
    agent.wait_for_metric(CONNECTED, |connected| connected == 1.0);
    assert!(agent.process.terminate().success());
    assert_complete(&file, sent);
}

#[test]
fn ended_series_are_removed_and_the_size_is_kept() {
    let output = "rrd: {cacheTimeout: 0, retention: 1s, maxSize: 300Ki}";
    let agent = Agent::start(&history_config("contextswitch", output));
    wait_until("a file", || files(&volume(&agent)).contains(SWITCHES));
    agent.reconfigure(&history_config("contextswitch uptime", output));
    agent.process.wait_for_log("the size limit of 307200 bytes is reached");
    agent.wait_for_metric(DROPPED, |dropped| dropped > 0.0);
    assert_eq!(files(&volume(&agent)).len(), 1);
    let bytes = fs::metadata(volume(&agent).join(SWITCHES)).unwrap().len();
    agent.wait_for_metric("pollard_rrd_bytes{output=\"history\"}", |shown| shown == bytes as f64);
    agent.reconfigure(&history_config("uptime", output));
    wait_until("room for the new series", || {
        files(&volume(&agent)).into_iter().eq(["node/uptime/uptime.rrd"])
    });
    assert!(!volume(&agent).join("node/contextswitch").exists());
}

#[test]
fn a_damaged_file_is_reported_once_and_harms_no_other() {
    let directory = tempfile::tempdir().unwrap();
    let damaged = directory.path().join("node/uptime/uptime.rrd");
    fs::create_dir_all(damaged.parent().unwrap()).unwrap();
    fs::write(&damaged, "not an RRD").unwrap();
    let output = format!("rrd: {{dataDir: {}, heartBeat: 300}}", directory.path().display());
    let agent = Agent::start(&history_config("contextswitch uptime", &output));
    agent.wait_for_metric(DROPPED, |dropped| dropped >= 3.0);
    wait_until("the other file", || !history(&directory.path().join(SWITCHES)).is_empty());
    assert_eq!(agent.page("/metrics").get(CONNECTED), Some(0.0));
    let log = agent.process.log();
    // Once by the volume, and once as the output's state.
    assert_eq!(log.matches("uptime.rrd are dropped").count(), 2, "{log}");
    assert_eq!(fs::read(&damaged).unwrap(), b"not an RRD");

    fs::remove_file(&damaged).unwrap();
    agent.wait_for_metric(CONNECTED, |connected| connected == 1.0);
}

#[test]
fn options_shape_new_files_and_totals_in_any_naming_never_spike() {
    let shape = "stepSize: 2s, heartBeat: 7s, rraRows: 10, rraTimespans: [10m, 20s], xff: 0.25";
    let agent = Agent::start(&history_config(
        "contextswitch",
        &format!("rrd: {{naming: prometheus, {shape}}}"),
    ));
    let name = wait_for("a file", || {
        files(&volume(&agent)).into_iter().find(|name| name.contains("switches_total"))
    });
    let rrd = wait_for("the file", || Rrd::open(volume(&agent).join(&name)).ok());
    let source = &rrd.sources()[0];
    assert_eq!(rrd.step(), 2);
    assert_eq!(source.kind, Kind::DDerive);
    assert_eq!(source.heartbeat, 7);
    assert_eq!(source.min, 0.0);
    let sizes: Vec<_> =
        rrd.archives().iter().map(|archive| (archive.steps, archive.rows)).collect();
    assert_eq!(sizes, [[(1, 10); 3], [(30, 10); 3]].concat());
    assert!(rrd.info().iter().any(|line| line.to_string() == "rra[0].xff = 2.5000000000e-01"));
}

#[test]
fn a_directory_must_be_allowed_and_a_claim_needs_the_operator() {
    let directory = tempfile::tempdir().unwrap();
    let output = format!("rrd: {{dataDir: {}/rrd}}", directory.path().display());
    let agent = Agent::start_with(&history_config("load", &output), |command| {
        command.args(["--allow-path", "/nowhere"]);
    });
    agent.process.wait_for_log("is not an allowed path");
    agent.reconfigure(&history_config("load", "rrd: {volume: {claim: {size: 1Gi}}}"));
    agent.process.wait_for_log("volume.claim needs the operator");
    assert!(!directory.path().join("rrd").exists());
}
