//! The pollers that only shh has. Splunk, Folsom and Nagios 3 are stood in for by their replies.

use std::process::Command;

use pollard_tests::{Agent, Process, wait_until};
use tempfile::TempDir;

use crate::{L2MET, config, mock, shh_values, wait_for_shh};

#[test]
fn splunks_peers_are_counted() {
    let entry = |(status, replication)| {
        format!(
            r#"<entry><title>peer &amp; co</title><link href="/a" rel="list"/><content type="text/xml"><s:dict>
                 <s:key name="eai:acl"><s:dict><s:key name="status">Up</s:key></s:dict></s:key>
                 <s:key name="replicationStatus">{replication}</s:key>
                 <s:key name="status">{status}</s:key>
               </s:dict></content></entry>"#
        )
    };
    let peers =
        [("Up", "Successful"), ("Up", "In Progress"), ("Down", "Failed"), ("Sick", "Failed")];
    let feed = format!(
        r#"<?xml version="1.0" encoding="UTF-8"?><?xml-stylesheet type="text/xml" href="/static/atom.xsl"?>
           <feed xmlns="http://www.w3.org/2005/Atom" xmlns:s="http://dev.splunk.com/ns/rest">
           <title>distsearch-peer</title><s:messages/>{}</feed>"#,
        peers.map(entry).concat()
    );
    let path = "/services/search/distributed/peers?count=-1";
    let url = mock::pages(&[(path, &feed), ("/", "<html>Log in</html>")]);
    let with = |path| config(&format!("splunksearchpeers: {{url: '{url}{path}'}}"), L2MET);
    let agent = Agent::start(&with(path));
    for sample in ["total=4", "up=2", "down=1", "replication.success=1", "replication.failed=2"] {
        wait_for_shh(&agent, &format!("splunksearchpeers.{sample}"));
    }
    agent.reconfigure(&with("/"));
    agent.process.wait_for_log("the answer is not a whole Atom feed");
}

#[test]
fn folsom_gives_the_nodes_figures_and_the_applications() {
    let url = mock::pages(&[
        (
            "/api/_memory",
            r#"{"total":9,"processes":8,"processes_used":7,"system":6,"atom":5,"atom_used":4,"binary":3,"code":2,"ets":1}"#,
        ),
        (
            "/api/_statistics",
            r#"{"context_switches":10,"garbage_collection":{"number_of_gcs":11,"words_reclaimed":12},
                "io":{"input":13,"output":14},"reductions":{"total_reductions":0,"reductions_since_last_call":15},
                "run_queue":16,"runtime":{"total_run_time":0,"time_since_last_call":17},"scheduler_utilization":0.5,
                "wall_clock":{"total_wall_clock_time":0,"wall_clock_time_since_last_call":18}}"#,
        ),
        (
            "/api/_ets",
            r#"{"1":{"name":"ac_tab","memory":20,"size":1},"2":{"name":"ac_tab","memory":1,"size":1}}"#,
        ),
        (
            "/api/_metrics?info=true",
            r#"{"gone":{"type":"gauge"},"log":{"type":"history"},"hits":{"type":"counter"},
                "a/b?":{"type":"gauge"},"wait":{"type":"histogram"}}"#,
        ),
        ("/api/_metrics/hits", r#"{"value":30}"#),
        ("/api/_metrics/a%2Fb%3F", r#"{"value":1.5}"#),
        (
            "/api/_metrics/wait",
            r#"{"value":{"n":61,"max":99,"median":43,"percentile":{"95":93,"99":98}}}"#,
        ),
    ]);
    let agent = Agent::start(&config(&format!("folsom: {{url: '{url}/api/'}}"), L2MET));
    let samples = "mem.total=9 mem.procs.total=8 mem.procs.used=7 mem.system=6 mem.atom.total=5 \
        mem.atom.used=4 mem.binary=3 mem.code=2 mem.ets=1 stats.context-switches=10 stats.gc.num=11 \
        stats.gc.reclaimed=12 stats.io.input=13 stats.io.output=14 stats.reductions=15 \
        stats.run-queue=16 stats.runtime=17 stats.wall-clock=18 stats.sched-util=0.500000 \
        ets.ac-tab.memory=21 ets.ac-tab.size=2 hits=30 wait.n=61 wait.max=99.000000 \
        wait.median=43.000000 wait.p95=93.000000 wait.p99=98.000000";
    samples.split(' ').for_each(|sample| wait_for_shh(&agent, &format!("folsom.{sample}")));
    assert!(shh_values(&agent).values().any(|value| value == "1.500000"));
    agent.process.wait_for_log("/api/_metrics/gone answers 404");
}

#[test]
fn nagios_is_asked_for_shhs_variables() {
    let asked = "-m -d NUMSERVICES,NUMHOSTS,AVGACTSVCLAT,AVGACTHSTLAT,NUMHSTACTCHK5M,NUMSVCACTCHK5M,\
                 NUMHSTACTCHK1M,NUMSVCACTCHK1M";
    let command = format!(r#"[sh, -c, '[ "$*" = "{asked}" ] && seq 8', nagios3stats]"#);
    let with = |more| config(&format!("nagios3stats: {{command: {command}, {more}}}"), L2MET);
    let agent = Agent::start(&with(""));
    wait_for_shh(&agent, "nagios3stats.numservices=1 nagios3stats.numsvcactchk1m=8");
    agent.reconfigure(&with("metricNames: [NUMHOSTS]"));
    wait_for_shh(&agent, "nagios3stats.error=1");
}

#[test]
#[ignore = "needs syslog-ng"]
fn syslog_ngs_counters_are_read_once_it_runs() {
    let directory = TempDir::new().unwrap();
    let at = |name: &str| directory.path().join(name).display().to_string();
    let agent = Agent::start(&config(&format!("syslogngstats: {{socket: {}}}", at("ctl")), L2MET));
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

#[test]
fn self_reports_the_agent_and_more_in_full_mode() {
    let agent = Agent::start(&config("self: {}", L2MET));
    let brief =
        ["general.alloc.inuse.bytes", "goroutines.num", "heap.alloc.bytes", "heap.inuse.bytes"];
    let brief = brief.map(|name| format!("self.memstats.{name}"));
    wait_until("its names", || shh_values(&agent).keys().eq(&brief));
    let number = |name: &str| shh_values(&agent)[name].parse::<f64>().unwrap();
    assert!((1e4..1e9).contains(&number("self.memstats.heap.alloc.bytes")));

    agent.reconfigure(&config("self: {full: true, meta: true}, memory: {}", L2MET));
    agent.process.wait_for_log("sample#multi-poller.duration.all.seconds=");
    agent.process.wait_for_log("sample#multi-poller.duration.mem.seconds=");
    assert!(number("self.memstats.heap.sys.bytes") >= number("self.memstats.heap.idle.bytes"));
    assert!(number("self.memstats.stack.sys") > 0.0 && number("self.measurements.length") >= 0.0);
}
