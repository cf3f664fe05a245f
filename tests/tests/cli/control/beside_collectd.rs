//! The same commands to the agent and to collectd, from our client and from theirs.

use std::process::Command;

use pollard_tests::{BesideCollectd, Finished, no_inputs_at, pollardctl, rule_config, wait_until};

/// Both have the same threshold, and the same values in their caches.
fn with_values() -> BesideCollectd {
    let threshold = "{thresholds: [{plugin: p, type: gauge, dataSource: value, \
                     warningMax: 5, failureMax: 10.5, hysteresis: 1, hits: 3}]}";
    let both = BesideCollectd::start(
        &(no_inputs_at("1h") + &rule_config(threshold)),
        3600.0,
        "<Plugin threshold>\n<Plugin \"p\">\n<Type \"gauge\">\nDataSource \"value\"\n\
         WarningMax 5\nFailureMax 10.5\nHysteresis 1\nHits 3\n</Type>\n</Plugin>\n</Plugin>",
    );
    for mut client in both.connect() {
        for (id, time, values) in [
            ("node/p/gauge", 1_700_000_000, "1.5"),
            ("node/p/gauge-unknown", 1_700_000_000, "U"),
            ("node/p/percent", 1_700_000_000, "250"),
            ("node/p-a b/load", 1_700_000_000, "1:2e-7:300"),
            ("node/p/derive-first", 1_700_000_000, "1"),
            ("node/p/if_octets", 1_700_000_000, "100:200"),
            ("node/p/if_octets", 1_700_000_010, "150:1200"),
        ] {
            client.put(&format!("\"{id}\" {time}:{values}"));
            // collectd answers before the value is in its cache.
            let listed = format!("{time}.000 {id}\n");
            wait_until(&listed, || client.ask("LISTVAL").contains(&listed));
        }
    }
    both
}

#[test]
#[ignore = "needs collectd"]
fn every_command_gets_collectds_answer() {
    let both = with_values();
    let mut clients = both.connect();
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
    let both = with_values();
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
    let [our_socket, their_socket] = both.socket_paths();
    for (words, status) in commands {
        let expected =
            Finished::run(Command::new("collectdctl").arg("-s").arg(&their_socket).args(words));
        assert_eq!(expected.status, Some(status), "{words:?}");
        for socket in [&our_socket, &their_socket] {
            for mut client in [pollardctl(), Command::new("collectdctl")] {
                let found = Finished::run(client.arg("-s").arg(socket).args(words));
                assert_eq!(found.status, expected.status, "{client:?}");
                assert_eq!(found.stdout, expected.stdout, "{client:?}");
            }
        }
    }
}

#[test]
#[ignore = "needs collectd and collectd-nagios"]
fn collectd_nagios_judges_the_agents_values() {
    let both = with_values();
    for (check, status) in [
        ("-n p/gauge -w 1 -c 2", 1),
        ("-n p/if_octets -d tx -c 50", 2),
        ("-n p/if_octets -g average -w 60", 0),
        ("-n q/gauge", 2),
    ] {
        let [ours, theirs] = both.socket_paths().map(|socket| {
            let mut nagios = Command::new("collectd-nagios");
            Finished::run(nagios.arg("-s").arg(socket).args(["-H", "node"]).args(check.split(' ')))
        });
        assert_eq!([ours.status, theirs.status], [Some(status); 2], "{check}");
        assert_eq!(ours.stdout, theirs.stdout, "{check}");
    }
}
