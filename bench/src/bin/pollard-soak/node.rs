//! The agent under test, the faults that it meets, and its accounts.

use std::fmt;
use std::fs::read_dir;
use std::thread::sleep;
use std::time::Duration;

use anyhow::{Result, ensure};
use pollard_tests::{
    Agent, MemoryLimit, Mosquitto, Passage, SOCKET_FILE, http, resource, tell, wait_until,
};

use crate::broker::Broker;
use crate::host::Host;

const PLUGINS: &str = "cgroups: {}, cpu: {}, interface: {}, load: {}, memory: {}, vmem: {}";
/// Twice the time within which a waiting value is spooled.
const SPOOLED_AFTER: Duration = Duration::from_secs(2);
/// Until then, a queue whose disk has failed has only its memory.
const DISK_TRIED_AGAIN_AFTER: Duration = Duration::from_secs(10);
const MEMORY_LIMIT_MIB: u64 = 128;
/// Their values take five times the output's `queue.memory`.
const BURST_SERIES: u32 = 20_000;
const STALLED_READERS: u32 = 25;

/// What the agent uses, in figures that must not grow.
pub struct Footprint(pub [u64; 3]);

impl Footprint {
    /// Each with how much it may grow: threads for the disk come and go, as do containers' files.
    pub const FIGURES: [(&str, u64); 3] =
        [("KiB of heap", 1024), ("descriptors", 30), ("threads", 4)];
}

impl fmt::Display for Footprint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let figures = self.0.iter().zip(Self::FIGURES).map(|(n, (what, _))| format!("{n} {what}"));
        out.write_str(&Vec::from_iter(figures).join(", "))
    }
}

/// The agent under test.
pub struct Node {
    agent: Agent,
    broker: Broker,
    /// Never fails, so what it is sent is what was collected.
    reference: Mosquitto,
    host: Host,
    reloads: u32,
    /// Collected, sent and dropped in the agent's earlier lives.
    earlier: [u64; 3],
    /// It can be removed only after the agent.
    _limit: MemoryLimit,
}

impl Node {
    pub fn start() -> Self {
        let host = Host::start();
        let limit = MemoryLimit::of_mebibytes(MEMORY_LIMIT_MIB);
        let config = resource("PluginConfig", "soak", "{plugins: {}}");
        let agent = Agent::start_after(&limit.script(), &config, |command| {
            command.arg("--host-root").arg(host.root()).arg("--state-dir").arg(host.disk());
            command.args(["--socket", SOCKET_FILE]);
        });
        let broker = Broker::start();
        let reference = Mosquitto::start();
        let mut node =
            Self { agent, broker, reference, host, reloads: 0, earlier: [0; 3], _limit: limit };
        node.reload();
        node
    }

    /// Each call changes an option of the output and one of an input.
    fn configure(&mut self, plugins: &str) {
        self.reloads += 1;
        let port = self.broker.relay.port;
        let seconds = 10 + self.reloads % 2;
        let queue = "queue: {memory: 512Ki, spool: 4Mi}";
        let options = format!("version: v5, qos: 1, timeout: {seconds}s, {queue}");
        let tried = format!("host: 127.0.0.1, port: {port}, {options}");
        let reference = format!("host: 127.0.0.1, port: {}", self.reference.port);
        let plugins =
            plugins.replace("load: {}", &format!("load: {{reportRelative: {}}}", seconds > 10));
        self.agent.reconfigure(
            &(resource(
                "PluginConfig",
                "soak",
                &format!("{{interval: 100ms, plugins: {{{plugins}}}}}"),
            ) + &resource("OutputConfig", "tried", &format!("{{mqtt: {{{tried}}}}}"))
                + &resource("OutputConfig", "reference", &format!("{{mqtt: {{{reference}}}}}"))),
        );
    }

    /// Sent, queued and dropped.
    fn counts(&self, output: &str) -> [u64; 3] {
        let page = self.agent.page("/metrics");
        ["sent_total", "queued", "dropped_total"].map(|name| {
            page.get(&format!("pollard_output_{name}{{output=\"{output}\"}}")).unwrap() as u64
        })
    }

    fn catch_up(&self) {
        let [sent, queued, dropped] = self.counts("tried");
        wait_until("the backlog to go", || {
            let [now_sent, _, now_dropped] = self.counts("tried");
            now_sent > sent && now_sent + now_dropped > sent + queued + dropped
        });
    }

    pub fn reload(&mut self) {
        self.configure(PLUGINS);
        self.catch_up();
    }

    pub fn restart_the_broker(&mut self) {
        self.broker.restart();
        self.catch_up();
    }

    /// The broker is away too, until memory overflows.
    pub fn fill_the_disk(&mut self) {
        self.host.with_full_disk(|| {
            let [.., dropped] = self.counts("tried");
            self.broker.relay.set(Passage::Closed);
            wait_until("values to be dropped", || self.counts("tried")[2] > dropped);
        });
        self.broker.relay.set(Passage::Open);
        self.catch_up();
        sleep(DISK_TRIED_AGAIN_AFTER);
    }

    /// Far more than the queue's memory comes at once, while the broker is well.
    pub fn burst(&mut self) -> Result<()> {
        self.without_drops("a burst", |node| {
            let long = "x".repeat(80);
            let line =
                |number| format!("PUTVAL node/burst/gauge-{long}{number} interval=3600 N:1\n");
            tell(&node.agent, &String::from_iter((0..BURST_SERIES).map(line)));
        })
    }

    /// The broker's ACL forbids every topic for a while.
    pub fn refuse_everything(&mut self) -> Result<()> {
        self.without_drops("a refusal", |node| {
            let connections = node.broker.relay.accepted();
            node.broker.allow_publishing(false);
            wait_until("a backlog", || node.counts("tried")[1] > 5000);
            assert_eq!(node.broker.relay.accepted(), connections, "a refusal causes reconnects");
            // The witness counts a topic's values only if they come in order.
            node.broker.relay.set(Passage::Closed);
            node.broker.allow_publishing(true);
            node.broker.relay.set(Passage::Open);
        })
    }

    fn without_drops(&mut self, what: &str, fault: impl FnOnce(&mut Self)) -> Result<()> {
        wait_until("a short queue", || self.counts("tried")[1] < 1000);
        let [.., before] = self.counts("tried");
        fault(self);
        self.catch_up();
        let [.., after] = self.counts("tried");
        let log = self.agent.process.log();
        let drops = Vec::from_iter(log.lines().rev().filter(|line| line.contains(" drop")).take(5));
        ensure!(after == before, "{what} has cost {} values: {drops:#?}", after - before);
        Ok(())
    }

    /// Scrapers and clients of the control socket ask for all series, and read nothing.
    pub fn stall_readers(&self) {
        let mut readers = Vec::new();
        for _ in 0..STALLED_READERS {
            let mut lister = self.agent.connect();
            lister.send("LISTVAL\n");
            readers.push((lister, http::stalled_get(self.agent.port, "/metrics")));
            // By then containers have come and gone, so the next answer is a different one.
            sleep(Duration::from_millis(750));
        }
        self.catch_up();
    }

    /// Collecting stops first, or the counts at the moment of the kill could not be known.
    pub fn kill_in_an_outage(&mut self) -> Result<()> {
        self.broker.relay.set(Passage::Closed);
        sleep(SPOOLED_AFTER);
        self.configure("");
        wait_until("the spool to work", || {
            let log = self.agent.process.log();
            log.rfind("cannot use the spool") <= log.rfind("spool/mqtt-tried works again")
        });
        sleep(SPOOLED_AFTER);
        let queued = self.close_the_books();
        self.agent.restart();
        wait_until("the spool to be found", || self.counts("tried")[1] > 0);
        let [_, found, _] = self.counts("tried");
        ensure!(found == queued, "{queued} values waited before kill -9, and {found} after it");
        self.broker.relay.set(Passage::Open);
        self.reload();
        Ok(())
    }

    /// Adds this life's counts to the earlier ones, and gives what is still queued.
    fn close_the_books(&mut self) -> u64 {
        let [sent, queued, dropped] = self.counts("tried");
        let reference = self.counts("reference");
        let own = [reference.iter().sum(), sent, dropped];
        self.earlier = [0, 1, 2].map(|index| self.earlier[index] + own[index]);
        queued
    }

    pub fn settle_accounts(mut self) -> Result<()> {
        self.configure("");
        // A page may be a moment old.
        sleep(Duration::from_secs(1));
        wait_until("an empty queue", || self.counts("tried")[1] == 0);
        self.close_the_books();
        let [collected, sent, dropped] = self.earlier;
        let seen = self.broker.delivered();
        println!(
            "collected {collected}, delivered {sent}, dropped {dropped}; the subscriber saw {seen}"
        );
        ensure!(collected == sent + dropped, "values are unaccounted for");
        // One whose acknowledgement was lost may have been dropped although it had arrived.
        ensure!((sent..=collected).contains(&seen), "values that count as delivered never arrived");
        Ok(())
    }

    /// The most that the agent has had resident, in KiB.
    pub fn peak_memory(&self) -> u64 {
        self.agent.process.memory("VmHWM")
    }

    pub fn footprint(&self) -> Footprint {
        let process = format!("/proc/{}", self.agent.process.id());
        let count = |what| read_dir(format!("{process}/{what}")).unwrap().count() as u64;
        Footprint([self.agent.process.memory("RssAnon"), count("fd"), count("task")])
    }
}
