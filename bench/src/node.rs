//! The cost of the core inputs beside collectd and node_exporter, at an interval of one second.

use anyhow::{Result, ensure};
use pollard_tests::{
    Agent, Collectd, Mosquitto, NodeExporter, USAGE_INPUTS, free_port, http, resource,
};

use crate::Options;
use crate::measure::{Target, cpu_per_cycle, megabytes, report};

const COLLECTORS: [&str; 9] =
    ["cpu", "meminfo", "loadavg", "filesystem", "diskstats", "netdev", "stat", "filefd", "vmstat"];

/// The 11 core inputs.
pub fn core_config() -> String {
    let plugins = USAGE_INPUTS.map(|plugin| format!("{plugin}: {{}}")).join(", ");
    resource("PluginConfig", "core", &format!("{{interval: 1s, plugins: {{{plugins}}}}}"))
}

/// The agent with the core inputs, and these further resources.
pub fn core_agent(resources: &str) -> Agent {
    Agent::start(&(core_config() + resources))
}

/// collectd with the same plugins, and this further configuration.
pub fn core_collectd(config: &str) -> Collectd {
    Collectd::start(
        "peer",
        1.0,
        &(USAGE_INPUTS.map(|plugin| format!("LoadPlugin {plugin}\n")).concat() + config),
    )
}

/// Scrapes each page once a cycle, over a connection that stays open as Prometheus's does.
pub fn cpu_per_scrape(targets: &[(u32, u16, &str, &str)], cycles: u32) -> Vec<f64> {
    let client = http::client();
    cpu_per_cycle(&targets.iter().map(|target| target.0).collect::<Vec<_>>(), cycles, || {
        for (_, port, path, encoding) in targets {
            let mut response = client
                .get(format!("http://127.0.0.1:{port}{path}"))
                .header("accept-encoding", *encoding)
                .call()
                .unwrap();
            assert_eq!(response.status(), 200);
            std::io::copy(&mut response.body_mut().as_reader(), &mut std::io::sink()).unwrap();
        }
    })
}

pub fn scrape(options: &Options) -> Result<()> {
    let port = free_port();
    let collectd = core_collectd(&format!(
        "<Plugin write_prometheus>\nHost \"127.0.0.1\"\nPort \"{port}\"\n</Plugin>"
    ));
    let [plain, packed, as_collectd] = [(); 3].map(|()| core_agent(""));
    let [exporter, packing_exporter] = [(); 2].map(|()| NodeExporter::start(&COLLECTORS, &[]));
    let targets = [
        (as_collectd.process.id(), as_collectd.port, "/metrics/collectd", "identity"),
        (plain.process.id(), plain.port, "/metrics", "identity"),
        (packed.process.id(), packed.port, "/metrics", "gzip"),
        (collectd.process.id(), port, "/metrics", "identity"),
        (exporter.process.id(), exporter.port, "/metrics", "identity"),
        (packing_exporter.process.id(), packing_exporter.port, "/metrics", "gzip"),
    ];
    let cpu = cpu_per_scrape(&targets, options.cycles);
    report(
        "CPU a cycle, /metrics/collectd",
        "ms",
        cpu[0],
        ("collectd", cpu[3]),
        Target::AtMost(0.25),
    );
    report("CPU a cycle, /metrics", "ms", cpu[1], ("collectd", cpu[3]), Target::AtMost(0.25));
    report("CPU a cycle, /metrics", "ms", cpu[1], ("node_exporter", cpu[4]), Target::None);
    report(
        "CPU a cycle, /metrics with gzip",
        "ms",
        cpu[2],
        ("node_exporter", cpu[5]),
        Target::None,
    );
    let resident = targets.map(|target| megabytes(target.0, "VmRSS"));
    report(
        "Resident memory",
        "MB",
        resident[2],
        ("node_exporter", resident[5]),
        Target::AtMost(0.4),
    );
    let own = targets.map(|target| megabytes(target.0, "RssAnon"));
    report("Of that, anonymous", "MB", own[2], ("node_exporter", own[5]), Target::None);
    report("Resident memory", "MB", resident[0], ("collectd", resident[3]), Target::None);
    Ok(())
}

pub fn mqtt(options: &Options) -> Result<()> {
    let broker = Mosquitto::start();
    let port = broker.port;
    let pairs = [0, 1].map(|qos| {
        let ours = core_agent(&resource(
            "OutputConfig",
            &format!("qos{qos}"),
            &format!("{{mqtt: {{host: 127.0.0.1, port: {port}, qos: {qos}}}}}"),
        ));
        let publish = format!("Host \"127.0.0.1\"\nPort {port}\nQoS {qos}\nClientId \"peer{qos}\"");
        (
            ours,
            core_collectd(&format!(
                "<Plugin mqtt>\n<Publish \"broker\">\n{publish}\n</Publish>\n</Plugin>"
            )),
        )
    });
    let pids: Vec<_> =
        pairs.iter().flat_map(|(ours, peer)| [ours.process.id(), peer.process.id()]).collect();
    let cpu = cpu_per_cycle(&pids, options.cycles, || {});
    for (qos, (ours, peer)) in pairs.iter().enumerate() {
        report(
            &format!("CPU a cycle, QoS {qos}"),
            "ms",
            cpu[2 * qos],
            ("collectd", cpu[2 * qos + 1]),
            Target::AtMost(0.2),
        );
        let [our_memory, peer_memory] =
            [ours.process.id(), peer.process.id()].map(|pid| megabytes(pid, "VmRSS"));
        report(
            &format!("Resident memory, QoS {qos}"),
            "MB",
            our_memory,
            ("collectd", peer_memory),
            Target::None,
        );
        let sent = ours
            .page("/metrics")
            .named("pollard_output_sent_total")
            .map(|(_, sent)| sent)
            .sum::<f64>();
        ensure!(sent > f64::from(options.cycles) * 50.0, "the agent sent only {sent} samples");
    }
    Ok(())
}
