//! The `rrdcached` output, against the real daemon and ours.

use pollard_rrd::Rrd;
use pollard_tests::rrd::Daemon;
use pollard_tests::{Agent, free_port, wait_until};

use super::{CONNECTED, DROPPED, QUEUED, SENT, SWITCHES, assert_complete, files, history_config};

/// Stops the daemon while the agent sends; afterwards the file has every value.
fn survives_an_outage(mut daemon: Daemon, options: &str, directory: &str) {
    let output = format!("rrdcached: {{heartBeat: 300, {options}}}");
    let agent = Agent::start(&history_config("contextswitch", &output));
    agent.wait_for_metric(SENT, |sent| sent >= 2.0);
    daemon.process.terminate();
    let queued = agent.wait_for_metric(QUEUED, |queued| queued >= 4.0);
    daemon.restart();
    let sent = agent.wait_for_metric(SENT, |sent| sent >= 2.0 + queued);
    daemon.process.terminate();
    assert_complete(&daemon.path(directory).join(SWITCHES), sent);
}

#[test]
#[ignore = "needs rrdcached"]
fn the_real_daemon_gets_files_that_it_cannot_make_itself() {
    let daemon = Daemon::real("");
    let address = daemon.address();
    let base = daemon.path("base/a b");
    let options = format!("daemonAddress: '{address}', dataDir: '{}'", base.display());
    survives_an_outage(daemon, &options, "base/a b");
}

#[test]
#[ignore = "needs rrdcached"]
fn both_daemons_make_the_files_when_asked_over_tcp() {
    std::thread::scope(|scope| {
        for start in [Daemon::real, Daemon::ours] {
            scope.spawn(move || {
                let address = format!("127.0.0.1:{}", free_port());
                let daemon = start(&format!("-R -l {address}"));
                survives_an_outage(daemon, &format!("daemonAddress: '{address}'"), "base");
            });
        }
    });
}

#[test]
#[ignore = "needs rrdcached"]
fn a_refused_value_is_counted_and_costs_no_other() {
    let daemon = Daemon::real("-w 1");
    std::fs::create_dir_all(daemon.path("base/node/uptime")).unwrap();
    daemon.create("node/uptime/uptime.rrd");
    let options = format!("daemonAddress: '{}', createFiles: false", daemon.address());
    let agent =
        Agent::start(&history_config("contextswitch uptime", &format!("rrdcached: {{{options}}}")));
    agent.wait_for_metric(DROPPED, |dropped| dropped >= 3.0);
    wait_until("the file that exists", || daemon.written("node/uptime/uptime.rrd") > 0);
    agent.process.wait_for_log("No such file");
    assert_eq!(files(&daemon.path("base")).len(), 1);
}

#[test]
#[ignore = "needs rrdcached"]
fn the_daemons_statistics_are_collected() {
    let daemon = Daemon::real("-R -w 1");
    let options = format!("daemonAddress: '{}', collectStatistics: true", daemon.address());
    let agent = Agent::start(&history_config("load", &format!("rrdcached: {{{options}}}")));
    let statistics = daemon.path("base/node/rrdcached");
    wait_until("nine files", || files(&statistics).len() == 9);
    wait_until("a count of updates", || {
        let rrd = Rrd::open(statistics.join("operations-receive-update.rrd"));
        let is_counted = |line: String| line.contains("last_ds") && !line.contains(['U', '0']);
        rrd.is_ok_and(|rrd| rrd.info().iter().any(|line| is_counted(line.to_string())))
    });
    assert_eq!(agent.page("/metrics").get(CONNECTED), Some(1.0));
}

#[test]
#[ignore = "needs rrdcached"]
fn a_directory_that_the_daemon_may_not_make_is_named_and_blocks_no_other_file() {
    for start in [Daemon::real, Daemon::ours] {
        let daemon = start("");
        std::fs::create_dir_all(daemon.path("base/node/uptime")).unwrap();
        let output = format!("rrdcached: {{daemonAddress: '{}'}}", daemon.address());
        let agent = Agent::start(&history_config("contextswitch uptime", &output));
        agent.wait_for_metric(SENT, |sent| sent >= 3.0);
        agent.process.wait_for_log("only with -R");
        assert!(!agent.process.log().contains("does not answer as"));
    }
}
