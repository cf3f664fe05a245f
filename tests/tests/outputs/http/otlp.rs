//! OTLP requests, read by the field numbers of opentelemetry-proto.

use std::collections::BTreeMap;

use pollard_model::wire::protobuf::{
    all_bytes, get_bytes, get_number, message, put_bytes, put_varint,
};
use pollard_tests::{Request, WebServer, fed_agent, output, tell};

use super::send_ten_samples;

fn attributes(message: &[u8], field: u32) -> String {
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    let pair =
        |pair| format!("{}={}", text(get_bytes(pair, 1)), text(get_bytes(get_bytes(pair, 2), 1)));
    all_bytes(message, field).map(pair).collect::<Vec<_>>().join(",")
}

/// A line for each point, by the name of its metric.
fn points(request: &[u8], found: &mut BTreeMap<String, Vec<String>>) {
    for resource in all_bytes(request, 1) {
        assert_eq!(
            attributes(get_bytes(resource, 1), 1),
            "service.name=pollard,service.instance.id=h,host.name=h"
        );
        let scope = get_bytes(resource, 2);
        let mut names = Vec::new();
        for metric in all_bytes(scope, 2) {
            let name = String::from_utf8_lossy(get_bytes(metric, 1));
            let sum = get_bytes(metric, 7);
            assert!(!names.contains(&name), "{name} is twice in one request");
            names.push(name.clone());
            let kind = match (get_number(sum, 2), get_number(sum, 3)) {
                (0, 0) => "gauge",
                (1, 1) => "delta",
                (2, 1) => "cumulative",
                other => panic!("{other:?}"),
            };
            for point in all_bytes(sum, 1).chain(all_bytes(get_bytes(metric, 5), 1)) {
                let [start, time] = [2, 3].map(|field| get_number(point, field) / 1_000_000_000);
                let float = f64::from_bits(get_number(point, 4));
                let whole = get_number(point, 6);
                let line =
                    format!("{kind} {} {start}..{time} {float} {whole}", attributes(point, 7));
                found.entry(name.to_string()).or_default().push(line);
            }
        }
    }
}

#[test]
fn gauges_and_sums_carry_their_times_and_a_reset_starts_a_sum_anew() {
    let web = WebServer::start();
    // The first refusal lets the others gather in one request.
    web.reply_once("503 Busy\r\nRetry-After: 1", "");
    let agent = fed_agent(&output(
        "otlp",
        &format!("url: '{}', labels: {{zone: a}}", web.url("/v1/metrics")),
    ));
    tell(
        &agent,
        "PUTVAL h/load/load 100:1.5:U:U\nPUTVAL h/p/absolute 100:5\nPUTVAL h/p/gauge 100:U\n\
         PUTVAL h/cpu-0/cpu-idle 100:7\nPUTVAL h/cpu-0/cpu-idle 110:9\nPUTVAL h/cpu-0/cpu-idle 120:2",
    );
    agent.wait_for_output("otlp", "sent_total", 5);
    let mut found = BTreeMap::new();
    for request in &web.requests()[1..] {
        assert_eq!(request.headers["content-type"], "application/x-protobuf");
        assert_eq!(request.headers["content-encoding"], "gzip");
        points(&request.body, &mut found);
    }
    let cpu = |rest| format!("cumulative cpu=0,type=idle,zone=a {rest}");
    let expected = [
        ("collectd_cpu_total", ["100..100 0 7", "100..110 0 9", "120..120 0 2"].map(cpu).to_vec()),
        ("collectd_load_shortterm", vec!["gauge zone=a 0..100 1.5 0".into()]),
        ("collectd_p_absolute", vec!["delta zone=a 90..100 0 5".into()]),
    ];
    assert_eq!(found, expected.map(|(name, lines)| (name.to_owned(), lines)).into());
}

#[test]
fn a_partial_success_is_counted_and_not_sent_again_and_a_status_is_quoted() {
    let web = WebServer::start();
    let partial = message(|out| {
        put_varint(out, 1, 1);
        put_bytes(out, 2, "too old");
    });
    web.reply_once("200 OK", message(|out| put_bytes(out, 1, partial)));
    web.reply_once("400 Bad Request", message(|out| put_bytes(out, 2, "no tenant")));
    let config = |more| output("otlp", &format!("url: '{}', {more}", web.url("/v1/metrics")));
    for (more, reason, outcome) in [
        ("", "/v1/metrics: too old", "dropped_total"),
        ("gzip: false", "400 Bad Request: no tenant", "sent_total"),
    ] {
        let agent = fed_agent(&config(more));
        tell(&agent, "PUTVAL h/p/gauge N:1");
        agent.process.wait_for_log(reason);
        agent.wait_for_output("otlp", outcome, 1);
        agent.wait_for_output("otlp", "queued", 0);
    }
    assert_eq!(web.requests().len(), 3);
}

#[test]
fn batch_size_limits_a_request() {
    for (option, expected) in [("batchSize: 4", &[4, 4, 2][..]), ("", &[10])] {
        let web = WebServer::start();
        send_ten_samples("otlp", web.port, "/v1/metrics", option);
        let count_points = |request: &Request| {
            let mut found = BTreeMap::new();
            points(&request.body, &mut found);
            found.values().flatten().count()
        };
        assert_eq!(Vec::from_iter(web.requests().iter().map(count_points)), expected);
    }
}
