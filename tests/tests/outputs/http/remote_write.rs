//! Remote write into Prometheus.

use std::process::Command;
use std::time::UNIX_EPOCH;

use pollard_tests::numbered::{Arrival, Peer, Stream};
use pollard_tests::{
    Agent, Page, Passage, Pki, Process, Prometheus, fed_agent, free_port, named_output, numbered,
    output, plugin_config, run, tell, wait_for, wait_until,
};

use super::send_ten_samples;

const RECEIVER: &str = "--web.enable-remote-write-receiver";

struct Receiver {
    prometheus: Prometheus,
}

impl Receiver {
    fn start() -> Self {
        Self { prometheus: Prometheus::start("{}", &[RECEIVER]) }
    }

    fn url(port: u16) -> String {
        format!("url: 'http://127.0.0.1:{port}/api/v1/write'")
    }
}

impl Peer for Receiver {
    fn port(&self) -> u16 {
        self.prometheus.port
    }

    fn output(&self, port: u16, options: &str) -> String {
        format!("{{remoteWrite: {{{}, {options}}}}}", Self::url(port))
    }

    fn kill(&mut self) {
        self.prometheus.process.kill();
    }

    fn start_again(&mut self) {
        self.prometheus.restart();
    }

    fn received(&mut self, stream: &str) -> Vec<Arrival> {
        let series = self.prometheus.query(&format!("collectd_{stream}_gauge[1h]"));
        let samples = series.iter().flat_map(|series| series["values"].as_array().unwrap());
        let millis = |seconds: f64| (seconds * 1000.0).round() as u64;
        samples
            .map(|pair| Arrival {
                number: pair[1].as_str().unwrap().parse().unwrap(),
                millis: millis(pair[0].as_f64().unwrap()),
            })
            .collect()
    }
}

#[test]
#[ignore = "needs prometheus"]
fn the_stream_survives_a_killed_and_a_deaf_prometheus() {
    let mut peer = Receiver::start();
    numbered::survives_a_killed_peer(&mut peer);
    numbered::survives_a_peer_that_never_reads(&mut peer);
}

#[test]
#[ignore = "needs prometheus"]
fn the_stream_survives_kill_9_and_loses_only_a_damaged_tail() {
    let mut peer = Receiver::start();
    numbered::survives_kill_9(&mut peer);
    numbered::loses_only_a_damaged_tail(&mut peer);
}

#[test]
#[ignore = "needs prometheus"]
fn the_stream_counts_what_overflows() {
    numbered::counts_what_overflows(&mut Receiver::start());
}

/// Prometheus refuses a whole request for one sample that is older than its latest.
#[test]
#[ignore = "needs prometheus"]
fn samples_that_a_spool_repeats_take_no_new_ones_with_them() {
    let mut peer = Receiver::start();
    let mut stream = Stream::start(&mut peer, "{spool: 1Mi}");
    let copy = |agent: &Agent, from: &str, to: &str| {
        let _ = std::fs::remove_dir_all(agent.path(to));
        run(Command::new("cp").arg("-r").args([from, to].map(|name| agent.path(name))));
    };
    stream.relay.set(Passage::Closed);
    for name in ["shorter", "longer"] {
        stream.feed(50);
        stream.agent.process.terminate();
        copy(&stream.agent, "state", name);
        stream.agent.restart();
    }
    // As if it had crashed after sending the first half, and before noting that.
    for name in ["shorter", "longer"] {
        stream.agent.process.kill();
        copy(&stream.agent, name, "state");
        stream.relay.set(Passage::Open);
        stream.agent.restart();
        stream.count("sent_total", |sent| sent >= 50.0);
    }
    assert_eq!(stream.missing(&mut peer), [0; 0]);
    stream.agent.process.wait_for_log("out of order sample");
}

#[test]
#[ignore = "needs prometheus"]
fn a_nodes_series_arrive_with_their_labels_and_end_when_they_are_gone() {
    let Receiver { prometheus } = Receiver::start();
    let options = format!(
        "{}, labels: {{job: node, zone: 'a\"b'}}, exclude: [node_load5]",
        Receiver::url(prometheus.port)
    );
    let config = |inputs| {
        plugin_config(&format!("{{interval: 100ms, plugins: {{{inputs}}}}}"))
            + &output("remoteWrite", &options)
    };
    let agent = Agent::start(&config("load: {}, cpu: {}"));
    prometheus.wait_for_value(r#"node_load1{instance="node",job="node",zone="a\"b"}"#);
    prometheus.wait_for_value(r#"rate(node_cpu_seconds_total{cpu="0",mode="idle"}[1m])"#);
    assert!(prometheus.query("node_load5").is_empty());

    agent.reconfigure(&config("cpu: {}"));
    // Without a stale marker it would stay for five minutes, which is longer than this waits.
    wait_until("the series to end", || prometheus.query("node_load1").is_empty());
    agent.wait_for_output("remotewrite", "dropped_total", 0);
}

#[test]
#[ignore = "needs prometheus"]
fn batch_size_limits_a_request() {
    for (option, expected) in [("batchSize: 4", 3.0), ("", 1.0)] {
        let Receiver { prometheus } = Receiver::start();
        send_ten_samples("remoteWrite", prometheus.port, "/api/v1/write", option);
        assert_eq!(prometheus.wait_for_value("count(collectd_p_gauge)"), 10.0);
        let series = r#"prometheus_http_requests_total{code="204",handler="/api/v1/write"}"#;
        let requests = wait_for("Prometheus to count the requests", || {
            Page::scrape(prometheus.port, "/metrics").get(series).filter(|count| *count >= expected)
        });
        assert_eq!(requests, expected);
    }
}

/// A receiver with `web_config`, which may name the files of `pki`, and keeps its data among them.
fn start_with_tls(pki: &Pki, port: u16, web_config: &str) -> Process {
    std::fs::write(pki.path("web.yml"), web_config).unwrap();
    let mut command = Command::new("prometheus");
    command.current_dir(pki.path(""));
    command.args(["--config.file=/dev/null", "--web.config.file=web.yml", RECEIVER]);
    command.args(["--storage.tsdb.path=data", &format!("--web.listen-address=127.0.0.1:{port}")]);
    let prometheus = Process::start(&mut command);
    prometheus.wait_for_log("Server is ready");
    prometheus
}

#[test]
#[ignore = "needs prometheus"]
fn require_tls13_refuses_a_server_that_has_only_tls_12() {
    for (newest, is_refused) in [("TLS12", true), ("TLS13", false)] {
        let pki = Pki::generate();
        let port = free_port();
        let server = format!("cert_file: server.pem, key_file: server.key, max_version: {newest}");
        let _prometheus = start_with_tls(&pki, port, &format!("tls_server_config: {{{server}}}"));
        let with = |name, option| {
            let tls = format!("{{ca: {}, {option}}}", pki.secret("ca.pem"));
            let options = format!("url: 'https://localhost:{port}/api/v1/write', tls: {tls}");
            named_output(name, "remoteWrite", &options)
        };
        let agent = fed_agent(&(with("strict", "requireTls13: true") + &with("default", "")));
        tell(&agent, "PUTVAL h/p/gauge N:1");
        agent.wait_for_output("default", "sent_total", 1);
        if is_refused {
            agent.wait_for_failure("output strict", "ProtocolVersion");
        }
        agent.wait_for_output("strict", "sent_total", usize::from(!is_refused));
    }
}

#[test]
#[ignore = "needs prometheus"]
fn insecure_skip_verify_takes_an_unknown_authority_and_a_wrong_name() {
    let pki = Pki::generate();
    let port = free_port();
    let web = "tls_server_config: {cert_file: server.pem, key_file: server.key}";
    let _prometheus = start_with_tls(&pki, port, web);
    let with = |name, tls| {
        let options = format!("url: 'https://127.0.0.1:{port}/api/v1/write', tls: {tls}");
        named_output(name, "remoteWrite", &options)
    };
    let agent =
        fed_agent(&(with("trusting", "{insecureSkipVerify: true}") + &with("default", "{}")));
    tell(&agent, "PUTVAL h/p/gauge N:1");
    agent.wait_for_output("trusting", "sent_total", 1);
    agent.wait_for_failure("output default", "wrong CA");
    agent.wait_for_output("default", "sent_total", 0);
}

#[test]
#[ignore = "needs prometheus"]
fn a_wrong_ca_host_name_or_password_is_named() {
    /// bcrypt of `right`.
    const HASH: &str = "$2b$04$gLpquMHSsYqxyM1aZCEGN.dEQwwnkUSNu4RvYjvDZ/f93u46SJsyK";
    let [pki, stranger] = [(); 2].map(|()| Pki::generate());
    let port = free_port();
    let web = format!(
        "{{basic_auth_users: {{u: '{HASH}'}}, tls_server_config: {{cert_file: server.pem, key_file: server.key, \
         client_ca_file: ca.pem, client_auth_type: RequireAndVerifyClientCert}}}}"
    );
    let _prometheus = start_with_tls(&pki, port, &web);

    let tls = pki.client_tls();
    let only_ca = format!("{{ca: {}}}", pki.secret("ca.pem"));
    let cases = [
        ("right", "localhost", &tls, "right", "works"),
        ("ca", "localhost", &stranger.client_tls(), "right", "wrong CA"),
        ("name", "127.0.0.1", &tls, "right", "wrong host name"),
        ("anonymous", "localhost", &only_ca, "right", "is failing"),
        ("password", "localhost", &tls, "n0t-right", "wrong user, password or token"),
    ];
    let agent = fed_agent(&String::from_iter(cases.map(|(name, host, tls, password, _)| {
        let url = format!("url: 'https://{host}:{port}/api/v1/write'");
        named_output(
            name,
            "remoteWrite",
            &format!("{url}, tls: {tls}, user: u, password: {}", pki.password(password)),
        )
    })));
    tell(&agent, "PUTVAL h/p/gauge N:1");
    for (name, .., reason) in cases {
        let says_so =
            |line: &str| line.contains(&format!("output {name} ")) && line.contains(reason);
        wait_until(reason, || agent.process.log().lines().any(says_so));
        agent.wait_for_output(name, "connected", usize::from(name == "right"));
    }
    assert!(!agent.process.log().contains("n0t-right"));
}

#[test]
#[ignore = "needs prometheus"]
fn a_cycle_that_is_larger_than_the_queue_arrives_whole() {
    let Receiver { prometheus } = Receiver::start();
    let directory = tempfile::tempdir().unwrap();
    let lines = (0..5000).map(|number| format!("wide{{number=\"{number:0100}\"}} 1\n"));
    std::fs::write(directory.path().join("wide.prom"), String::from_iter(lines)).unwrap();
    let textfile = format!("textfile: {{directories: [{}]}}", directory.path().display());
    let outputs = [("memory", "0"), ("spooled", "1Mi")].map(|(name, spool)| {
        let options = format!("labels: {{queue: {name}}}, queue: {{memory: 64Ki, spool: {spool}}}");
        named_output(name, "remoteWrite", &format!("{}, {options}", Receiver::url(prometheus.port)))
    });
    let agent = Agent::start(
        &(plugin_config(&format!("{{interval: 1h, plugins: {{{textfile}}}}}")) + &outputs.concat()),
    );
    prometheus.wait_for_value("count(wide) == 10000");
    assert_eq!(agent.page("/metrics").values("pollard_output_dropped_total"), [0.0; 2]);
}

#[test]
#[ignore = "needs prometheus"]
fn a_sample_that_is_too_old_costs_no_other() {
    let Receiver { prometheus } = Receiver::start();
    let agent = fed_agent(&output("remoteWrite", &Receiver::url(prometheus.port)));
    tell(&agent, "PUTVAL h/first/gauge N:1");
    agent.wait_for_output("remotewrite", "sent_total", 1);
    let time = |number| if number == 77 { "1700000000" } else { "N" };
    let lines = (0..150).map(|number| format!("PUTVAL h/p/gauge-{number} {}:1\n", time(number)));
    tell(&agent, &String::from_iter(lines));
    prometheus.wait_for_value("count(collectd_p_gauge) == 149");
    agent.wait_for_output("remotewrite", "dropped_total", 1);
    agent.process.wait_for_log("out of bounds");
}

/// Prometheus 2 would take it, and then refuse all of the present as too old.
#[test]
#[ignore = "needs prometheus"]
fn a_sample_from_the_future_costs_no_other() {
    let Receiver { prometheus } = Receiver::start();
    let agent = fed_agent(&output("remoteWrite", &Receiver::url(prometheus.port)));
    let tomorrow = UNIX_EPOCH.elapsed().unwrap().as_secs() + 86_400;
    for round in 1..=2 {
        let present = |name| format!("PUTVAL h/p/gauge-{name}{round} N:1\n");
        let ahead = format!("PUTVAL h/ahead/gauge-{round} {tomorrow}:1\n");
        tell(&agent, &[present("before"), ahead, present("after")].concat());
        agent.wait_for_output("remotewrite", "sent_total", 2 * round);
        agent.wait_for_output("remotewrite", "dropped_total", round);
    }
    prometheus.wait_for_value("count(collectd_p_gauge) == 4");
    agent.process.wait_for_log("ahead of its clock");
}

#[test]
#[ignore = "needs prometheus"]
fn the_stale_marker_of_a_stop_costs_no_sample_whose_time_lags() {
    let Receiver { prometheus } = Receiver::start();
    let mut agent = fed_agent(&output("remoteWrite", &Receiver::url(prometheus.port)));
    let now = UNIX_EPOCH.elapsed().unwrap().as_secs();
    for time in [now - 630, now - 30] {
        tell(&agent, &format!("PUTVAL h/p/gauge interval=600 {time}:1"));
        agent.wait_for_output("remotewrite", "sent_total", 1);
        assert!(agent.process.terminate().success());
        agent.restart();
    }
    prometheus.wait_for_value("count_over_time(collectd_p_gauge[1h]) == 2");
}

#[test]
#[ignore = "needs prometheus"]
fn series_end_when_an_edit_changes_their_labels_and_when_the_agent_stops() {
    let Receiver { prometheus } = Receiver::start();
    let config = |zone| {
        let options = format!("{}, labels: {{zone: {zone}}}", Receiver::url(prometheus.port));
        plugin_config("{interval: 100ms, plugins: {load: {}}}") + &output("remoteWrite", &options)
    };
    let mut agent = Agent::start(&config("old"));
    prometheus.wait_for_value(r#"node_load1{zone="old"}"#);
    agent.reconfigure(&config("new"));
    prometheus.wait_for_value(r#"node_load1{zone="new"} unless on() node_load1{zone="old"}"#);
    assert!(agent.process.terminate().success());
    wait_until("the series to end", || prometheus.query("node_load1").is_empty());
}
