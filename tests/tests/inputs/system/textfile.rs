//! The textfile input.

use std::fs;
use std::os::unix::fs::symlink;

use pollard_tests::{Agent, NodeExporter, Page, wait_until};
use tempfile::TempDir;

use crate::host::{host_config, once};

const METRICS: &str = r#"# HELP jobs_total Jobs by "queue".\nTwo lines.
# TYPE jobs_total counter
jobs_total{queue="a\\b \"c\"\n"} 3
# TYPE wait_seconds histogram
wait_seconds_bucket{le="0.5"} 1
wait_seconds_bucket{le="+Inf"} 2
wait_seconds_sum 1.25
wait_seconds_count 2
# TYPE size_bytes summary
size_bytes{quantile="0.9"} 1e3
size_bytes_sum 4000
size_bytes_count 5
role:level -Inf
"#;

fn with_files(files: &[(&str, &[u8])]) -> TempDir {
    let root = TempDir::new().unwrap();
    fs::create_dir(root.path().join("prom")).unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(root.path().join(name), bytes).unwrap());
    root
}

#[test]
#[ignore = "needs prometheus-node-exporter"]
fn text_files_are_served_as_node_exporter_serves_them_and_followed() {
    let root =
        with_files(&[("prom/a.prom", METRICS.as_bytes()), ("prom/b.prom.tmp", b"unfinished 1\n")]);
    let directory = root.path().join("prom").display().to_string();
    let exporter = NodeExporter::start(
        &["textfile"],
        &[&format!("--collector.textfile.directory={directory}")],
    );
    let agent = Agent::start(&host_config(&format!("textfile: {{directories: [{directory}]}}")));
    let from_files = |port| {
        let mut page = Page::scrape(port, "/metrics");
        let is_own = |name: &str| {
            ["pollard_", "process_", "node_scrape_", "node_exporter_", "promhttp_"]
                .iter()
                .any(|it| name.starts_with(it))
        };
        page.series.retain(|name, _| !is_own(name));
        page.types.retain(|name, _| !is_own(name));
        (page.series, page.types)
    };
    agent.wait_for_metric("size_bytes_count", |count| count == 5.0);
    assert_eq!(from_files(agent.port), from_files(exporter.port));

    fs::rename(root.path().join("prom/b.prom.tmp"), root.path().join("prom/a.prom")).unwrap();
    wait_until("the new file to replace the old", || {
        from_files(agent.port) == from_files(exporter.port)
    });
}

#[test]
fn a_faulty_text_file_is_named_and_costs_only_itself() {
    let large = "bad 1\n".repeat(1 << 20);
    for (bytes, cause) in [
        (&b"bad 1\nbad{a=1} 2\n"[..], "line 2: write a label as"),
        (b"bad 1 1700000000000\n", "bad has a time"),
        (b"bad 12", "it does not end with a newline"),
        (b"bad{a=\"\xe9\"} 1\n", "line 1: it is not UTF-8"),
        (large.as_bytes(), "it is larger than 4 MiB"),
        (&large.as_bytes()[..6 * 100_001], "the files have more than 100000 series"),
    ] {
        let root =
            with_files(&[("prom/bad.prom", bytes), ("prom/good.prom", b"\xef\xbb\xbfgood 1\r\n")]);
        let run = once("", root.path(), "textfile: {directories: [/prom]}", &[]);
        assert!(run.log.contains(&format!("/prom/bad.prom: {cause}")), "{}", run.log);
        let values = ["bad", "good", "node_textfile_scrape_error"].map(|name| run.page.get(name));
        assert_eq!(values, [None, Some(1.0), Some(1.0)], "{cause}");
    }
}

#[test]
fn only_allowed_paths_are_read() {
    let root = with_files(&[("prom/good.prom", b"good 1\n"), ("outside.prom", b"outside 1\n")]);
    symlink("/outside.prom", root.path().join("prom/link.prom")).unwrap();
    symlink("..", root.path().join("prom/up")).unwrap();
    let plugins = "textfile: {directories: [/prom]}, filecount: {directories: [{path: /prom}, {path: /prom/up}]}";
    let run = once("", root.path(), plugins, &["--allow-path=/prom"]);
    for refused in ["/prom/link.prom", "/prom/up"] {
        assert!(run.log.contains(&format!("{refused} is not an allowed path")), "{}", run.log);
    }
    assert_eq!(run.page.get("good"), Some(1.0));
    assert_eq!(run.page.get("outside"), None);
    assert_eq!(run.page.values("collectd_filecount_files"), [1.0]);
}
