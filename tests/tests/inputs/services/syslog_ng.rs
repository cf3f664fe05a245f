//! The syslogngstats input, against syslog-ng.

use std::process::Command;

use pollard_tests::{Agent, Process, polling_config};
use tempfile::TempDir;

use crate::shh::{L2MET, wait_for_shh};

#[test]
#[ignore = "needs syslog-ng"]
fn syslog_ngs_counters_are_read_once_it_runs() {
    let directory = TempDir::new().unwrap();
    let at = |name: &str| directory.path().join(name).display().to_string();
    let agent =
        Agent::start(&polling_config(&format!("syslogngstats: {{socket: {}}}", at("ctl")), L2MET));
    agent.process.wait_for_log("input syslogngstats is failing: cannot connect to");
    std::fs::write(at("in"), "one\ntwo\nthree\n").unwrap();
    let settings = format!(
        "@version: current\nsource s_in {{ file({:?} flags(no-parse)); }};\n\
         destination d_out {{ file({:?}); }};\nlog {{ source(s_in); destination(d_out); }};\n",
        at("in"),
        at("out")
    );
    std::fs::write(at("conf"), settings).unwrap();
    let mut command = Command::new("/usr/sbin/syslog-ng");
    command.args(["-F", "--no-caps", "-f", &at("conf"), "-R", &at("persist"), "-p", &at("pid")]);
    let _server = Process::start(command.args(["-c", &at("ctl")]));
    wait_for_shh(&agent, "syslog-ng-stats.destination.d-out.a.processed=3");
    wait_for_shh(&agent, "syslog-ng-stats.center.received.a.processed=3");
    assert!(!agent.process.log().contains("skips"));
}
