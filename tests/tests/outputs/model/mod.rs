//! Every kind of output goes through random bursts, edits, failed starts, outages, refusals and
//! restarts, and is compared with a model of what it must deliver.
//!
//! A run is a row of episodes. In each the servers have one fault while the agent takes a few
//! steps; then the fault ends and the queues empty. `POLLARD_SEED` chooses another run.

mod destinations;
mod ledger;
mod servers;

use std::time::UNIX_EPOCH;

use fastrand::Rng;
use pollard_tests::{Agent, SOCKET_FILE, no_inputs, spool, tell, wait_for};
use rustix::process::Signal;

use self::destinations::Destination;
use self::ledger::{Counts, Ledger};
use self::servers::{FIRST, Fault, Servers};
use super::rrd::store::TOKEN;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    /// More than `queue.memory` holds.
    Burst,
    QuickEdits,
    /// An edit that names a broken certificate, and one that takes it back.
    FailedStart,
    Sigterm,
    Kill,
}

const STEPS: [Step; 5] =
    [Step::Burst, Step::QuickEdits, Step::FailedStart, Step::Sigterm, Step::Kill];

/// An output, with what the model knows of it.
struct Modelled {
    destination: Destination,
    ledger: Ledger,
}

struct Run {
    agent: Agent,
    /// The logs of its earlier processes.
    earlier_logs: String,
    outputs: Vec<Modelled>,
    servers: Servers,
    /// The command that gives the agent a number, at a time in seconds.
    command: fn(u64, u64) -> String,
    first_second: u64,
    next: u64,
    edits: u64,
    random: Rng,
}

impl Run {
    fn start(
        servers: Servers,
        destinations: Vec<Destination>,
        command: fn(u64, u64) -> String,
    ) -> Self {
        let seed = std::env::var("POLLARD_SEED").map_or(1, |seed| seed.parse().unwrap());
        println!("seed {seed}");
        let agent = Agent::start_with(&no_inputs(), |command| {
            command.args(["--socket", SOCKET_FILE]).env("TOKEN", TOKEN);
            command.env("BROKEN_CA", "-----BEGIN CERTIFICATE-----\nMIIB");
        });
        let with_ledger = |destination| Modelled { destination, ledger: Ledger::default() };
        let mut run = Self {
            agent,
            earlier_logs: String::new(),
            outputs: destinations.into_iter().map(with_ledger).collect(),
            servers,
            command,
            first_second: UNIX_EPOCH.elapsed().unwrap().as_secs() - 50_000,
            next: 0,
            edits: 0,
            random: Rng::with_seed(seed),
        };
        run.edit(false);
        run
    }

    fn all_episodes(mut self) {
        let mut faults = Fault::each_kind(&mut self.random);
        self.random.shuffle(&mut faults);
        let mut steps = Vec::new();
        self.feed(50);
        self.settle();
        for fault in faults {
            println!("{fault:?}, from {}", self.next);
            let first = self.next;
            let mut has_held = false;
            self.servers.begin(fault);
            for _ in 0..3 {
                if steps.is_empty() {
                    steps = STEPS.to_vec();
                    self.random.shuffle(&mut steps);
                }
                let step = steps.pop().unwrap();
                println!("  {step:?}");
                has_held |= matches!(step, Step::FailedStart);
                self.feed_some();
                self.take(step);
            }
            self.feed_some();
            self.balanced(|_, _| true);
            self.servers.end(fault);
            // It ends the outputs' back-off.
            self.agent.process.signal(Signal::HUP);
            // A refused value is given up only once another has been taken.
            self.feed(1);
            self.settle();
            for Modelled { destination, ledger } in &mut self.outputs {
                ledger.end_episode(destination, first..self.next, fault, has_held);
            }
        }
        self.feed(10);
        self.settle();
        assert!(self.agent.process.terminate().success());
        self.servers.finish();
        let log = self.earlier_logs.clone() + &self.agent.process.log();
        for Modelled { destination, ledger } in &self.outputs {
            let last = self.next - 1;
            let arrived = wait_for(&format!("the last number at {}", destination.name), || {
                let arrived = destination.arrived(&self.agent, &log, self.first_second, self.next);
                ledger.may_be_all(destination, &arrived, last).then_some(arrived)
            });
            ledger.check_arrivals(destination, &arrived, self.next);
        }
    }

    fn take(&mut self, step: Step) {
        match step {
            Step::Burst => self.feed(1600),
            Step::QuickEdits => {
                for _ in 0..3 {
                    self.edit(false);
                    self.feed_some();
                }
            }
            Step::FailedStart => {
                self.edit(true);
                self.feed_some();
                self.edit(false);
            }
            Step::Sigterm => {
                assert!(self.agent.process.terminate().success());
                self.restart();
            }
            Step::Kill => {
                // What has not reached the spool yet is lost by design.
                self.balanced(|destination, counts| {
                    counts.queued == self.spooled(destination) || !destination.keeps_its_queue()
                });
                self.agent.process.kill();
                self.restart();
            }
        }
    }

    fn feed_some(&mut self) {
        let count = self.random.u64(1..40);
        self.feed(count);
    }

    fn feed(&mut self, count: u64) {
        let numbers = self.next..self.next + count;
        let commands =
            numbers.map(|number| (self.command)(FIRST + number, self.first_second + number));
        tell(&self.agent, &String::from_iter(commands));
        self.next += count;
        self.outputs.iter_mut().for_each(|output| output.ledger.accepted += count);
    }

    /// Restarts every output.
    fn edit(&mut self, is_broken: bool) {
        self.edits += 1;
        let resources =
            self.outputs.iter().map(|output| output.destination.resource(self.edits, is_broken));
        self.agent.reconfigure(&(no_inputs() + &String::from_iter(resources)));
    }

    fn spooled(&self, destination: &Destination) -> u64 {
        let Destination { kind, name, .. } = destination;
        let files = spool::files(&self.agent.path(&format!("state/spool/{kind}-{name}")));
        files.iter().flat_map(|file| spool::waiting_records(file)).sum()
    }

    /// The agent has ended. Its next process starts with what the spools hold.
    fn restart(&mut self) {
        let spooled = self.outputs.iter().map(|output| self.spooled(&output.destination));
        for (spooled, output) in Vec::from_iter(spooled).into_iter().zip(&mut self.outputs) {
            output.ledger.restart_with(spooled);
        }
        self.earlier_logs += &self.agent.process.log();
        self.agent.restart();
    }

    /// Waits until every output's counts add up, and are as `wanted`.
    #[track_caller]
    fn balanced(&self, wanted: impl Fn(&Destination, &Counts) -> bool) -> Vec<Counts> {
        let mut last_report = String::new();
        wait_for("the counts to add up", || {
            let page = self.agent.page("/metrics");
            let all = Vec::from_iter(
                self.outputs.iter().map(|output| Counts::of(output.destination.name, &page)),
            );
            let mut report = String::new();
            for (Modelled { destination, ledger }, counts) in self.outputs.iter().zip(&all) {
                if counts.total() != ledger.accepted || !wanted(destination, counts) {
                    report = format!(
                        "    {} accepted {}: {counts:?}",
                        destination.name, ledger.accepted
                    );
                }
            }
            if report != last_report && !report.is_empty() {
                println!("{report}");
            }
            last_report = report;
            last_report.is_empty().then_some(all)
        })
    }

    fn settle(&mut self) {
        let all = self
            .balanced(|destination, counts| counts.queued == 0 && self.spooled(destination) == 0);
        let log = self.agent.process.log();
        for (Modelled { destination, ledger }, counts) in self.outputs.iter_mut().zip(all) {
            let is_logged = log.contains(&format!("output {} drops", destination.name));
            assert!(counts.dropped == 0 || is_logged, "{} drops in silence", destination.name);
            ledger.dropped = counts.dropped;
        }
    }
}

#[test]
#[ignore = "needs mosquitto, rabbitmq-server and rrdcached"]
fn every_output_accounts_for_every_value() {
    let mut servers = Servers::default();
    let destinations = destinations::of_values(&mut servers);
    let command =
        |number, second| format!("PUTVAL node/model/gauge interval=1 {second}:{number}\n");
    Run::start(servers, destinations, command).all_episodes();
}

#[test]
fn alertmanager_accounts_for_every_notification() {
    let mut servers = Servers::default();
    let destinations = vec![destinations::alertmanager(&mut servers)];
    let command = |number, second| {
        format!("PUTNOTIF severity=warning time={second} host=node plugin=model message={number}\n")
    };
    Run::start(servers, destinations, command).all_episodes();
}
