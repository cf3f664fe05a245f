//! The `prometheus` output.

use std::process::Command;

use pollard_tests::{
    Agent, Page, Pki, Prometheus, free_port, http, named_output, output, plugin_config,
    wait_for_port, wait_until,
};

const INPUTS: &str = "{interval: 10ms, plugins: {load: {}, memory: {}}}";

/// The status, or 0 if there was no answer.
fn curl(url: &str, arguments: &[&str]) -> u16 {
    let mut curl = Command::new("curl");
    curl.args(["--noproxy", "*", "-s", "-o/dev/null", "-w%{http_code}", url]).args(arguments);
    String::from_utf8(curl.output().unwrap().stdout).unwrap().parse().unwrap()
}

#[test]
fn pages_get_the_naming_selection_and_labels_until_the_output_goes() {
    let port = free_port();
    let agent = Agent::start(&String::from_iter([
        plugin_config(INPUTS),
        output("prometheus", "include: [load], exclude: [node_load5], labels: {zone: a}"),
        named_output(
            "old",
            "prometheus",
            &format!("naming: collectd, host: 127.0.0.1, port: {port}, exclude: [load]"),
        ),
    ]));
    let names = Vec::from_iter(agent.page("/metrics").series.into_keys());
    assert_eq!(names, [r#"node_load15{zone="a"}"#, r#"node_load1{zone="a"}"#]);
    assert!(
        agent
            .page("/metrics/collectd")
            .get(r#"collectd_load_midterm{instance="node",zone="a"}"#)
            .is_some()
    );

    wait_for_port(port);
    let old = Page::scrape(port, "/metrics");
    assert!(old.series.keys().all(|name| name.starts_with("collectd_memory{")));
    let free = old.get(r#"collectd_memory{instance="node",memory="free"}"#).unwrap();
    assert!(free > 1e6, "a load average has taken its place: {free}");
    assert_eq!(http::status(port, "/ui"), 404);

    agent.reconfigure(&plugin_config(INPUTS));
    assert!(agent.page("/metrics").get("node_load5").is_some());
    wait_until("the port to close", || http::try_get(port, "/").is_none());
}

#[test]
fn it_makes_no_input_run_on_its_interval() {
    let agent = Agent::start(&(plugin_config(INPUTS) + &output("prometheus", "labels: {zone: a}")));
    let reads = |agent: &Agent| -> u64 {
        let io = std::fs::read_to_string(format!("/proc/{}/io", agent.process.id())).unwrap();
        let (_, rest) = io.split_once("syscr:").unwrap();
        rest.split_whitespace().next().unwrap().parse().unwrap()
    };
    // The clock of this test: an agent whose inputs do run.
    let busy = Agent::start(&(plugin_config(INPUTS) + &output("log", "include: [nothing]")));
    let before = reads(&agent);
    let busy_before = reads(&busy);
    wait_until("many cycles", || reads(&busy) > busy_before + 400);
    assert!(reads(&agent) < before + 100);
}

#[test]
#[ignore = "needs curl"]
fn a_token_or_password_guards_all_but_the_probes() {
    let secrets = Pki::generate();
    let [token, password] = ["t0ken\n", "pass:word"].map(|text| secrets.password(text));
    let guard = named_output(
        "guard",
        "prometheus",
        &format!("bearerToken: {token}, user: u, password: {password}"),
    );
    let agent = Agent::start(
        &(plugin_config(INPUTS) + &guard + &named_output("another", "prometheus", "")),
    );
    agent.process.wait_for_log("output another is failing: the output guard has the agent's port");
    for path in ["/", "/metrics", "/metrics/node", "/metrics/cadvisor", "/metrics/collectd", "/ui"]
    {
        let url = format!("http://127.0.0.1:{}{path}", agent.port);
        let tries: [&[&str]; 5] = [
            &[],
            &["-H", "Authorization: Bearer t0ke"],
            &["-u", "u:t0ken"],
            &["-H", "Authorization: bearer t0ken"],
            &["--anyauth", "-u", "u:pass:word"],
        ];
        assert_eq!(
            tries.map(|arguments| curl(&url, arguments)),
            [401, 401, 401, 200, 200],
            "{path}"
        );
    }
    assert_eq!(["/healthz", "/readyz"].map(|path| http::status(agent.port, path)), [200; 2]);

    agent.reconfigure(&(plugin_config(INPUTS) + &named_output("another", "prometheus", "")));
    agent.wait_for_output("another", "connected", 1);
}

#[test]
fn a_guard_that_cannot_work_closes_the_pages() {
    let pki = Pki::generate();
    let [certificate, key] = ["server.pem", "client.key"].map(|file| pki.secret(file));
    for (options, reason) in [
        (format!("tls: {{certificate: {certificate}, key: {key}}}"), "tls.key does not fit"),
        (format!("bearerToken: {}", pki.password(" \n")), "bearerToken is empty"),
    ] {
        let agent = Agent::start(&(plugin_config(INPUTS) + &output("prometheus", &options)));
        agent.process.wait_for_log(&format!("the pages are closed: {reason}"));
        assert_eq!(
            ["/metrics", "/ui", "/healthz"].map(|path| http::status(agent.port, path)),
            [503, 503, 200]
        );
    }
}

#[test]
#[ignore = "needs prometheus and curl"]
fn prometheus_scrapes_over_tls_while_the_probes_stay_plain() {
    let [pki, stranger] = [(); 2].map(|()| Pki::generate());
    let [ca, certificate, key] =
        ["ca.pem", "server.pem", "server.key"].map(|file| pki.secret(file));
    let tls = format!("tls: {{certificate: {certificate}, key: {key}, clientCa: {ca}}}");
    let agent = Agent::start(
        &(plugin_config(INPUTS)
            + &output("prometheus", &format!("{tls}, bearerToken: {}", pki.password("t")))),
    );
    assert_eq!(
        ["/metrics", "/ui", "/healthz", "/readyz"].map(|path| http::status(agent.port, path)),
        [403, 403, 200, 200]
    );

    let [ca, certificate, key] = ["ca.pem", "client.pem", "client.key"].map(|file| pki.path(file));
    let url = format!("https://localhost:{}/metrics", agent.port);
    let known = ["--cacert", &ca, "--oauth2-bearer", "t"];
    assert_eq!(curl(&url, &known), 403);
    let foreign = ["--cert", &stranger.path("client.pem"), "--key", &stranger.path("client.key")];
    assert_eq!(curl(&url, &[known, foreign].concat()), 0);

    let prometheus = Prometheus::start(
        &format!(
            "scrape_configs: [{{job_name: node, scrape_interval: 1s, scheme: https, authorization: {{credentials: t}}, \
             tls_config: {{ca_file: {ca}, cert_file: {certificate}, key_file: {key}}}, \
             static_configs: [{{targets: ['localhost:{}']}}]}}]",
            agent.port
        ),
        &[],
    );
    prometheus.wait_for_value("node_load1");
}
