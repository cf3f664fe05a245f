//! The metrics endpoints of an agent that has no OutputConfig.

use std::io::Read;
use std::net::TcpStream;

use flate2::read::GzDecoder;
use pollard_tests::{Agent, Page, http, plugin_config, wait_until};
use tempfile::TempDir;

fn agent_on(root: &TempDir, spec: &str) -> Agent {
    Agent::start_on(root, &plugin_config(spec))
}

fn write_proc(root: &TempDir, name: &str, text: &str) {
    std::fs::create_dir_all(root.path().join("proc/1/net")).unwrap();
    std::fs::write(root.path().join("new"), text).unwrap();
    std::fs::rename(root.path().join("new"), root.path().join("proc").join(name)).unwrap();
}

#[test]
fn a_scrape_is_fresh_whatever_the_interval() {
    let root = tempfile::tempdir().unwrap();
    write_proc(&root, "loadavg", "1 0 0 1/2 9\n");
    let agent = agent_on(&root, "{interval: 1h, plugins: {load: {}}}");
    agent.wait_for_metric("node_load1", |load| load == 1.0);
    write_proc(&root, "loadavg", "2 0 0 1/2 9\n");
    agent.wait_for_metric("node_load1", |load| load == 2.0);
    assert_eq!(
        agent.page("/metrics/collectd").get(r#"collectd_load_shortterm{instance="node"}"#),
        Some(2.0)
    );
}

#[test]
fn a_failing_input_is_counted_costs_no_other_and_recovers() {
    let root = tempfile::tempdir().unwrap();
    write_proc(&root, "loadavg", "1 0 0 1/2 9\n");
    let agent = agent_on(
        &root,
        "{interval: 20ms, maxReadInterval: 100ms, plugins: {load: {}, memory: {}}}",
    );
    agent.wait_for_metric(r#"pollard_input_errors_total{input="memory"}"#, |errors| errors >= 3.0);
    let page = agent.page("/metrics");
    assert_eq!(page.get("node_load1"), Some(1.0));
    assert_eq!(page.get(r#"node_scrape_collector_success{collector="memory"}"#), Some(0.0));
    assert_eq!(agent.process.log().matches("input memory is failing").count(), 1);
    write_proc(&root, "meminfo", "MemTotal: 4 kB\nMemFree: 1 kB\n");
    agent.wait_for_metric("node_memory_MemFree_bytes", |bytes| bytes == 1024.0);
}

#[test]
fn small_and_large_pages_are_whole_with_and_without_gzip() {
    for interfaces in [1, 2000] {
        let root = tempfile::tempdir().unwrap();
        write_proc(
            &root,
            "1/net/dev",
            &String::from_iter(
                (0..interfaces).map(|index| format!("a\"b\\{index}:{}\n", " 7".repeat(16))),
            ),
        );
        let agent = agent_on(&root, "{plugins: {interface: {}}}");
        for (asked, packed) in
            [("gzip", true), ("br, GZIP;q=0.5", true), ("gzip;q=0", false), ("identity", false)]
        {
            let request = http::client().get(format!("http://127.0.0.1:{}/metrics", agent.port));
            let mut response = request.header("accept-encoding", asked).call().unwrap();
            assert_eq!(response.headers().contains_key("content-encoding"), packed, "{asked}");
            let mut body = response.body_mut().as_reader();
            let mut text = String::new();
            if packed {
                GzDecoder::new(body).read_to_string(&mut text)
            } else {
                body.read_to_string(&mut text)
            }
            .unwrap();
            let page = Page::parse(&text);
            assert_eq!(page.named("node_network_transmit_packets_total").count(), interfaces);
            assert_eq!(
                page.get(r#"node_network_receive_bytes_total{device="a\"b\\0"}"#),
                Some(7.0)
            );
        }
    }
}

#[test]
fn the_port_takes_no_writes_and_idle_clients_cannot_fill_it() {
    let agent = Agent::start(&plugin_config("{plugins: {load: {}}}"));
    let url = format!("http://127.0.0.1:{}/metrics", agent.port);
    assert_eq!(http::client().post(&url).send_empty().unwrap().status(), 405);
    assert_eq!(http::client().put(&url).send_empty().unwrap().status(), 405);
    assert_eq!(http::status(agent.port, "/nothing"), 404);

    let idle: Vec<_> =
        (0..100).map(|_| TcpStream::connect(("127.0.0.1", agent.port)).unwrap()).collect();
    assert_eq!(http::get(agent.port, "/healthz"), "ok\n");
    idle[0].set_nonblocking(true).unwrap();
    wait_until("the oldest idle connection to be closed", || {
        matches!((&idle[0]).read(&mut [0]), Ok(0))
    });
}
