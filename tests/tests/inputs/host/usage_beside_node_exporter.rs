//! The inputs for CPU, memory, disks and network, beside node_exporter and in a real Prometheus.

use std::collections::BTreeSet;
use std::io::Write;
use std::process::{Command, Stdio};

use pollard_tests::{Agent, NodeExporter, Page, Prometheus, http, plugin_config, wait_for};

use super::{USAGE, comes_and_goes, is_about_the_node};

const COLLECTORS: [&str; 9] =
    ["cpu", "meminfo", "loadavg", "filesystem", "diskstats", "netdev", "stat", "filefd", "vmstat"];

fn usage_agent(more: &str) -> Agent {
    Agent::start(&plugin_config(&format!(
        "{{{more}plugins: {{{}}}}}",
        USAGE.map(|plugin| format!("{plugin}: {{}}")).join(", ")
    )))
}

/// Without each program's account of itself.
fn node_series(port: u16) -> Page {
    let mut page = Page::scrape(port, "/metrics");
    page.series.retain(|name, _| is_about_the_node(name) && !comes_and_goes(name));
    page.types.retain(|name, _| is_about_the_node(name));
    page
}

#[test]
#[ignore = "needs prometheus-node-exporter"]
fn names_labels_types_and_values_are_node_exporters() {
    let agent = usage_agent("");
    let exporter = NodeExporter::start(&COLLECTORS, &[]);
    let theirs = node_series(exporter.port);
    let ours = node_series(agent.port);
    assert_eq!(ours.types, theirs.types);
    assert_eq!(Vec::from_iter(ours.series.keys()), Vec::from_iter(theirs.series.keys()));

    // A value agrees if it once lies between node_exporter's readings before and after it.
    let mut open: BTreeSet<_> = ours.series.into_keys().collect();
    for _ in 0..60 {
        std::thread::sleep(std::time::Duration::from_millis(800));
        let [before, ours, after] = [exporter.port, agent.port, exporter.port].map(node_series);
        open.retain(|name| {
            let [before, ours, after] = [&before, &ours, &after].map(|page| page.series[name]);
            // node_exporter is itself among the running threads and has files open when it reads.
            let slack = if ["node_procs_running", "node_filefd_allocated"].contains(&name.as_str())
            {
                8.0
            } else {
                1e-3 * before.abs()
            };
            ours < before.min(after) - slack || ours > before.max(after) + slack
        });
        if open.is_empty() {
            return;
        }
    }
    panic!("these never agreed: {open:?}");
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
