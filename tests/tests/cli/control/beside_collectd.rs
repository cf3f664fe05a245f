//! The same commands to the agent and to collectd, from our client and from theirs.

use std::path::PathBuf;
use std::process::Command;

use pollard_tests::{Agent, Collectd, ControlSocket, resource, wait_until};

use crate::{pollardctl, with_socket};

struct Both {
    _running: (Agent, Collectd),
    sockets: [PathBuf; 2],
}

impl Both {
    fn start() -> Self {
        let plugins = resource("PluginConfig", "none", "{interval: 1h, plugins: {}}");
        let threshold = "{thresholds: [{plugin: p, type: gauge, dataSource: value, \
                         warningMax: 5, failureMax: 10.5, hysteresis: 1, hits: 3}]}";
        let (agent, _) = with_socket(&(plugins + &resource("RuleConfig", "rule", threshold)));
        let collectd = Collectd::start(
            "node",
            3600.0,
            "<Plugin unixsock>\nSocketFile \"control.sock\"\n</Plugin>\n\
             <Plugin threshold>\n<Plugin \"p\">\n<Type \"gauge\">\nDataSource \"value\"\n\
             WarningMax 5\nFailureMax 10.5\nHysteresis 1\nHits 3\n</Type>\n</Plugin>\n</Plugin>",
        );
        let sockets = [agent.path("control.sock"), collectd.directory.path().join("control.sock")];
        for socket in &sockets {
            let mut client = ControlSocket::connect(socket);
            // collectd's threads may take values out of order, so each is waited for.
            for (id, time, values) in [
                ("node/p/gauge", 1_700_000_000, "1.5"),
                ("node/p/gauge-unknown", 1_700_000_000, "U"),
                ("node/p/percent", 1_700_000_000, "250"),
                ("node/p-a b/load", 1_700_000_000, "1:2e-7:300"),
                ("node/p/derive-first", 1_700_000_000, "1"),
                ("node/p/if_octets", 1_700_000_000, "100:200"),
                ("node/p/if_octets", 1_700_000_010, "150:1200"),
            ] {
                assert!(client.ask(&format!("PUTVAL \"{id}\" {time}:{values}")).starts_with('0'));
                let listed = format!("{time}.000 {id}\n");
                wait_until(&listed, || client.ask("LISTVAL").contains(&listed));
            }
        }
        Self { _running: (agent, collectd), sockets }
    }
}

fn outcome(command: &mut Command) -> (Option<i32>, String) {
    let output = command.output().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

#[test]
#[ignore = "needs collectd"]
fn every_command_gets_collectds_answer() {
    let both = Both::start();
    let mut clients = both.sockets.each_ref().map(|path| ControlSocket::connect(path));
    for command in [
        "LISTVAL",
        "listval x",
        "GETVAL node/p/gauge",
        "getval node/p/gauge-unknown",
        "GETVAL node/p/percent",
        "GETVAL \"node/p-a b/load\"",
        "GETVAL node/p/derive-first",
        "GETVAL node/p/if_octets",
        "GETVAL node/q/gauge",
        "GETVAL node/p/nope",
        "GETVAL x",
        "GETVAL",
        "GETVAL node/p/gauge x",
        "GETVAL \"node/p/gauge",
        "GETTHRESHOLD node/p/gauge",
        "GETTHRESHOLD node/q/gauge",
        "FLUSH",
        "FLUSH timeout=3 plugin=a plugin=b identifier=a/b/c",
        "FLUSH timeout=soon",
        "FLUSH x",
        "FLUSH x=1",
        "PUTNOTIF severity=warning time=1700000000 message=\"two words\"",
        "PUTNOTIF time=1700000000 message=x",
        "PUTNOTIF severity=okay message=x",
        "PUTNOTIF severity=okay time=1700000000",
        "PUTNOTIF severity=dire time=1700000000 message=x",
        "PUTVAL node/q/gauge interval=5 1700000000:1 1700000005:2",
        "PUTVAL node/q/nope N:1",
        "PUTVAL x N:1",
        "PUTVAL",
        "NOPE",
    ] {
        let [ours, theirs] = clients.each_mut().map(|client| client.ask(command));
        assert_eq!(ours, theirs, "{command}");
    }
}

#[test]
#[ignore = "needs collectd and collectdctl"]
fn either_client_prints_the_same_for_either_daemon() {
    let both = Both::start();
    let commands: [(&[&str], i32); 14] = [
        (&["listval"], 0),
        (&["getval", "node/p/if_octets"], 0),
        (&["getval", "node/p-a b/load"], 0),
        (&["getval", "node/p/derive-first"], 0),
        (&["flush", "timeout=3", "plugin=rrdtool", "identifier=node/p/gauge"], 0),
        (&["putval", "p/load", "interval=3600", "1700000000:1:2:3"], 0),
        (&["getval", "node/q/gauge"], 255),
        (&["getval", "x"], 255),
        (&["getval"], 255),
        (&["listval", "x"], 255),
        (&["flush", "x"], 255),
        (&["putval", "node/p/nope", "N:1"], 255),
        (&["putval", "node/p/gauge", "17:abc"], 255),
        (&["putval", "node/p/gauge", "foo=1", "N:1"], 255),
    ];
    for (words, status) in commands {
        let expected =
            outcome(Command::new("collectdctl").arg("-s").arg(&both.sockets[1]).args(words));
        assert_eq!(expected.0, Some(status), "{words:?}");
        for socket in &both.sockets {
            for mut client in [pollardctl(), Command::new("collectdctl")] {
                assert_eq!(
                    outcome(client.arg("-s").arg(socket).args(words)),
                    expected,
                    "{client:?}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs collectd and collectd-nagios"]
fn collectd_nagios_judges_the_agents_values() {
    let both = Both::start();
    for (check, status) in [
        ("-n p/gauge -w 1 -c 2", 1),
        ("-n p/if_octets -d tx -c 50", 2),
        ("-n p/if_octets -g average -w 60", 0),
        ("-n q/gauge", 2),
    ] {
        let [ours, theirs] = both.sockets.each_ref().map(|socket| {
            let mut nagios = Command::new("collectd-nagios");
            outcome(nagios.arg("-s").arg(socket).args(["-H", "node"]).args(check.split(' ')))
        });
        assert_eq!((ours.0, &ours), (Some(status), &theirs), "{check}");
    }
}
