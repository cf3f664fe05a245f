//! What the HTTP outputs put in a request, and what they do with each answer.

use std::time::Duration;

use pollard_tests::{
    DISK_WARNING, Passage, Pki, Relay, Request, WebServer, fed_agent, free_port, named_output,
    no_inputs, output, tell,
};

use super::send_ten_samples;

const KINDS: [&str; 5] = ["remoteWrite", "otlp", "http", "influxdb", "librato"];

#[test]
fn no_status_costs_a_value_that_the_server_then_takes() {
    const STATUSES: [u16; 14] =
        [307, 400, 401, 403, 404, 408, 413, 415, 422, 429, 500, 502, 503, 504];
    for kind in KINDS {
        let webs = STATUSES.map(|status| (status, format!("s{status}"), WebServer::start()));
        let agent = fed_agent(&String::from_iter(webs.iter().map(|(status, name, web)| {
            web.reply_once(&format!("{status} Reply\r\nLocation: /elsewhere"), "");
            named_output(name, kind, &format!("url: '{}'", web.url("/")))
        })));
        tell(&agent, "PUTVAL h/p/gauge N:1");
        for (status, name, web) in &webs {
            agent.wait_for_output(name, "sent_total", 1);
            let [first, again] = &web.requests()[..] else { panic!("{kind} after {status}") };
            assert!(again.body == first.body && again.path == "/");
        }
    }
}

#[test]
fn retry_statuses_keeps_a_value_that_would_be_given_up() {
    for (options, outcome) in [("", "dropped_total"), ("retryStatuses: [400]", "sent_total")] {
        let web = WebServer::start();
        web.reply_once("400 Bad Request", "out of order sample");
        let agent =
            fed_agent(&output("remoteWrite", &format!("url: '{}', {options}", web.url("/"))));
        tell(&agent, "PUTVAL h/p/gauge N:1");
        agent.wait_for_output("remotewrite", outcome, 1);
    }
}

#[test]
fn the_status_of_a_long_answer_counts_and_its_reason_is_shown() {
    let long = |start: &str| start.to_owned() + &" ".repeat(3 << 20) + ".";
    let web = WebServer::start();
    web.reply_once("429 Too Many Requests", long("the tenant's quota is used up"));
    web.reply_once("200 OK", long("fine"));
    let agent = fed_agent(&output("http", &format!("url: '{}'", web.url("/"))));
    tell(&agent, "PUTVAL h/p/gauge N:1");
    agent.wait_for_failure("output http", "the tenant's quota is used up");
    agent.wait_for_output("http", "sent_total", 1);
    assert_eq!(web.requests().len(), 2);
}

#[test]
fn remote_write_has_its_headers_and_waits_as_long_as_it_is_asked_to() {
    let web = WebServer::start();
    let secrets = Pki::generate();
    web.reply_once("429 Slow Down\r\nRetry-After: 2", "");
    let [token, key] = ["t0ken\n", "k3y"].map(|text| secrets.password(text));
    let agent = fed_agent(&output(
        "remoteWrite",
        &format!(
            "url: '{}', bearerToken: {token}, headers: {{X-Scope-OrgID: me}}, secretHeaders: {{X-Key: {key}}}",
            web.url("/push?key=qu3ry")
        ),
    ));
    tell(&agent, "PUTVAL h/p/gauge N:1");
    let requests = web.wait_for(2);
    assert!(requests[1].at - requests[0].at >= Duration::from_secs(2));
    for (name, value) in [
        ("content-encoding", "snappy"),
        ("content-type", "application/x-protobuf"),
        ("x-prometheus-remote-write-version", "0.1.0"),
        ("authorization", "Bearer t0ken"),
        ("x-scope-orgid", "me"),
        ("x-key", "k3y"),
    ] {
        assert_eq!(requests[0].headers[name], value);
    }
    let log = agent.process.log();
    assert!(
        log.contains("429") && ["t0ken", "k3y", "qu3ry"].iter().all(|secret| !log.contains(secret))
    );
}

#[test]
fn a_backlog_fits_the_buffer_is_halved_if_too_large_and_keeps_its_format_over_a_reload() {
    let web = WebServer::start();
    let config = |url: String, format| {
        output(
            "http",
            &format!("url: '{url}', format: {format}, notifications: true, bufferSize: 1Ki"),
        )
    };
    let agent = fed_agent(&config(format!("http://127.0.0.1:{}/", free_port()), "json"));
    let lines = String::from_iter((1..=20).map(|time| format!("PUTVAL h/p/gauge {time}:{time}\n")));
    tell(&agent, &format!("{lines}{DISK_WARNING}"));
    web.reply_once("413 Too Large", "");
    agent.reconfigure(&(no_inputs() + &config(web.url("/"), "command")));
    tell(&agent, "PUTVAL h/p/gauge 21:21");
    agent.wait_for_output("http", "sent_total", 22);

    let [_refused, values @ .., alert, line] = &web.requests()[..] else { panic!() };
    assert!(values.iter().all(|request| request.body.len() <= 1024));
    let arrays = values
        .iter()
        .map(|request| serde_json::from_slice::<Vec<serde_json::Value>>(&request.body));
    let numbers =
        arrays.flat_map(Result::unwrap).map(|sample| sample["values"][0].as_u64().unwrap());
    assert_eq!(Vec::from_iter(numbers), Vec::from_iter(1..=20));
    assert!(alert.text().starts_with(r#"[{"labels":"#));
    assert_eq!(line.text(), "PUTVAL h/p/gauge interval=10.000 21.000:21\r\n");
}

#[test]
fn an_output_for_notifications_alone_knows_its_state_before_the_first() {
    let relay = Relay::to(free_port());
    relay.set(Passage::Deaf);
    let only = |name, port| {
        named_output(
            name,
            "http",
            &format!("url: 'http://127.0.0.1:{port}/', metrics: false, notifications: true"),
        )
    };
    let agent = fed_agent(&(only("there", relay.port) + &only("away", free_port())));
    agent.process.wait_for_log("output there works");
    agent.process.wait_for_log("output away is failing: cannot connect");
}

#[test]
fn librato_and_influxdb_2_get_their_credentials() {
    let [librato, influxdb] = [(); 2].map(|()| WebServer::start());
    let secrets = Pki::generate();
    let token = secrets.password("t");
    let agent = fed_agent(&String::from_iter([
        output(
            "librato",
            &format!("url: '{}', user: u, password: {token}, prefix: app", librato.url("/")),
        ),
        output(
            "influxdb",
            &format!("url: '{}', token: {token}", influxdb.url("/api/v2/write?bucket=b")),
        ),
    ]));
    tell(&agent, "PUTVAL h/p/counter 1700000004:5");
    let [librato, influxdb] = [librato, influxdb].map(|web| web.wait_for(1).remove(0));
    assert_eq!(
        [&librato, &influxdb].map(|request| &*request.headers["authorization"]),
        ["Basic dTp0", "Token t"]
    );
    assert_eq!(
        librato.text(),
        r#"{"counters":[{"name":"app.p.counter","value":5,"measure_time":1700000000,"source":"h","attributes":{}}]}"#
    );
    assert_eq!(influxdb.text(), "p,host=h,type=counter value=5 1700000004000000000\n");
}

#[test]
fn batch_size_limits_a_request_to_librato() {
    let secrets = Pki::generate();
    let login = format!("user: u, password: {}", secrets.password("t"));
    for (option, expected) in [("batchSize: 4", &[4, 4, 2][..]), ("", &[10])] {
        let web = WebServer::start();
        send_ten_samples("librato", web.port, "/", &format!("{login}, {option}"));
        let count_gauges = |request: &Request| {
            let body: serde_json::Value = serde_json::from_slice(&request.body).unwrap();
            body["gauges"].as_array().unwrap().len()
        };
        assert_eq!(Vec::from_iter(web.requests().iter().map(count_gauges)), expected);
    }
}
