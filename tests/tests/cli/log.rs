//! The log holds up nothing, and neither it nor an endpoint shows a secret or obeys a name.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::Command;

use pollard_tests::{
    Agent, Reply, SOCKET_FILE, WebServer, fed_agent, http, inputs, named_output, no_inputs, output,
    resource, run, run_agent, tell, wait_until,
};
use rustix::process::Signal;

const SECRET: &str = "correct/horse+battery";

#[test]
fn a_log_that_nobody_reads_drops_its_lines_and_stops_nothing() {
    let directory = tempfile::tempdir().unwrap();
    let pipe = directory.path().join("pipe");
    run(Command::new("mkfifo").arg(&pipe));
    let unread = File::options().read(true).write(true).open(&pipe).unwrap();
    let web = WebServer::start();
    let config = no_inputs() + &output("http", &format!("url: '{}'", web.url("/")));
    let script = format!(r#"exec "$@" --socket {SOCKET_FILE} 2> {}"#, pipe.display());
    let mut agent = Agent::start_after(&script, &config, |_| {});
    let long_name = "x".repeat(1000);
    let faults = (0..40).map(|number| format!("{long_name}{number}: 1"));
    let faults = Vec::from_iter(faults).join(", ");
    agent.write_config(&resource("RuleConfig", "faulty", &format!("{{{faults}}}")));
    wait_until("lines to be dropped", || {
        // Each one logs the errors again.
        agent.process.signal(Signal::HUP);
        agent.page("/metrics").get("pollard_log_dropped_lines_total") > Some(0.0)
    });
    assert_eq!(http::status(agent.port, "/healthz"), 200);
    tell(&agent, "PUTVAL h/p/gauge N:1");
    web.wait_for(1);

    let mut lines = BufReader::new(unread).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("lines of this log were dropped")));
    assert!(agent.process.terminate().success());
}

#[test]
fn sigterm_ends_an_agent_whose_log_output_is_not_read() {
    let script =
        format!(r#"mkfifo pipe; exec "$@" --socket {SOCKET_FILE} --drain-timeout 1s 2<> pipe"#);
    let mut agent = Agent::start_after(&script, &(no_inputs() + &output("log", "")), |_| {});
    tell(
        &agent,
        &String::from_iter((1..10_000).map(|time| format!("PUTVAL h/p/gauge {time}:1\n"))),
    );
    agent.wait_for_metric(r#"pollard_output_queued{output="log"}"#, |queued| queued > 0.0);
    assert!(agent.process.terminate().success());
}

#[test]
fn a_log_output_that_the_level_hides_counts_nothing_as_sent() {
    let agent = Agent::start_with(&(no_inputs() + &output("log", "")), |command| {
        command.args(["--socket", SOCKET_FILE, "--log-level", "warn"]);
    });
    tell(&agent, "PUTVAL h/p/gauge N:1");
    agent.wait_for_failure("output log", "--log-level hides");
    agent.wait_for_output("log", "queued", 1);
    agent.wait_for_output("log", "sent_total", 0);
}

#[test]
fn a_secret_that_a_server_repeats_is_masked_in_the_log_and_the_web_ui() {
    let web = WebServer::answering(|request| {
        Reply::new("500 Oops", format!("bad key {} at {}", request.headers["x-key"], request.path))
    });
    let options =
        format!("url: '{}', secretHeaders: {{X-Key: {{env: KEY}}}}", web.url("/?token=t0ps3cret"));
    let config = no_inputs() + &named_output("echoed", "http", &options);
    let agent = Agent::start_with(&config, |command| {
        command.args(["--socket", SOCKET_FILE]).env("KEY", SECRET);
    });
    tell(&agent, "PUTVAL h/p/gauge N:1");
    agent.wait_for_failure("output echoed", "bad key ***");
    let status = http::get(agent.port, "/ui/status");
    assert!(status.contains("bad key ***"), "{status}");
    for text in [status, agent.process.log()] {
        assert!(!text.contains("horse") && !text.contains("t0ps3cret"), "{text}");
    }
}

#[test]
fn a_field_of_the_wrong_shape_is_refused_without_its_value() {
    let key = format!(r"-----BEGIN PRIVATE KEY-----\n{SECRET}\n-----END PRIVATE KEY-----\n");
    for config in [
        output("amqp", &format!("hosts: 'amqp://me:{SECRET}@broker'")),
        output("mqtt", &format!("host: broker, user: me, password: '{SECRET}'")),
        output("http", &format!("url: 'http://server/', secretHeaders: 'X-Key: {SECRET}'")),
        output("mqtt", &format!("host: broker, user: me, password:{SECRET}")),
        output("http", &format!("url: 'http://server/', headers: {{'X-Key: {SECRET}': ''}}")),
        output("http", &format!("url: 'http://server/', bearerToken: {{file: \"{key}\"}}")),
        inputs(&format!("redis: {{nodes: 'redis://me:{SECRET}@cache'}}")),
    ] {
        let checked = run_agent(&config, &["check"]);
        assert!(checked.stderr.contains("a.yaml:5: spec."), "{checked:?}");
        assert!(!checked.stderr.contains("horse"), "{}", checked.stderr);
    }
}

#[test]
fn a_server_cannot_write_a_line_of_the_log() {
    let web =
        WebServer::answering(|_| Reply::new("503 Busy", "wait\n2026-01-01T00:00:00Z ERROR forged"));
    let agent = fed_agent(&output("http", &format!("url: '{}'", web.url("/"))));
    tell(&agent, "PUTVAL h/p/gauge N:1");
    agent.wait_for_failure("output http", "ERROR forged");
}

#[test]
fn a_plugin_called_like_a_reserved_label_breaks_no_endpoint() {
    let agent = fed_agent("");
    tell(&agent, "PUTVAL h/__name__-a/gauge N:1\nPUTVAL h/..name..-b/gauge N:1");
    for path in ["/metrics", "/metrics/collectd"] {
        let text = http::get(agent.port, path);
        assert!(text.contains("exported___name__=\"a\""), "{text}");
        assert!(!text.contains("{__name__=") && !text.contains(",__name__="), "{text}");
    }
}
