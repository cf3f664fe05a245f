//! `pollard-agent store`, and agents that send to it.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use pollard_tests::rrd::{Rrdtool, START};
use pollard_tests::{Agent, Finished, Page, Process, free_port, http, program, wait_until};
use tempfile::TempDir;

use super::{CONNECTED, QUEUED, SENT, SWITCHES, assert_complete, files, history, history_config};

pub const TOKEN: &str = "hush-1234";

pub struct Store {
    pub process: Process,
    pub port: u16,
    directory: TempDir,
    command: Command,
}

impl Store {
    pub fn start(options: &str) -> Self {
        Self::start_by(Command::new(program("pollard-agent")), options)
    }

    fn start_by(mut command: Command, options: &str) -> Self {
        let directory = TempDir::new().unwrap();
        let port = free_port();
        // Waiting for the disk would wait for all else that this machine writes.
        let options = format!(r#"{{"sync": false, {options}}}"#);
        command.args(["store", "--options", &options, "--listen", &format!("127.0.0.1:{port}")]);
        command.env("POLLARD_STATE_DIR", directory.path()).env("POLLARD_STORE_TOKEN", TOKEN);
        let mut process = Process::start(&mut command);
        process.wait_for_port(port);
        Self { process, port, directory, command }
    }

    fn restart(&mut self) {
        self.process.kill();
        self.process = Process::start(&mut self.command);
        self.process.wait_for_port(self.port);
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join("rrd").join(name)
    }

    fn metric(&self, name: &str) -> f64 {
        Page::scrape(self.port, "/metrics").get(&format!("pollard_store_{name}")).unwrap()
    }
}

/// The answer's status, if there is one.
fn post(port: u16, token: &str, body: &str) -> Option<u16> {
    let request = http::client().post(format!("http://127.0.0.1:{port}/values"));
    let answer = request.header("authorization", format!("Bearer {token}")).send(body);
    Some(answer.ok()?.status().as_u16())
}

fn line(name: &str, kind: &str, second: i64, value: i64) -> String {
    format!("1\t{name}\t1\tvalue:{kind}:0:U\t{}:{value}\n", START + second)
}

fn sending_to(ports: &[u16]) -> String {
    let addresses: Vec<_> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
    let store = format!("addresses: {addresses:?}, token: {{env: TOKEN}}");
    history_config("contextswitch", &format!("rrd: {{volume: {{store: {{{store}}}}}}}"))
}

fn agent(node: &str, token: &str, ports: &[u16]) -> Agent {
    Agent::start_with(&sending_to(ports), |command| {
        command.env("TOKEN", token).env("POLLARD_NODE_NAME", node);
    })
}

#[test]
fn a_store_that_is_killed_while_an_agent_sends_has_no_hole() {
    let mut store = Store::start(r#""heartBeat": 300, "cacheTimeout": "1h""#);
    let agent = agent("node", TOKEN, &[store.port]);
    agent.wait_for_metric(SENT, |sent| sent >= 3.0);
    store.process.kill();
    let queued = agent.wait_for_metric(QUEUED, |queued| queued >= 4.0);
    store.restart();
    let sent = agent.wait_for_metric(SENT, |sent| sent >= 3.0 + queued);
    assert!(http::get(store.port, "/ui/nodes").contains("node"));
    assert!(store.process.terminate().success());
    assert_complete(&store.path(SWITCHES), sent);
}

#[test]
fn with_more_shards_a_node_stays_with_its_history_and_new_ones_spread() {
    let stores = [(); 2].map(|()| Store::start(r#""retention": "1d""#));
    let ports = stores.each_ref().map(|store| store.port);
    let nodes = ["a", "b", "c", "d"];
    let run = |node, ports: &[u16]| agent(node, TOKEN, ports).wait_for_metric(SENT, |it| it > 0.0);
    let nodes_of = |store: &Store| files(&store.path("")).len();
    nodes.iter().for_each(|node| assert!(run(node, &ports) > 0.0));
    let spread = stores.each_ref().map(nodes_of);
    assert!(spread[0] > 0 && spread[1] > 0 && spread[0] + spread[1] == 4, "{spread:?}");

    // The same nodes, had they begun with one shard.
    let first = Store::start(r#""retention": "1d""#);
    let second = Store::start(r#""retention": "1d""#);
    for ports in [&[first.port][..], &[first.port, second.port]] {
        nodes.iter().for_each(|node| assert!(run(node, ports) > 0.0));
    }
    assert_eq!([&first, &second].map(nodes_of), [4, 0]);
}

#[test]
fn a_resource_that_moves_between_nodes_stays_with_its_history() {
    let stores = [(); 2].map(|()| Store::start(r#""retention": "1d""#));
    let ports = stores.each_ref().map(|store| store.port);
    let once = "{runOn: oneNode, interval: 1s, plugins: {uptime: {}}}";
    let config = sending_to(&ports) + &pollard_tests::resource("PluginConfig", "orders", once);
    // These are spread over both shards.
    for node in ["a", "b", "c", "d"] {
        let agent = Agent::start_with(&config, |command| {
            command.env("TOKEN", TOKEN).env("POLLARD_NODE_NAME", node);
        });
        agent.wait_for_metric(SENT, |sent| sent >= 4.0);
    }
    assert_eq!(stores.iter().filter(|store| store.path("orders").exists()).count(), 1);
}

#[test]
fn only_the_token_writes_and_only_inside_the_directory() {
    let store = Store::start(r#""cacheTimeout": 0"#);
    let good = line("n/p/t.rrd", "GAUGE", 1, 1);
    let stranger = agent("node", "wrong-5678", &[store.port]);
    stranger.process.wait_for_log("401 Unauthorized");
    assert_eq!(stranger.page("/metrics").get(CONNECTED), Some(0.0));
    assert!(!stranger.process.log().contains("wrong-5678"));
    assert_eq!(post(store.port, "", &good), Some(401));
    assert_eq!(post(store.port, TOKEN, &format!("{good}nonsense\n")), Some(400));
    assert_eq!(post(store.port, TOKEN, &format!("2{}", &good[1..])), Some(503));
    assert_ne!(post(store.port, TOKEN, &good.repeat(40_000)), Some(204));
    assert_eq!(store.metric("files"), 0.0);

    let outside = line("../out.rrd", "GAUGE", 1, 1) + &line("n/p/u.rrd", "NONSENSE", 1, 1);
    assert_eq!(post(store.port, TOKEN, &(outside + &good + &good)), Some(204));
    let counts = ["files", "dropped_total", "skipped_total"].map(|name| store.metric(name));
    assert_eq!(counts, [1.0, 2.0, 1.0]);
    assert_eq!(files(store.directory.path()).len(), 1);
    let status: serde_json::Value =
        serde_json::from_str(&http::get(store.port, "/status")).unwrap();
    assert_eq!(status["bytes"], std::fs::metadata(store.path("n/p/t.rrd")).unwrap().len());
    assert!(!store.process.log().contains(TOKEN));
}

#[test]
fn a_total_that_begins_anew_is_a_gap_and_no_spike() {
    let mut store = Store::start(r#""cacheTimeout": 0"#);
    let totals = (1..).zip([4_999_990, 5_000_000, 100, 130]);
    let lines: String = totals.map(|(at, total)| line("n/p/t.rrd", "DERIVE", at, total)).collect();
    assert_eq!(post(store.port, TOKEN, &lines), Some(204));
    assert!(store.process.terminate().success());
    assert_eq!(format!("{:?}", history(&store.path("n/p/t.rrd"))), "[10.0, NaN, 30.0]");
}

#[test]
#[ignore = "needs rrdtool"]
fn every_acknowledged_line_survives_kill_9() {
    let mut store = Store::start(r#""cacheTimeout": "20ms", "cacheFlush": 1"#);
    let mut rng = fastrand::Rng::with_seed(3);
    let mut acknowledged = 0;
    let port = store.port;
    // A file is added now and then, so that some kills fall into its making.
    let names = |second: i64| (0..=second / 10).map(|file| (format!("n/p/{file}.rrd"), file * 10));
    let send = |second: i64| {
        let lines: String =
            names(second).map(|(name, _)| line(&name, "GAUGE", second, second)).collect();
        post(port, TOKEN, &lines) == Some(204)
    };
    for _ in 0..15 {
        assert!(send(acknowledged + 1));
        std::thread::scope(|scope| {
            let more = acknowledged + 2..acknowledged + 60;
            let sender = scope.spawn(|| more.take_while(|second| send(*second)).count() as i64);
            std::thread::sleep(Duration::from_micros(rng.u64(..80_000)));
            store.process.kill();
            acknowledged += 1 + sender.join().unwrap();
        });
        store.restart();
    }
    wait_until("the store to serve", || http::try_get(port, "/readyz").is_some());
    assert!(store.process.terminate().success());
    let mut rrdtool = Rrdtool::start();
    for (name, first) in names(acknowledged) {
        let values = rrdtool.values(&store.path(&name), START + first, START + acknowledged + 1);
        let wanted = (first + 1..=acknowledged).map(|second| second as f64);
        assert!(wanted.zip(&values).all(|(wanted, value)| wanted == *value), "{name}: {values:?}");
    }
}

#[test]
#[ignore = "needs root"]
fn a_full_disk_is_reported_once_and_the_files_that_fit_go_on() {
    let mut command = Command::new("unshare");
    let script = r#"mount -t tmpfs -o size=500k tmpfs "$POLLARD_STATE_DIR" && exec "$@""#;
    command.args(["--mount", "sh", "-c", script, "sh"]).arg(program("pollard-agent"));
    let store = Store::start_by(command, r#""cacheTimeout": "1h""#);
    let inside =
        PathBuf::from(format!("/proc/{}/root{}", store.process.id(), store.path("").display()));
    let send = |seconds: std::ops::Range<i64>| {
        let all =
            |second| (0..5).map(move |it| line(&format!("n/p/{it}.rrd"), "GAUGE", second, second));
        assert_eq!(post(store.port, TOKEN, &seconds.flat_map(all).collect::<String>()), Some(204));
    };
    send(1..10);
    // The journal finds no room either.
    assert!(std::fs::write(inside.join("filler"), vec![1; 500 << 10]).is_err());
    send(10..500);
    let left: Vec<_> = std::fs::read_dir(inside.join("n/p")).unwrap().flatten().collect();
    assert_eq!(left.len(), 2, "{left:?}");
    for file in left {
        assert!(history(&file.path()).into_iter().eq((1..500).map(f64::from)));
    }
    assert!(http::get(store.port, "/status").contains("No space left"));
    assert_eq!(store.process.log().matches("are dropped").count(), 1, "{}", store.process.log());
}

#[test]
fn it_needs_a_token_and_names_a_wrong_option() {
    for (token, options, complaint) in [
        ("", "{}", "POLLARD_STORE_TOKEN"),
        (TOKEN, r#"{"xff": 2}"#, "xff: must be"),
        (TOKEN, r#"{"dataDir": "/a"}"#, "dataDir is for the agents"),
    ] {
        let mut command = Command::new(program("pollard-agent"));
        command.args(["store", "--options", options]).env("POLLARD_STORE_TOKEN", token);
        let output = Finished::run(&mut command);
        assert!(!output.succeeded() && output.stderr.contains(complaint));
    }
}
