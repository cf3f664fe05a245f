//! The inputs for CPU, memory, disks and network, beside node_exporter and in a real Prometheus.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Command, Stdio};

use pollard_tests::{
    Agent, NodeExporter, Page, Prometheus, USAGE_INPUTS, http, inputs, plugin_config, wait_for,
};
use tempfile::TempDir;

use super::{comes_and_goes, is_about_the_node, is_same, name_of, without_options};

const COLLECTORS: [&str; 9] =
    ["cpu", "meminfo", "loadavg", "filesystem", "diskstats", "netdev", "stat", "filefd", "vmstat"];

const FROZEN_FILES: [&str; 8] =
    ["diskstats", "loadavg", "meminfo", "stat", "swaps", "sys/fs/file-nr", "uptime", "vmstat"];
const NETWORK: &str = "node_network_";
const FILE_SYSTEM: &str = "node_filesystem_";

fn usage_agent(more: &str) -> Agent {
    Agent::start(&plugin_config(&format!(
        "{{{more}plugins: {{{}}}}}",
        USAGE_INPUTS.map(|plugin| format!("{plugin}: {{}}")).join(", ")
    )))
}

/// What node_exporter has gained since Debian's release. The corpus has a page of a later one.
const NEWER_NAMES: [&str; 3] =
    ["node_cpu_isolated", "node_cpu_online", "node_filesystem_mount_info"];
const NEWER_LABELS: [&str; 2] = [r#",rotational="0""#, r#",rotational="1""#];

/// Without each program's account of itself.
fn node_series(port: u16) -> Page {
    let is_compared = |name: &str| is_about_the_node(name) && !NEWER_NAMES.contains(&name_of(name));
    let as_before =
        |series| NEWER_LABELS.iter().fold(series, |it: String, label| it.replace(label, ""));
    let mut page = Page::scrape(port, "/metrics");
    page.series.retain(|name, _| is_compared(name) && !comes_and_goes(name));
    // A later release leaves these out too.
    page.series.retain(|name, _| !name.contains(r#"device="zram"#));
    page.series = page.series.into_iter().map(|(name, value)| (as_before(name), value)).collect();
    page.types.retain(|name, _| is_compared(name));
    page
}

#[test]
#[ignore = "needs prometheus-node-exporter"]
fn names_labels_types_and_values_are_node_exporters() {
    let exporter = NodeExporter::start(&COLLECTORS, &[]);
    let Bracketed { before, ours, after } = read_between_two_scrapes(&exporter);
    assert_eq!(ours.types, before.types);
    assert_eq!(Vec::from_iter(ours.series.keys()), Vec::from_iter(before.series.keys()));

    // node_exporter gets these counters from the kernel by netlink, so they cannot be frozen.
    for (name, ours) in ours.series.iter().filter(|(name, _)| name.starts_with(NETWORK)) {
        let range = before.series[name]..=after.series[name];
        assert!(range.contains(ours), "{name}: {ours} is outside {range:?}");
    }
    compare_file_systems(&exporter);
    let from_files = ours
        .series
        .keys()
        .filter(|name| !name.starts_with(NETWORK) && !name.starts_with(FILE_SYSTEM));
    compare_on_frozen_files(&Vec::from_iter(from_files));
}

/// One reading of ours, and node_exporter's on either side of it.
struct Bracketed {
    before: Page,
    ours: Page,
    after: Page,
}

fn read_between_two_scrapes(exporter: &NodeExporter) -> Bracketed {
    let before = node_series(exporter.port);
    // A new agent has no earlier reading to answer with.
    let ours = node_series(usage_agent("").port);
    Bracketed { before, ours, after: node_series(exporter.port) }
}

/// Free space goes up and down. So this waits for two scrapes of node_exporter that agree with each
/// other, and our one reading between those must then agree too.
fn compare_file_systems(exporter: &NodeExporter) {
    let file_systems = |page: &Page| {
        let mut series = page.series.clone();
        series.retain(|name, _| name.starts_with(FILE_SYSTEM));
        series
    };
    let is_near = |a: f64, b: f64, share: f64| (a - b).abs() <= share * b.abs();
    let Bracketed { before, ours, .. } = wait_for("the file systems to be quiet", || {
        let readings = read_between_two_scrapes(exporter);
        let is_quiet = file_systems(&readings.before)
            .iter()
            .all(|(name, before)| is_near(readings.after.series[name], *before, 1e-4));
        is_quiet.then_some(readings)
    });
    for (name, theirs) in file_systems(&before) {
        let ours = ours.series[&name];
        assert!(is_near(ours, theirs, 1e-3), "{name}: {ours}, not {theirs}");
    }
}

/// Both read one copy of this machine's /proc, so each of these series must have the same value.
fn compare_on_frozen_files(names: &[&String]) {
    let root = TempDir::new().unwrap();
    let proc = root.path().join("proc");
    fs::create_dir_all(proc.join("sys/fs")).unwrap();
    for file in FROZEN_FILES {
        fs::write(proc.join(file), fs::read(Path::new("/proc").join(file)).unwrap()).unwrap();
    }
    // These give only names and labels.
    for folder in ["sys", "run"] {
        symlink(Path::new("/").join(folder), root.path().join(folder)).unwrap();
    }
    let collectors = Vec::from_iter(
        COLLECTORS.into_iter().filter(|name| !["netdev", "filesystem"].contains(name)),
    );
    let exporter =
        NodeExporter::start(&collectors, &[&format!("--path.procfs={}", proc.display())]);
    let plugins =
        Vec::from_iter(USAGE_INPUTS.into_iter().filter(|name| !["interface", "df"].contains(name)));
    let agent = Agent::start_on(&root, &inputs(&without_options(&plugins.join(" "))));
    let ours = node_series(agent.port);
    let theirs = node_series(exporter.port);
    assert!(names.len() > 50, "only {} series", names.len());
    for name in names {
        let ours = ours.series[*name];
        let theirs = theirs.series[*name];
        assert!(is_same(ours, theirs), "{name}: {ours}, not {theirs}");
    }
}

fn findings(page: &str) -> BTreeSet<String> {
    let mut promtool = Command::new("promtool")
        .args(["check", "metrics"])
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    promtool.stdin.take().unwrap().write_all(page.as_bytes()).unwrap();
    String::from_utf8(promtool.wait_with_output().unwrap().stderr)
        .unwrap()
        .lines()
        .map(str::to_owned)
        .collect()
}

#[test]
#[ignore = "needs prometheus and prometheus-node-exporter"]
fn promtool_finds_nothing_beyond_node_exporters_own_names() {
    let agent = usage_agent("percentages: [cpu, memory, swap, df, fhcount], ");
    let exporter = NodeExporter::start(&COLLECTORS, &[]);
    let page = wait_for("percentages", || {
        Some(http::get(agent.port, "/metrics")).filter(|page| page.contains("node_cpu_percent"))
    });
    let theirs = findings(&http::get(exporter.port, "/metrics"));
    assert!(!theirs.is_empty(), "promtool is known to object to node_memory_MemTotal_bytes");
    assert_eq!(Vec::from_iter(findings(&page).difference(&theirs)), [""; 0]);
}

#[test]
#[ignore = "needs prometheus"]
fn prometheus_scrapes_both_pages_and_answers_a_rate() {
    let agent = usage_agent("");
    let job = |name: &str, path: &str| {
        format!(
            "- {{job_name: {name}, metrics_path: {path}, static_configs: [{{targets: ['127.0.0.1:{}']}}]}}\n",
            agent.port
        )
    };
    let config = format!(
        "global: {{scrape_interval: 1s}}\nscrape_configs:\n{}{}",
        job("node", "/metrics"),
        job("collectd", "/metrics/collectd")
    );
    let prometheus = Prometheus::start(&config, &[]);
    // Each processor spends a second in some mode every second.
    prometheus.wait_for_value("0.9 < avg(sum by (cpu) (rate(node_cpu_seconds_total[5s]))) < 1.1");
    prometheus.wait_for_value("90 < avg(sum by (cpu) (rate(collectd_cpu_total[5s]))) < 110");
    assert_eq!(prometheus.query("scrape_samples_scraped > 50").len(), 2);
}
