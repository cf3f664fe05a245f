//! curl, curl_json and the scrape of exporters.

use std::io::Write;
use std::net::TcpListener;
use std::os::unix::net::UnixListener;
use std::process::Command;

use pollard_tests::{Agent, NodeExporter, Page, http, program, wait_until};
use tempfile::TempDir;

use crate::printed::{Pair, Printed, wait_for_value};
use crate::{PUTVAL, config, mock, wait_for_skipped};

const DOCUMENT: &str = r#"{"httpd": {"requests": {"count": 12, "mean": null}},
    "codes": {"200": {"count": 9007199254740992}, "a/b": {"count": 2.7}, "none": {}},
    "workers": [{"apps": [{"n": 1}, {"n": -2.5e-3}]}, {"apps": [{"n": 3}]}],
    "mixed": {"yes": true, "no": false, "text": "12.5", "unit": "12 ms", "word": "w", "deep": {"a": 1}},
    "list": [4, 5]}"#;

#[test]
#[ignore = "needs collectd"]
fn curl_json_gives_collectds_series() {
    let url = mock::pages(&[("/stats", DOCUMENT)]);
    let directory = TempDir::new().unwrap();
    let sock = directory.path().join("stats.sock");
    let listener = UnixListener::bind(&sock).unwrap();
    std::thread::spawn(move || {
        listener.incoming().flatten().for_each(|mut it| drop(it.write_all(DOCUMENT.as_bytes())))
    });
    let keys = [
        ("httpd/requests/*", "http_requests"),
        ("codes/*/count", "http_response_codes"),
        ("workers/*/apps/*/n", "gauge"),
        ("mixed/*", "gauge"),
        ("list/1", "count"),
        ("absent", "gauge"),
    ];
    let ours = keys.map(|(path, kind)| format!("{{path: '{path}', type: {kind}}}")).join(", ");
    let theirs = keys.map(|(path, kind)| format!("<Key {path:?}>\nType {kind}\n</Key>\n")).concat();
    let pair = Pair::start(
        &format!(
            "curl_json: {{urls: [{{url: '{url}/stats', keys: [{ours}]}},
               {{sock: {}, host: other, plugin: uwsgi, instance: app, keys: [{{path: list/0, type: gauge, instance: first}}]}}]}}",
            sock.display()
        ),
        &format!(
            "<Plugin curl_json>\n<URL \"{url}/stats\">\n{theirs}</URL>\n<Sock {sock:?}>\nHost other\n\
             Plugin uwsgi\nInstance app\n<Key \"list/0\">\nType gauge\nInstance first\n</Key>\n</Sock>\n</Plugin>"
        ),
    );
    pair.assert_same(12, |_| true);
}

#[test]
#[ignore = "needs collectd"]
fn curl_gives_collectds_series() {
    let url = mock::serve(|request| {
        let is_right = request.to_lowercase().contains("\r\nx-shop: one\r\n")
            && request.contains("Basic dTpzZWNyZXQ=\r\n");
        match request {
            _ if request.starts_with("GET /old ") => {
                ("302 Found\r\nLocation: /new".into(), "".into())
            }
            _ if request.starts_with("GET /new ") => ("503 Busy".into(), "wait 30".into()),
            _ if is_right && request.ends_with("a=b") => {
                ("200 OK".into(), "list price 1\nprice 12.5\nprice 99\n".into())
            }
            _ => ("401 No\r\nWWW-Authenticate: Basic realm=\"a\"".into(), "".into()),
        }
    });
    let directory = TempDir::new().unwrap();
    let password = directory.path().join("password");
    std::fs::write(&password, "secret").unwrap();
    let pair = Pair::start(
        &format!(
            "curl: {{pages: [
               {{name: shop, url: '{url}/', user: u, password: {{file: {}}}, headers: ['X-Shop: one'], post: a=b,
                 statistics: [sizeUpload, sizeDownload, speedDownload, totalTime],
                 matches: [{{regex: '^price ([0-9.]+)$', dsType: gaugeLast, type: gauge, instance: price}},
                           {{regex: 'absent ([0-9]+)', dsType: gaugeLast, type: gauge, instance: absent}}]}},
               {{name: busy, url: '{url}/old', measureResponseCode: true, measureResponseTime: true,
                 statistics: [redirectCount]}}]}}",
            password.display()
        ),
        &format!(
            "<Plugin curl>\n<Page shop>\nURL \"{url}/\"\nUser u\nPassword secret\nHeader \"X-Shop: one\"\n\
             Post \"a=b\"\nTimeout 60000\n\
             <Statistics>\nSizeUpload true\nSizeDownload true\nSpeedDownload true\nTotalTime true\n</Statistics>\n\
             <Match>\nRegex \"^price ([0-9.]+)$\"\nDSType GaugeLast\nType gauge\nInstance price\n</Match>\n\
             <Match>\nRegex \"absent ([0-9]+)\"\nDSType GaugeLast\nType gauge\nInstance absent\n</Match>\n</Page>\n\
             <Page busy>\nURL \"{url}/old\"\nMeasureResponseCode true\nMeasureResponseTime true\n\
             Timeout 60000\n<Statistics>\nRedirectCount true\n</Statistics>\n</Page>\n</Plugin>"
        ),
    );
    pair.wait_for("curl-shop/gauge-price", 12.5);
    // Without a match collectd's first value is 0, and only its later ones are unknown.
    pair.assert_same(9, |id| !["time", "speed", "absent"].iter().any(|part| id.contains(part)));
    assert!(pair.printed()[0].values("curl-shop/gauge-absent").is_empty());
}

#[test]
fn each_bad_answer_is_named_and_spares_the_other_urls() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let elsewhere = format!("http://{}", silent.local_addr().unwrap());
    let redirect = format!("302 Found\r\nLocation: {elsewhere}/");
    let url = mock::serve(move |request| match request.split(['/', '?', ' ']).nth(2).unwrap() {
        "deep" => ("200 OK".into(), "[".repeat(10_000)),
        "huge" => ("200 OK".into(), " ".repeat(5 << 20)),
        "html" => ("200 OK".into(), "<html>".into()),
        "away" => (redirect.clone(), "".into()),
        "loop" => ("302 Found\r\nLocation: /loop".into(), "".into()),
        _ => ("200 OK".into(), "[7]".into()),
    });
    let with = |bad: &str, timeout| {
        let keys = "keys: [{path: '0', type: gauge}]";
        let bad = format!("{{url: '{bad}?key=hush', timeout: {timeout}, {keys}}}");
        config(&format!("curl_json: {{urls: [{bad}, {{url: '{url}/good', {keys}}}]}}"), PUTVAL)
    };
    let agent = Agent::start(&with(&elsewhere, "1h"));
    wait_until("several readings", || {
        Printed::by(&agent.process).values("curl_json-default/gauge-0").len() > 2
    });
    agent.reconfigure(&with(&elsewhere, "50ms"));
    agent.process.wait_for_log("no answer within 50ms");
    for (path, cause) in [
        ("deep", "/deep: the answer is not JSON: recursion limit"),
        ("huge", "/huge: the answer is larger than 4194304 bytes"),
        ("html", "/html: the answer is not JSON: expected value at line 1"),
        ("away", "/away answers 302 Found; use http://127.0.0.1"),
        ("loop", "/loop redirects more than 5 times"),
    ] {
        agent.reconfigure(&with(&format!("{url}/{path}"), "1m"));
        agent.process.wait_for_log(cause);
    }
    assert!(!agent.process.log().contains("hush"));
}

#[test]
fn options_that_cannot_work_are_refused_with_their_place() {
    let directory = TempDir::new().unwrap();
    let matching =
        |more| format!("tail: {{files: [{{path: /a, matches: [{{type: gauge, {more}}}]}}]}}");
    for (plugins, problem) in [
        ("nginx: {}", "nginx: the field \"url\" is required"),
        ("nginx: {url: 'http://u:hush@localhost/'}", "nginx.url: a secret is not written here"),
        ("nginx: {url: 'file:///a'}", "nginx.url: write it like http://"),
        ("folsom: {url: 'http://localhost', headers: [\"A: b\\nC: d\"]}", "folsom.headers[0]"),
        ("redis: {nodes: [{queries: [{query: FLUSHALL}]}]}", "query: a query may only read"),
        ("redis: {nodes: [{port: 1}, {port: 2}]}", "two have the name \"default\""),
        ("ping: {}", "ping: the field \"hosts\" is required"),
        ("ntpdate: {}", "ntpdate: the field \"servers\" is required"),
        ("listen: {network: tcp}", "listen.address: write an address of this network"),
        ("statsd: {timerPercentiles: [100]}", "timerPercentiles[0]: must be above 0 and below 100"),
        (&matching("regex: a, dsType: gaugeMax"), "matches[0].regex: needs a group"),
        (&matching("regex: (a), dsType: distribution"), "needs percentiles or buckets"),
    ] {
        let file = directory.path().join("config.yaml");
        std::fs::write(&file, config(plugins, PUTVAL)).unwrap();
        let output =
            Command::new(program("pollard-agent")).args(["check", "--config"]).arg(file).output();
        let said = String::from_utf8(output.unwrap().stderr).unwrap();
        assert!(said.contains(problem) && !said.contains("hush"), "{plugins}: {said}");
    }
}

#[test]
#[ignore = "needs node_exporter"]
fn a_real_exporters_page_comes_through_whole() {
    let exporter = NodeExporter::start(&["meminfo", "cpu"], &[]);
    let target = format!("{{name: real, url: 'http://127.0.0.1:{}/metrics'}}", exporter.port);
    let agent = Agent::start(&config(
        &format!("prometheus: {{interval: 1s, targets: [{target}]}}"),
        PUTVAL,
    ));
    let theirs = Page::parse(&http::get(exporter.port, "/metrics"));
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
    let url = mock::pages(&[("/metrics", page), ("/", "<html>\n")]);
    let with = |path| {
        let selection = "metrics: [/^left/], ignoreSelected: true, labels: {zone: a}, maxSeries: 3";
        let target = format!("{{name: app, url: '{url}{path}', interval: 1h, {selection}}}");
        config(&format!("prometheus: {{targets: [{target}]}}"), PUTVAL)
    };
    let agent = Agent::start(&with("/metrics"));
    let bucket = r#"wait_bucket{exported_job="own",job="app",le="+Inf",zone="a"}"#;
    agent.wait_for_metric(bucket, |count| count == 3.0);
    wait_for_skipped(&agent, "prometheus", 2);
    let page = agent.page("/metrics");
    assert_eq!(page.types["wait"], "histogram");
    assert_eq!(page.series.keys().filter(|series| series.contains("job=\"app\"")).count(), 3);
    agent.reconfigure(&with("/"));
    agent.process.wait_for_log("this is not Prometheus's text format: line 1");
}
