//! The same plugins with the same options, in collectd and in the agent. Both pages name each
//! series by its whole identifier.

use std::collections::BTreeSet;
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use pollard_tests::{Agent, Collectd, Page, Process, free_port, http, isolate, run, wait_for};

use super::machine::machine;
use super::{host_config, is_same};

/// A plugin, its options in YAML, and the lines of its block in collectd.conf, joined with `;`.
pub type Plugin<'a> = (&'a str, &'a str, &'a str);

/// Starts both on `root`, and waits until they have the same series, with equal values where
/// `stands_still`. Gives our page.
pub fn compare(root: &Path, plugins: &[Plugin], stands_still: impl Fn(&str) -> bool) -> Page {
    let port = free_port();
    let mut theirs =
        format!("<Plugin write_prometheus>;Host \"127.0.0.1\";Port \"{port}\";</Plugin>;");
    for (name, _, block) in plugins {
        theirs += &match *block {
            "" => format!("LoadPlugin {name};"),
            _ => format!("<Plugin {name}>;{block};</Plugin>;"),
        };
    }
    // collectd knows only one root, so the machine's files are mounted there for it alone.
    let mounts = "for it in sys/class sys/devices sys/kernel run proc; do mount -n --bind $0/$it /$it; done;";
    let script = format!(r#"{} exec "$@""#, if root == "/" { "" } else { mounts });
    let mut unshare = Command::new("unshare");
    unshare.args(["--mount", "sh", "-ec", &script]).arg(root);
    let _collectd = Collectd::start_under(unshare, 0.5, &theirs.replace(';', "\n"));

    let ours =
        Vec::from_iter(plugins.iter().map(|(name, options, _)| format!("{name}: {{{options}}}")));
    let agent = Agent::start_on(root, &host_config(&ours.join(", ")));
    let mut tries = 0..100;
    loop {
        let (_, text) = wait_for("collectd's page", || http::try_get(port, "/metrics"));
        let theirs = Page::parse(&text);
        let ours = agent.page("/metrics/collectd");
        let all: BTreeSet<_> = ours.series.keys().chain(theirs.series.keys()).collect();
        let differences = Vec::from_iter(all.into_iter().filter_map(|series| {
            match (ours.get(series), theirs.get(series)) {
                (Some(our), Some(their)) if is_same(our, their) || !stands_still(series) => None,
                values => Some(format!("{series}: {values:?}")),
            }
        }));
        let has = |name: &str| {
            ours.series.keys().any(|series| series.starts_with(&format!("collectd_{name}")))
        };
        if differences.is_empty() && plugins.iter().all(|(name, ..)| has(name)) {
            println!("{} series of {} plugins agree", ours.series.len(), plugins.len());
            return ours;
        }
        assert!(tries.next().is_some(), "ours and collectd's:\n{}", differences.join("\n"));
        std::thread::sleep(Duration::from_millis(250));
    }
}

#[test]
#[ignore = "needs collectd, and root"]
fn the_made_up_machine_has_the_same_series_and_values_by_default() {
    let plugins = "battery buddyinfo cpufreq entropy hugepages irq nfs numa protocols sensors thermal zfs_arc";
    compare(
        machine().path(),
        &Vec::from_iter(plugins.split(' ').map(|name| (name, "", ""))),
        |_| true,
    );
}

#[test]
#[ignore = "needs collectd, and root"]
fn the_made_up_machine_has_the_same_series_and_values_with_options() {
    let plugins = [
        (
            "battery",
            "valuesPercentage: true, reportDegraded: true",
            "ValuesPercentage true;ReportDegraded true",
        ),
        ("buddyinfo", "zones: [Normal]", r#"Zone "Normal""#),
        (
            "hugepages",
            "reportRootHP: false, valuesPages: false, valuesBytes: true, valuesPercentage: true",
            "ReportRootHP false;ValuesPages false;ValuesBytes true;ValuesPercentage true",
        ),
        ("irq", "irqs: ['9'], ignoreSelected: true", r#"Irq "9";IgnoreSelected true"#),
        ("nfs", "reportV2: false, reportV4: false", "ReportV2 false;ReportV4 false"),
        (
            "protocols",
            "values: ['/^TcpExt:/', 'Tcp:OutSegs']",
            r#"Value "/^TcpExt:/";Value "Tcp:OutSegs""#,
        ),
        (
            "sensors",
            "useLabels: true, sensors: [board-i2c-3-2e/voltage-in0], ignoreSelected: true",
            r#"UseLabels true;Sensor "board-i2c-3-2e/voltage-in0";IgnoreSelected true"#,
        ),
        ("thermal", "devices: [/zone/]", r#"Device "/zone/""#),
    ];
    let root = machine();
    compare(root.path(), &plugins, |_| true);
    compare(root.path(), &[("battery", "reportDegraded: true", "ReportDegraded true")], |_| true);
    compare(root.path(), &[("battery", "queryStateFS: true", "QueryStateFS true")], |_| true);
}

#[test]
#[ignore = "needs collectd, iproute2, and root"]
fn this_machine_has_the_same_series() {
    isolate();
    run(Command::new("ip").args(["link", "add", "near", "type", "veth", "peer", "name", "far"]));
    // collectd listens only where there is an address beside loopback's.
    run(Command::new("ip").args(["address", "add", "192.0.2.1/32", "dev", "near"]));
    run(Command::new("ipcmk").args(["--shmem=5000", "--semaphore=3", "--queue"]));
    let listener = TcpListener::bind("127.0.0.1:4000").unwrap();
    let _client = TcpStream::connect("127.0.0.1:4000").unwrap();
    let _server = listener.accept().unwrap();
    let seconds = format!("600.{}", std::process::id());
    let _sleeper = Process::start(Command::new("sleep").arg(&seconds));
    let details = "CollectFileDescriptor true;CollectContextSwitch true;CollectMemoryMaps true";
    let our_processes = format!(
        "collectFileDescriptor: true, collectContextSwitch: true, collectMemoryMaps: true, \
             processes: [{{name: nothing}}], processMatches: [{{name: sleeper, regex: '^sleep {seconds}'}}]"
    );
    let their_processes =
        format!(r#"{details};Process "nothing";ProcessMatch "sleeper" "^sleep {seconds}""#);
    let plain = "buddyinfo conntrack entropy hugepages ipc irq numa protocols users";
    let mut plugins = Vec::from_iter(plain.split(' ').map(|name| (name, "", "")));
    plugins.extend([
        ("processes", &*our_processes, &*their_processes),
        (
            "tcpconns",
            "listeningPorts: true, localPorts: [7], remotePorts: [4000], allPortsSummary: true",
            r#"ListeningPorts true;LocalPort "7";RemotePort "4000";AllPortsSummary true"#,
        ),
        (
            "ethstat",
            "interfaces: [near], maps: [{name: peer_ifindex, type: if_rx_errors, typeInstance: peer}]",
            r#"Interface "near";Map "peer_ifindex" "if_rx_errors" "peer""#,
        ),
    ]);
    let still = [
        "\"4000-",
        "ethstat",
        "_ipc",
        "users",
        "conntrack",
        "hugepages",
        "\"sleeper\"",
        "\"nothing\"",
    ];
    // For these collectd gives an address, the limit, or totals since the process started.
    let differs = ["stacksize", "\"queues\"", "io_o", "disk_octets", "contextswitch"];
    let page = compare("/".as_ref(), &plugins, |series| {
        still.iter().any(|part| series.contains(part))
            && !differs.iter().any(|part| series.contains(part))
    });
    assert_eq!(
        page.get(r#"collectd_ipc_count{instance="node",ipc="msg",type="queues"}"#),
        Some(1.0)
    );
}
