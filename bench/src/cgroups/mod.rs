//! The cgroups input on real cgroups: beside a loop that only reads the same files, and under churn.

mod api_server;
mod node;

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use node::{Agent, CLASSES, Node, Pod};
use pollard_config::plugins::cgroups::Cgroups;
use pollard_tests::{Mosquitto, http, wait_for};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use rustix::time::{ClockId, clock_gettime};
use serde_json::json;

use crate::Options;
use crate::measure::{Target, cpu_per_cycle, cpu_per_period, megabytes, report};

/// What the agent reads in every cycle, in either version. Limits are left out: it reads them seldom.
const FILES: &str = "cpu.stat cpuacct.usage cpuacct.stat memory.usage_in_bytes memory.stat \
    memory.max_usage_in_bytes memory.oom_control memory.current memory.swap.current memory.peak \
    memory.events blkio.throttle.io_service_bytes_recursive blkio.throttle.io_serviced_recursive \
    io.stat pids.current cpu.pressure memory.pressure io.pressure";

/// The least that a cycle can cost: one call for each file, with as many kept open as the agent keeps.
struct OnlyReading(Vec<(PathBuf, Option<File>)>);

impl OnlyReading {
    fn of(node: &Node, max_open: usize) -> Self {
        let pods = node.sandboxes.keys().flat_map(|pod| Pod(*pod).cgroups().into_iter().take(3));
        let mut files = Vec::new();
        for cgroup in pods.chain(CLASSES.map(String::from)) {
            for name in FILES.split_whitespace() {
                let mut paths =
                    node.tree.directories(&cgroup).map(|directory| directory.join(name));
                let open = |path: PathBuf| File::open(path).ok().filter(|_| files.len() < max_open);
                let found = paths.find(|path| path.exists()).map(|path| (path.clone(), open(path)));
                files.extend(found);
            }
        }
        let networks = node.sandboxes.values().map(|it| format!("/proc/{}/net/dev", it.id()));
        Self(files.into_iter().chain(networks.map(|path| (path.into(), None))).collect())
    }

    /// The CPU time of one pass, in milliseconds.
    fn read(&self) -> f64 {
        let now = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap();
        let start = now();
        let mut buffer = [0; 8192];
        for (path, file) in &self.0 {
            match file {
                Some(file) => file.read_at(&mut buffer, 0).unwrap(),
                None => File::open(path).unwrap().read_at(&mut buffer, 0).unwrap(),
            };
        }
        (now() - start).as_secs_f64() * 1000.0
    }
}

fn allow_open_files() -> Result<()> {
    let maximum = getrlimit(Resource::Nofile).maximum;
    Ok(setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?)
}

fn open_files(agent: &Agent) -> f64 {
    fs::read_dir(format!("/proc/{}/fd", agent.process.id())).unwrap().count() as f64
}

/// Waits until the agent reports that many pods in full, and gives its number of series.
fn wait_for_pods(agent: &Agent, pods: usize) -> usize {
    wait_for("the agent to report every pod", || {
        let page = http::get(agent.port, "/metrics/cadvisor");
        let containers = page.matches("\ncontainer_start_time_seconds{").count();
        (containers == 2 * pods).then(|| page.lines().filter(|line| !line.starts_with('#')).count())
    })
}

/// CPU a cycle of each agent and then of the loop. Agents with `scraped` get a scrape each cycle.
fn measure(node: &Node, scraped: &[usize], max_open: usize, cycles: u32) -> Vec<f64> {
    let only_reading = OnlyReading::of(node, max_open);
    let mut passes = Vec::new();
    let pids: Vec<_> = node.agents.iter().map(|agent| agent.process.id()).collect();
    let mut cpu = cpu_per_period(&pids, node.interval, cycles, || {
        for agent in scraped {
            http::get(node.agents[*agent].port, "/metrics/cadvisor");
        }
        passes.push(only_reading.read());
    });
    cpu.push(passes.iter().rev().take(cycles as usize).sum::<f64>() / f64::from(cycles));
    cpu
}

pub fn pods(options: &Options) -> Result<()> {
    allow_open_files()?;
    let broker = Mosquitto::start();
    let max_open = Cgroups::default().max_open_files as usize;
    let mut node = Node::new();
    let cycles = options.cycles.div_ceil(3);
    let [small, large] = [110, 1100].map(|pods| {
        // Three agents and the loop share the machine, and each must finish within the interval.
        node.interval = Duration::from_secs(if pods > 110 { 5 } else { 1 });
        (node.sandboxes.len()..pods).for_each(|pod| node.add(Pod(pod)));
        // Only the larger node exceeds the open files allowed, so growth is measured with none.
        for (options, broker) in
            [(json!({}), None), (json!({"maxOpenFiles": 0}), None), (json!({}), Some(broker.port))]
        {
            node.start_agent(options, broker).unwrap();
        }
        let [series, _] = [0, 1].map(|agent| wait_for_pods(&node.agents[agent], pods));
        // A new cgroup's limits are read in every cycle of its first five seconds.
        cpu_per_cycle(&[], 3, || {
            [0, 1].iter().for_each(|it| _ = wait_for_pods(&node.agents[*it], pods))
        });
        let cpu = measure(&node, &[0, 1], max_open, cycles);
        let peer = ("only reading", cpu[3]);
        let target = Target::AtMost(2.0);
        report(
            &format!("{pods} pods, CPU a scrape of {series} series"),
            "ms",
            cpu[0],
            peer,
            target,
        );
        report(&format!("{pods} pods, CPU a cycle into MQTT"), "ms", cpu[2], peer, target);
        println!("{pods} pods, open files: {}", open_files(&node.agents[0]));
        let figures = [cpu[0], cpu[1], megabytes(node.agents[0].process.id(), "VmRSS")];
        node.agents.clear();
        figures
    });
    for (index, what, unit, target) in [
        (0, "CPU a scrape", "ms", Target::None),
        (1, "CPU a scrape with no file kept open", "ms", Target::AtMost(11.0)),
        (2, "resident memory", "MB", Target::AtMost(11.0)),
    ] {
        report(
            &format!("1100 pods, {what}"),
            unit,
            large[index],
            ("110 pods", small[index]),
            target,
        );
    }
    Ok(())
}

/// Replaces 100 of 110 pods at a time, with the page scraped and MQTT on.
pub fn churn(_: &Options) -> Result<()> {
    allow_open_files()?;
    let broker = Mosquitto::start();
    let mut node = Node::new();
    node.start_agent(json!({}), Some(broker.port))?;
    (0..110).for_each(|pod| node.add(Pod(pod)));
    let mut figures = Vec::new();
    for first in (10..5010).step_by(100) {
        for pod in first..first + 100 {
            node.remove(Pod(pod));
            node.add(Pod(pod + 100));
        }
        let agent = &node.agents[0];
        let newest = format!("-{:05}\"", first + 199);
        wait_for("the new pods", || http::get(agent.port, "/metrics/cadvisor").find(&newest));
        figures.push([megabytes(agent.process.id(), "VmRSS"), open_files(agent)]);
    }
    wait_for_pods(&node.agents[0], 110);
    let own = http::get(node.agents[0].port, "/metrics");
    ensure!(own.contains("errors_total{input=\"cgroups\"} 0\n"), "the input has failed:\n{own}");
    for (index, what, unit) in [(0, "Resident memory", "MB"), (1, "Open files", "files")] {
        let most = |steps: &[[f64; 2]]| steps.iter().map(|it| it[index]).fold(0.0, f64::max);
        let early = ("within the first 3,000", most(&figures[..15]));
        report(
            &format!("{what} over 10,000 containers"),
            unit,
            most(&figures),
            early,
            Target::AtMost(1.1),
        );
    }
    Ok(())
}
