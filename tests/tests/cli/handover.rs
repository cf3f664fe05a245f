//! What inputs and outputs hold between cycles outlives a reload and a stop.

use std::fs::{self, File};
use std::io::Write;
use std::net::TcpStream;
use std::path::Path;

use pollard_tests::{
    Agent, PUTVAL, Printed, WebServer, fed_agent, free_port, inputs, no_inputs, output,
    plugin_config, resource, send_datagram, tell, wait_for, wait_for_udp_port, wait_for_value,
    wait_until,
};

/// Within a test, only a reload or a stop makes these inputs report.
fn config(plugins: &str, edit: u32) -> String {
    let types = format!("types: {{edit{edit}: 'value:GAUGE:U:U'}}");
    plugin_config(&format!("{{interval: 1h, {types}, plugins: {{{plugins}}}}}"))
        + &resource("OutputConfig", "printed", PUTVAL)
}

fn sum(agent: &Agent, id: &str) -> f64 {
    Printed::by(&agent.process).values(id).iter().sum()
}

#[test]
fn statsd_keeps_its_sums_over_a_reload_and_reports_them_at_a_stop() {
    let port = free_port();
    let statsd = format!("statsd: {{port: {port}, counterSum: true}}");
    let mut agent = Agent::start(&config(&statsd, 0));
    let send = |agent: &Agent, event: &str, rejected| {
        // The bad line shows when the good one has been read.
        send_datagram(port, format!("{event}\nbad").as_bytes());
        agent.wait_for_rejected("statsd", rejected);
    };
    wait_for_udp_port(port);
    send(&agent, "orders:5|c", 1);
    agent.reconfigure(&config(&statsd, 1));
    send(&agent, "orders:7|c", 2);
    assert!(agent.process.terminate().success());
    assert_eq!(sum(&agent, "statsd/count-orders"), 12.0);
    assert_eq!(Printed::by(&agent.process).values("statsd/derive-orders").last(), Some(&12.0));
}

#[test]
fn listen_keeps_its_clients_and_their_unfinished_lines_over_a_reload() {
    let port = free_port();
    let listen = format!("listen: {{network: tcp, address: ':{port}', meta: false}}");
    let agent = Agent::start(&config(&listen, 0));
    let mut client = wait_for("listen", || TcpStream::connect(("127.0.0.1", port)).ok());
    client.write_all(b"1700000000 jobs 1\n1700000001 jobs 4").unwrap();
    agent.wait_for_metric("listen_jobs", |jobs| jobs == 1.0);
    agent.reconfigure(&config(&listen, 1));
    client.write_all(b"2\n").unwrap();
    agent.wait_for_metric("listen_jobs", |jobs| jobs == 42.0);

    // At another address, the old clients are let go.
    let moved = format!("listen: {{network: tcp, address: ':{}'}}", free_port());
    agent.reconfigure(&config(&moved, 1));
    wait_until("the connection to be closed", || client.write_all(b" ").is_err());
    assert!(TcpStream::connect(("127.0.0.1", port)).is_err());
}

#[test]
fn curl_goes_on_from_its_totals_after_a_reload() {
    let web = WebServer::with_pages(&[("/", "sold 5")]);
    let matches = "[{regex: 'sold ([0-9]+)', dsType: deriveAdd, type: derive}]";
    let curl =
        format!("curl: {{pages: [{{name: shop, url: '{}', matches: {matches}}}]}}", web.url("/"));
    let agent = Agent::start(&config(&curl, 0));
    wait_for_value(&agent.process, "curl-shop/derive", 5.0);
    agent.reconfigure(&config(&curl, 1));
    wait_for_value(&agent.process, "curl-shop/derive", 10.0);
}

fn append_errors(log: &Path, count: usize) {
    let mut file = File::options().append(true).create(true).open(log).unwrap();
    file.write_all("ERROR\n".repeat(count).as_bytes()).unwrap();
}

#[test]
fn tail_counts_each_line_once_over_a_reload_a_restart_and_a_rotation_meanwhile() {
    const ERRORS: &str = "tail-app/gauge";
    let directory = tempfile::tempdir().unwrap();
    let log = directory.path().join("app.log");
    append_errors(&log, 1000);
    let matches = "[{regex: ERROR, dsType: gaugeInc, type: gauge}]";
    let tail = format!(
        "tail: {{files: [{{path: {}, instance: app, matches: {matches}}}]}}",
        log.display()
    );
    let mut agent = Agent::start(&config(&tail, 0));
    wait_until("the position to be saved", || {
        fs::read_dir(agent.path("state/positions")).is_ok_and(|mut files| files.next().is_some())
    });
    append_errors(&log, 1);
    agent.reconfigure(&config(&tail, 1));
    append_errors(&log, 2);
    assert!(agent.process.terminate().success());
    assert_eq!(sum(&agent, ERRORS), 3.0);

    append_errors(&log, 4);
    fs::rename(&log, directory.path().join("app.log.1")).unwrap();
    append_errors(&log, 8);
    agent.restart();
    assert!(agent.process.terminate().success());
    assert_eq!(sum(&agent, ERRORS), 12.0);
}

#[test]
fn tail_counts_no_line_twice_if_its_file_is_away_at_a_stop_or_a_start() {
    const ERRORS: &str = "tail-app/gauge";
    let directory = tempfile::tempdir().unwrap();
    let path = |name: &str| directory.path().join(name);
    fs::create_dir(path("logs")).unwrap();
    let log = path("logs/app.log");
    append_errors(&log, 1000);
    let matches = "[{regex: ERROR, dsType: gaugeInc, type: gauge}]";
    let tail = format!(
        "tail: {{files: [{{path: {}, instance: app, matches: {matches}}}]}}",
        log.display()
    );
    let mut agent = Agent::start(&config(&tail, 0));
    wait_until("the position to be saved", || {
        fs::read_dir(agent.path("state/positions")).is_ok_and(|mut files| files.next().is_some())
    });
    append_errors(&log, 1);
    fs::rename(&log, path("logs/app.log.1")).unwrap();
    assert!(agent.process.terminate().success());
    assert_eq!(sum(&agent, ERRORS), 1.0);

    append_errors(&log, 2);
    agent.restart();
    assert!(agent.process.terminate().success());
    assert_eq!(sum(&agent, ERRORS), 2.0);

    append_errors(&log, 4);
    fs::rename(path("logs"), path("unmounted")).unwrap();
    agent.restart();
    agent.wait_for_failure("input tail", "No such file");
    fs::rename(path("unmounted"), path("logs")).unwrap();
    assert!(agent.process.terminate().success());
    assert_eq!(sum(&agent, ERRORS), 4.0);
}

#[test]
fn an_input_that_is_slow_to_stop_leaves_time_to_write_the_spool() {
    let port = free_port();
    let config = inputs(&format!("listen: {{network: tcp, address: ':{port}', meta: false}}"))
        + &output("http", &format!("url: 'http://127.0.0.1:{}/'", free_port()));
    let mut agent = Agent::start_with(&config, |command| {
        command.args(["--drain-timeout", "100ms", "--spool-size", "64Mi"]);
    });
    let mut client = wait_for("listen", || TcpStream::connect(("127.0.0.1", port)).ok());
    let lines = "1700000000 jobs 1\n".repeat(1000);
    let never_silent =
        std::thread::spawn(move || while client.write_all(lines.as_bytes()).is_ok() {});
    agent.wait_for_metric(r#"pollard_output_queued{output="http"}"#, |queued| queued > 0.0);
    assert!(agent.process.terminate().success());
    never_silent.join().unwrap();
    assert!(agent.process.log().contains("samples in its spool"), "{}", agent.process.log());
}

#[test]
fn an_output_that_sends_differences_knows_the_value_before_a_reload() {
    let config = |prefix| output("l2met", &format!("prefix: {prefix}"));
    let agent = fed_agent(&config("before"));
    tell(&agent, "PUTVAL node/p/derive 1700000000:100");
    agent.reconfigure(&(no_inputs() + &config("after")));
    tell(&agent, "PUTVAL node/p/derive 1700000010:142");
    agent.process.wait_for_log("#after.p.derive=42 ");
}

#[test]
fn a_rate_goes_on_over_a_reload() {
    let config =
        |edit| output("csv", &format!("dataDir: stderr, storeRates: true, exclude: [edit{edit}]"));
    let agent = fed_agent(&config(0));
    tell(&agent, "PUTVAL node/p/derive interval=1000000000 1700000000:100");
    agent.reconfigure(&(no_inputs() + &config(1)));
    tell(&agent, "PUTVAL node/p/derive interval=1000000000 1700000010:150");
    wait_for_value(&agent.process, "p/derive", 5.0);
}
