//! The agent under test, the faults that it meets, and its accounts.

use std::fmt;
use std::fs::{read_dir, read_to_string};
use std::thread::sleep;
use std::time::Duration;

use anyhow::{Result, ensure};
use pollard_tests::{Agent, Mosquitto, Passage, resource, wait_until};

use crate::broker::Broker;
use crate::host::Host;

const PLUGINS: &str = "cgroups: {}, cpu: {}, interface: {}, load: {}, memory: {}, vmem: {}";
/// Twice the time within which a waiting value is spooled.
const SPOOLED_AFTER: Duration = Duration::from_secs(2);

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
}

impl Node {
    pub fn start() -> Self {
        let host = Host::start();
        let agent =
            Agent::start_with(&resource("PluginConfig", "soak", "{plugins: {}}"), |command| {
                command.arg("--host-root").arg(host.root()).arg("--state-dir").arg(host.disk());
            });
        let broker = Broker::start();
        let reference = Mosquitto::start();
        let mut node = Self { agent, broker, reference, host, reloads: 0, earlier: [0; 3] };
        node.reload();
        node
    }

    /// Each call changes an option of the output and one of an input.
    fn configure(&mut self, plugins: &str) {
        self.reloads += 1;
        let port = self.broker.relay.port;
        let seconds = 10 + self.reloads % 2;
        let queue = "queue: {memory: 512Ki, spool: 4Mi}";
        let tried = format!("host: 127.0.0.1, port: {port}, qos: 1, timeout: {seconds}s, {queue}");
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

    pub fn footprint(&self) -> Footprint {
        let process = format!("/proc/{}", self.agent.process.id());
        let status = read_to_string(format!("{process}/status")).unwrap();
        let heap = status.split_once("RssAnon:").unwrap().1.split_whitespace().next().unwrap();
        let count = |what| read_dir(format!("{process}/{what}")).unwrap().count() as u64;
        Footprint([heap.parse().unwrap(), count("fd"), count("task")])
    }
}
