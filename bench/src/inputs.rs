//! The default inputs beside node_exporter, and tcpconns beside collectd at many sockets.

use std::collections::BTreeMap;
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use anyhow::{Result, ensure};
use pollard_tests::{Agent, Collectd, NodeExporter, Page, http, isolate, resource};

use crate::Options;
use crate::measure::{Target, cpu_per_cycle, megabytes, report};
use crate::node::cpu_per_scrape;

const DURATION: &str = "pollard_input_duration_seconds";

/// node_exporter's collector for an input, unless another input has brought it already.
fn collector(input: &str) -> Option<&str> {
    Some(match input {
        "battery" => "powersupplyclass",
        "contextswitch" => "stat",
        "df" => "filesystem",
        "disk" => "diskstats",
        "fhcount" => "filefd",
        "interface" => "netdev",
        "load" => "loadavg",
        "md" => "mdadm",
        "memory" => "meminfo",
        "protocols" => "netstat",
        "sensors" => "hwmon",
        "thermal" => "thermal_zone",
        "vmem" => "vmstat",
        "zfs_arc" => "zfs",
        "swap" | "uptime" => return None,
        // Debian's node_exporter has no such collectors yet; our inputs stay on.
        "dmmultipath" | "kernel_hung" | "watchdog" => return None,
        same => same,
    })
}

fn input_of(series: &str) -> String {
    series.split('"').nth(1).unwrap().to_owned()
}

pub fn defaults(options: &Options) -> Result<()> {
    let page = Agent::start("").page("/metrics");
    // cgroups has a page, a peer and a benchmark of its own.
    let inputs: Vec<_> =
        page.named(DURATION).map(|it| input_of(it.0)).filter(|name| name != "cgroups").collect();
    let plugins = Vec::from_iter(inputs.iter().map(|name| format!("{name}: {{}}"))).join(", ");
    // Inputs that run apart are read each interval, however often the page is scraped.
    let [plain, packed, seldom, timed] = ["1s", "1s", "333ms", "1s"].map(|interval| {
        Agent::start(&resource(
            "PluginConfig",
            "all",
            &format!("{{interval: {interval}, plugins: {{{plugins}}}}}"),
        ))
    });
    let collectors = Vec::from_iter(inputs.iter().filter_map(|input| collector(input)));
    let [exporter, packing_exporter] = [(); 2].map(|()| NodeExporter::start(&collectors, &[]));
    let targets = [
        (plain.process.id(), plain.port, "/metrics", "identity"),
        (packed.process.id(), packed.port, "/metrics", "gzip"),
        (seldom.process.id(), seldom.port, "/metrics", "gzip"),
        (exporter.process.id(), exporter.port, "/metrics", "identity"),
        (packing_exporter.process.id(), packing_exporter.port, "/metrics", "gzip"),
    ];
    let cpu = cpu_per_scrape(&targets, options.cycles);
    let peer = |figure| ("node_exporter", figure);
    report("CPU a scrape", "ms", cpu[0], peer(cpu[3]), Target::AtMost(0.2));
    report("CPU a scrape, with gzip", "ms", cpu[1], peer(cpu[4]), Target::AtMost(0.2));
    report(
        "CPU a scrape, with gzip, every third interval",
        "ms",
        cpu[2],
        peer(cpu[4]),
        Target::None,
    );
    let resident = targets.map(|target| megabytes(target.0, "VmRSS"));
    report("Resident memory", "MB", resident[1], peer(resident[4]), Target::AtMost(0.4));
    let [ours, theirs] = [plain.port, exporter.port].map(|port| {
        let series = Page::parse(&http::get(port, "/metrics")).series.into_keys();
        series.filter(|name| name.starts_with("node_") && !name.starts_with("node_scrape_")).count()
            as f64
    });
    report("About the node", "series", ours, peer(theirs), Target::None);
    print_costs(&timed);
    Ok(())
}

/// By the agent's own clock, so without the cost of printing the page.
fn print_costs(agent: &Agent) {
    let mut readings = BTreeMap::<String, Vec<f64>>::new();
    for _ in 0..11 {
        std::thread::sleep(Duration::from_secs(1));
        for (series, seconds) in agent.page("/metrics").named(DURATION) {
            readings.entry(input_of(series)).or_default().push(seconds);
        }
    }
    let log = agent.process.log();
    let (idle, working): (Vec<_>, Vec<_>) = readings
        .into_iter()
        .partition(|(input, _)| log.contains(&format!("input {input} has nothing to read")));
    println!("\n| Input | Median reading, µs |\n|---|---|");
    for (input, mut seconds) in working {
        seconds.sort_by(f64::total_cmp);
        println!("| {input} | {:.0} |", seconds[seconds.len() / 2] * 1e6);
    }
    println!(
        "\nNothing to read here: {}",
        Vec::from_iter(idle.into_iter().map(|it| it.0)).join(", ")
    );
}

/// In a network namespace of its own, which ends with its thread.
pub fn tcpconns(_: &Options) -> Result<()> {
    std::thread::spawn(many_sockets).join().unwrap()
}

fn many_sockets() -> Result<()> {
    const SOCKETS: usize = 100_000;
    isolate();
    std::fs::write("/proc/sys/net/ipv4/tcp_max_tw_buckets", (2 * SOCKETS).to_string())?;
    let agent = Agent::start(&resource(
        "PluginConfig",
        "tcp",
        "{interval: 1s, plugins: {tcpconns: {listeningPorts: true, allPortsSummary: true}}}",
    ));
    let collectd = Collectd::start(
        "peer",
        1.0,
        "<Plugin tcpconns>\nListeningPorts true\nAllPortsSummary true\n</Plugin>",
    );
    // A socket in TIME_WAIT takes no descriptor. It lasts a minute, hence the few cycles.
    let listeners = (4000..4020).map(|port| TcpListener::bind(("127.0.0.1", port)));
    let listeners = listeners.collect::<Result<Vec<_>, _>>()?;
    for listener in listeners.iter().cycle().take(SOCKETS) {
        drop((TcpStream::connect(listener.local_addr()?)?, listener.accept()?));
    }
    let cpu = cpu_per_cycle(&[agent.process.id(), collectd.process.id()], 10, || {});
    let counted = agent.page("/metrics").get(r#"node_tcp_connection_states{state="time_wait"}"#);
    ensure!(counted >= Some(SOCKETS as f64), "only {counted:?} sockets were left at the end");
    report("CPU a reading of 100,000 sockets", "ms", cpu[0], ("collectd", cpu[1]), Target::None);

    let table = cpu_per_cycle(&[std::process::id()], 3, || {
        drop(std::fs::read("/proc/thread-self/net/tcp").unwrap())
    });
    report(
        "CPU a reading of 100,000 sockets",
        "ms",
        cpu[0],
        ("only reading /proc/net/tcp", table[0]),
        Target::None,
    );
    Ok(())
}
