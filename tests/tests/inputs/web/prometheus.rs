//! The prometheus input, which scrapes exporters.

use pollard_tests::{
    Agent, NodeExporter, PUTVAL, Page, WebServer, polling_config, wait_for_value, wait_until,
};

#[test]
#[ignore = "needs node_exporter"]
fn a_real_exporters_page_comes_through_whole() {
    let exporter = NodeExporter::start(&["meminfo", "cpu"], &[]);
    let target = format!("{{name: real, url: 'http://127.0.0.1:{}/metrics'}}", exporter.port);
    let agent = Agent::start(&polling_config(
        &format!("prometheus: {{interval: 1s, targets: [{target}]}}"),
        PUTVAL,
    ));
    let theirs = Page::scrape(exporter.port, "/metrics");
    let total = theirs.get("node_memory_MemTotal_bytes").unwrap();
    wait_for_value(&agent.process, "prometheus-real/gauge-node_memory_MemTotal_bytes", total);
    wait_until("every series", || {
        let ours = agent.page("/metrics");
        let scraped = ours.series.keys().filter(|series| series.contains("job=\"real\""));
        scraped.count() == theirs.series.len()
            && theirs.types.iter().all(|(family, kind)| ours.types.get(family) == Some(kind))
    });
}

#[test]
fn a_scrape_keeps_what_is_selected_and_within_its_limit() {
    let page = "# TYPE wait histogram\nwait_bucket{le=\"+Inf\",job=\"own\"} 3\nwait_sum 1.5\n\
                wrong{ 1\nleft_out 1\nwait_count 3\nlast 1\n";
    let url = WebServer::with_pages(&[("/metrics", page), ("/", "<html>\n")]).url("");
    let with = |path| {
        let selection = "metrics: [/^left/], ignoreSelected: true, labels: {zone: a}, maxSeries: 3";
        let target = format!("{{name: app, url: '{url}{path}', interval: 1h, {selection}}}");
        polling_config(&format!("prometheus: {{targets: [{target}]}}"), PUTVAL)
    };
    let agent = Agent::start(&with("/metrics"));
    let bucket = r#"wait_bucket{exported_job="own",job="app",le="+Inf",zone="a"}"#;
    agent.wait_for_metric(bucket, |count| count == 3.0);
    agent.wait_for_rejected("prometheus", 2);
    let page = agent.page("/metrics");
    assert_eq!(page.types["wait"], "histogram");
    assert_eq!(page.series.keys().filter(|series| series.contains("job=\"app\"")).count(), 3);
    agent.reconfigure(&with("/"));
    agent.process.wait_for_log("this is not Prometheus's text format: line 1");
}
