//! The curl_json input.

use std::io::Write;
use std::net::TcpListener;
use std::os::unix::net::UnixListener;

use pollard_tests::{
    Agent, BesideCollectd, PUTVAL, Printed, Reply, WebServer, polling_config, wait_until,
};
use tempfile::TempDir;

const DOCUMENT: &str = r#"{"httpd": {"requests": {"count": 12, "mean": null}},
    "codes": {"200": {"count": 9007199254740992}, "a/b": {"count": 2.7}, "none": {}},
    "workers": [{"apps": [{"n": 1}, {"n": -2.5e-3}]}, {"apps": [{"n": 3}]}],
    "mixed": {"yes": true, "no": false, "text": "12.5", "unit": "12 ms", "word": "w", "deep": {"a": 1}},
    "list": [4, 5]}"#;

#[test]
#[ignore = "needs collectd"]
fn curl_json_gives_collectds_series() {
    let url = WebServer::with_pages(&[("/stats", DOCUMENT)]).url("");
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
    let both = BesideCollectd::printing(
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
    both.assert_same_series(12, |_| true);
}

#[test]
fn each_bad_answer_is_named_and_spares_the_other_urls() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let elsewhere = format!("http://{}", silent.local_addr().unwrap());
    let redirect = format!("302 Found\r\nLocation: {elsewhere}/");
    let server =
        WebServer::answering(move |request| match request.path.split('?').next().unwrap() {
            "/deep" => Reply::ok("[".repeat(10_000)),
            "/huge" => Reply::ok(" ".repeat(5 << 20)),
            "/html" => Reply::ok("<html>"),
            "/away" => Reply::new(&redirect, ""),
            "/loop" => Reply::new("302 Found\r\nLocation: /loop", ""),
            _ => Reply::ok("[7]"),
        });
    let url = server.url("");
    let with = |bad: &str, timeout| {
        let keys = "keys: [{path: '0', type: gauge}]";
        let bad = format!("{{url: '{bad}?key=hush', timeout: {timeout}, {keys}}}");
        polling_config(
            &format!("curl_json: {{urls: [{bad}, {{url: '{url}/good', {keys}}}]}}"),
            PUTVAL,
        )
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
