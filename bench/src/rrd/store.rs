//! What a shard of the store costs for each series, and what follows for 1,000 nodes.
//!
//! The shard gets five minutes of values at an interval of 10 s, faster than in life, and then
//! writes each file once: one turn of its cache.

use std::fmt::Write;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use pollard_tests::{
    Agent, Page, Process, free_port, http, program, resource, wait_for, wait_until,
};

use super::usage;
use crate::Options;
use crate::measure::{cpu_time, megabytes};

const NODES: u32 = 16;
const SERIES_EACH: u32 = 400;
const INTERVAL: u32 = 10;
const CACHE: u32 = 300;
const START: u32 = 1_700_000_010;
/// What a shard may use: half of the chart's memory limit, and half a core.
const BUDGET: (f64, f64) = (512e6, 0.5);

pub fn sizing(_: &Options) -> Result<()> {
    let (series, bytes) = default_node();
    println!(
        "This machine with the default inputs: {series} series, {:.0} MB of files",
        bytes / 1e6
    );

    let directory = tempfile::tempdir()?;
    let port = free_port();
    let mut command = Command::new(program("pollard-agent"));
    command.args([
        "store",
        r#"--options={"cacheTimeout": "15s"}"#,
        &format!("--listen=127.0.0.1:{port}"),
    ]);
    command.env("POLLARD_STATE_DIR", directory.path()).env("POLLARD_STORE_TOKEN", "bench");
    let mut store = Process::start(&mut command);
    store.wait_for_port(port);
    let pid = store.id();
    let client = http::client();
    let total = f64::from(NODES * SERIES_EACH);
    let metric = |name: &str| {
        Page::parse(&http::get(port, "/metrics")).get(&format!("pollard_store_{name}")).unwrap()
    };
    let send = |steps: std::ops::RangeInclusive<u32>| {
        for (step, node) in steps.flat_map(|step| (0..NODES).map(move |node| (step, node))) {
            let request = client.post(format!("http://127.0.0.1:{port}/values"));
            let answer = request.header("authorization", "Bearer bench").send(lines(node, step));
            assert_eq!(answer.unwrap().status(), 204);
        }
    };
    let wait_for_files = |steps: u32| {
        wait_until("the files to be written", || {
            std::thread::sleep(Duration::from_millis(250));
            metric("written_total") == total * f64::from(steps)
        })
    };
    let idle = megabytes(pid, "VmRSS");
    send(1..=1);
    wait_for_files(1);
    let sample = directory.path().join("rrd").join(name(0, 0));
    let steps = CACHE / INTERVAL;
    let before = std::fs::read(&sample)?;
    let [writes, journal] = ["file_writes_total", "journal_bytes_total"].map(metric);
    let cpu_before = cpu_time(pid);
    send(2..=steps + 1);
    let memory = (megabytes(pid, "VmRSS") - idle) * 1e6 / total;
    ensure!(metric("file_writes_total") == writes, "the machine is too busy to measure");
    wait_for_files(steps + 1);
    let cores = (cpu_time(pid) - cpu_before).as_secs_f64() / total / f64::from(CACHE);
    let journal = (metric("journal_bytes_total") - journal) / total;
    let after = std::fs::read(&sample)?;
    let pages = before.chunks(4096).zip(after.chunks(4096)).filter(|(a, b)| a != b).count() as f64;
    println!(
        "A series: {:.0} bytes of memory, {:.2} µs of CPU a value, {pages} pages a file write, {:.0} bytes of journal a value",
        memory,
        cores * f64::from(INTERVAL) * 1e6,
        journal / f64::from(steps),
    );
    let working_set = memory + pages * 4096.0;
    println!(
        "Series a shard in 512 MB and half a core: {:.0} by memory, {:.0} with the files' pages cached too, {:.0} by CPU",
        BUDGET.0 / memory,
        BUDGET.0 / working_set,
        BUDGET.1 / cores,
    );
    let all = 1000.0 * series;
    let each_second = 1000.0 * series / f64::from(CACHE);
    println!(
        "1,000 such nodes: {all} series, {:.0} GB of files, {:.2} cores, {:.0} MB of memory, {:.1} MB/s, \
         at most {:.0} page writes and {} journal syncs a second",
        bytes / 1e6,
        all * cores,
        all * memory / 1e6,
        each_second * (pages * 4096.0 + journal) / 1e6,
        each_second * pages,
        1000 / INTERVAL,
    );
    Ok(())
}

/// The files that an agent with the default inputs makes here, and their bytes.
fn default_node() -> (f64, f64) {
    let output = resource("OutputConfig", "files", "{rrd: {stepSize: 10s}}");
    let agent = Agent::start(&(resource("PluginConfig", "fast", "{interval: 1s}") + &output));
    wait_for("three cycles", || {
        let (files, bytes) = usage(&agent.path("state/rrd"));
        let sent: f64 =
            agent.page("/metrics").named("pollard_output_sent_total").map(|it| it.1).sum();
        (sent > 3.0 * files).then_some((files, bytes)).filter(|_| files > 0.0)
    })
}

/// One cycle of a node: totals and levels by turns.
fn lines(node: u32, step: u32) -> String {
    let mut lines = String::new();
    let time = START + step * INTERVAL;
    for series in 0..SERIES_EACH {
        let kind = ["DERIVE", "GAUGE"][series as usize % 2];
        let value = 1_000_000_000 + step * series;
        let name = name(node, series);
        writeln!(lines, "1\t{name}\t{INTERVAL}\tvalue:{kind}:0:U\t{time}:{value}").unwrap();
    }
    lines
}

fn name(node: u32, series: u32) -> String {
    format!("worker-{node}/plugin-instance{}/type-instance{series}.rrd", series / 8)
}
