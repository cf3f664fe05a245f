//! Our daemon beside the real rrdcached, and with its real clients.

use std::fs;
use std::process::Command;

use pollard_rrd::Rrd;
use pollard_tests::rrd::{Daemon, Rrdtool, START, our_daemon};
use pollard_tests::{Collectd, free_port, wait_until};

const CONVERSATION: &str = "\
    CREATE a.rrd -b 1000000000 -s 10 DS:x:GAUGE:30:U:U DS:y:COUNTER:30:0:U RRA:AVERAGE:0.5:1:1|\
    CREATE a.rrd -O DS:x:GAUGE:30:U:U RRA:MAX:0.5:1:5|CREATE z.rrd|CREATE z.rrd foo|CREATE z.rrd -b 5|\
    LIST /|LIST RECURSIVE /|LIST /a.rrd|LIST /nope|LIST x|LIST|PING|ping||foo|.|WROTE a.rrd|\
    UPDATE|UPDATE a.rrd|UPDATE no.rrd 1:1|UPDATE a.rrd N:1:1|FLUSH|FLUSH no.rrd|FORGET a.rrd|FORGET a.rrd|FLUSH a.rrd|\
    update a.rrd 1000000010:1:1 1000000025.5:2:5|UPDATE $B/a.rrd 1000000010:1:1|PENDING a.rrd|PENDING no.rrd|\
    LAST a.rrd|LAST no.rrd|FIRST a.rrd 0|FIRST a.rrd 7|FIRST a.rrd|INFO a.rrd|INFO no.rrd|QUEUE|\
    SUSPEND a.rrd|SUSPEND a.rrd|FLUSH a.rrd|PENDING a.rrd|RESUME a.rrd|RESUME a.rrd|SUSPENDALL|RESUMEALL|\
    FETCH a.rrd AVERAGE 1000000010 1000000020|FETCH a.rrd MAX 1000000010 1000000020 y|\
    FETCHBIN a.rrd AVERAGE 1000000010 1000000020|FETCH a.rrd FOO|FETCH a.rrd AVERAGE x|FETCH no.rrd AVERAGE|FETCH|\
    PENDING a.rrd|INFO a.rrd|FLUSH a.rrd|FLUSH /etc/x.rrd|FLUSHALL|\
    BATCH|UPDATE a.rrd 1000000030:1:9\nPING\nfoo\nBATCH\nFLUSH no.rrd\nUPDATE a.rrd 1000000030:1:9\n.|LAST a.rrd";

#[test]
#[ignore = "needs rrdcached"]
fn both_daemons_give_the_same_replies() {
    let daemons = [Daemon::ours(""), Daemon::real("")];
    let mut connections = daemons
        .each_ref()
        .map(|daemon| (daemon.connect(), daemon.path("base").display().to_string()));
    for request in CONVERSATION.split('|') {
        let [ours, theirs] = connections.each_mut().map(|(connection, base)| {
            connection.ask(&request.replace("$B", base)).replace(&*base, "$B")
        });
        assert_eq!(ours, theirs, "{request}");
    }
    let [ours, theirs] = connections.map(|(mut connection, _)| connection.ask("STATS"));
    let counters = |stats: &str| {
        stats
            .lines()
            .filter(|line| !line.starts_with("UpdatesReceived"))
            .map(String::from)
            .collect::<Vec<_>>()
    };
    assert_eq!(counters(&ours), counters(&theirs));
}

#[test]
#[ignore = "needs rrdtool"]
fn rrdtool_works_through_our_daemon() {
    let port = free_port();
    let daemon = Daemon::ours(&format!("-l 127.0.0.1:{port}"));
    let path = |name: &str| daemon.path("base").join(name).display().to_string();
    // Over a Unix socket rrdtool sends whole paths, and over TCP relative ones.
    for (address, file, name) in [
        (daemon.address(), path("local.rrd"), "local.rrd"),
        (format!("127.0.0.1:{port}"), "remote.rrd".into(), "remote.rrd"),
    ] {
        let mut rrdtool = Rrdtool::start();
        let mut run = |command: &str, rest: &str| {
            rrdtool.run(&format!("{command} --daemon {address} {rest}"))
        };
        run("create", &format!("{file} -b {START} -s 10 DS:v:GAUGE:30:U:U RRA:AVERAGE:0.5:1:10"));
        run("update", &format!("{file} 1000000010:1.5 1000000020:2.5"));
        assert_eq!(daemon.written(name), 0);
        assert_eq!(run("last", &file).trim(), "1000000020");
        assert!(
            run("fetch", &format!("{file} AVERAGE -s {START} -e 1000000019"))
                .ends_with("1000000020: 2.5000000000e+00\n")
        );
        run("update", &format!("{file} 1000000030:5"));
        let graph = format!(
            "/dev/null -s {START} -e 1000000030 DEF:v={file}:v:AVERAGE VDEF:m=v,MAXIMUM PRINT:m:%.1lf"
        );
        assert!(run("graph", &graph).ends_with("\n5.0\n"));
        assert!(run("info", &file).contains("last_update = 1000000030\n"));
        assert_eq!(run("first", &file).trim(), "999999940");
        assert!(run("list", "/").contains(name));
        run("update", &format!("{file} N:7"));
        run("flushcached", &file);
        assert!(daemon.written(name) > 100_000);
    }
}

#[test]
#[ignore = "needs collectd"]
fn collectds_plugin_works_through_our_daemon() {
    let daemon = Daemon::ours("-w 1");
    let address = daemon.address();
    let base = daemon.path("base");
    let plugin = format!(
        "DaemonAddress \"{address}\"\nDataDir \"{}\"\nHeartBeat 300\nCollectStatistics true",
        base.display()
    );
    let collectd = Collectd::start(
        "peer",
        1.0,
        &format!("LoadPlugin load\n<Plugin rrdcached>\n{plugin}\n</Plugin>"),
    );
    for name in ["peer/load/load.rrd", "peer/rrdcached/operations-receive-update.rrd"] {
        wait_until(name, || {
            let known = |rrd: Rrd| {
                rrd.fetch(pollard_rrd::Function::Average, rrd.last() - 100, rrd.last(), 1)
                    .unwrap()
                    .column(0)
                    .any(|value| value >= 0.0)
            };
            Rrd::open(base.join(name)).is_ok_and(known)
        });
    }
    assert!(!collectd.process.log().contains("failed"), "{}", collectd.process.log());
}

#[test]
#[ignore = "needs rrdcached"]
fn each_daemon_replays_the_journal_of_the_other() {
    let mut real = Daemon::real("-j $D/journal");
    real.create("a b.rrd");
    real.connect().ask("UPDATE a\\ b.rrd 1000000001:1");
    real.process.terminate();
    assert_eq!(real.written("a b.rrd"), 0);

    let mut ours = Daemon::start(our_daemon(), real.directory, "-j $D/journal");
    wait_until("the replayed update", || ours.written("a b.rrd") == 1);
    ours.connect().ask("UPDATE a\\ b.rrd 1000000002:1");
    ours.process.kill();
    fs::remove_file(ours.path("pid")).unwrap();

    let real = Daemon::start(Command::new("rrdcached"), ours.directory, "-j $D/journal");
    real.connect().ask("FLUSH a\\ b.rrd");
    assert_eq!(real.written("a b.rrd"), 2);
}
