//! statsd events per CPU second beside collectd's plugin, with the same datagrams on loopback.

use std::collections::BTreeMap;
use std::net::UdpSocket;
use std::time::Duration;

use anyhow::Result;
use pollard_tests::{Agent, Collectd, Process, free_port, resource, wait_until};

use crate::Options;
use crate::measure::{Target, cpu_time, report};

/// Of each of counters, timers and gauges.
const NAMES: usize = 100;
/// Half of the events count, a quarter are times, and a quarter set a gauge.
const EVENTS_PER_COUNT: f64 = 2.0;

struct Load {
    name: &'static str,
    datagrams: usize,
    events_in_each: usize,
    /// After each datagram.
    pause: Duration,
}

const LOADS: [Load; 3] = [
    Load {
        name: "one to a datagram, paced",
        datagrams: 40_000,
        events_in_each: 1,
        pause: Duration::from_micros(50),
    },
    Load {
        name: "one to a datagram, unpaced",
        datagrams: 1_000_000,
        events_in_each: 1,
        pause: Duration::ZERO,
    },
    Load {
        name: "40 to a datagram, paced",
        datagrams: 40_000,
        events_in_each: 40,
        pause: Duration::from_micros(50),
    },
];

fn event(index: usize) -> String {
    let name = index / 4 % NAMES;
    match index % 4 {
        0 => format!("shop.checkout.time.{name}:{}|ms", 1 + index * 7919 % 900),
        1 => format!("shop.checkout.level.{name}:{index}|g"),
        _ => format!("shop.checkout.count.{name}:1|c"),
    }
}

/// The events that it has taken in, going by the counters that it has printed.
fn counted(server: &Process) -> f64 {
    let log = server.log();
    let totals = log.lines().filter(|line| line.contains("/derive-shop")).filter_map(|line| {
        Some((line.split(' ').nth(1)?, line.rsplit(':').next()?.parse::<f64>().ok()?))
    });
    BTreeMap::from_iter(totals).values().sum::<f64>() * EVENTS_PER_COUNT
}

/// Waits until everything that was sent before has been printed.
fn settle(server: &Process, socket: &UdpSocket) {
    let mark = format!("mark{}", fastrand::u64(..));
    wait_until("a flush", || {
        let _ = socket.send(format!("{mark}:1|g").as_bytes());
        server.log().matches(&mark).count() > 1
    });
}

/// Events per CPU second, and the percentage that was lost. What is lost does not count.
fn measure(server: &Process, port: u16, load: &Load) -> Result<(f64, f64)> {
    let events: Vec<_> = (0..NAMES * 40).map(event).collect();
    let datagrams: Vec<_> = events.chunks(load.events_in_each).map(|it| it.join("\n")).collect();
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    socket.connect(("127.0.0.1", port))?;
    settle(server, &socket);
    let before = counted(server);
    let cpu_before = cpu_time(server.id());
    for datagram in datagrams.iter().cycle().take(load.datagrams) {
        socket.send(datagram.as_bytes())?;
        std::thread::sleep(load.pause);
    }
    settle(server, &socket);
    let taken = counted(server) - before;
    let spent = cpu_time(server.id()) - cpu_before;
    let sent = (load.datagrams * load.events_in_each) as f64;
    Ok((taken / spent.as_secs_f64(), 100.0 * (1.0 - taken / sent)))
}

pub fn events(_: &Options) -> Result<()> {
    let our_port = free_port();
    let their_port = free_port();
    let plugins = format!("{{statsd: {{port: {our_port}, timerPercentiles: [90]}}}}");
    let agent = Agent::start(
        &(resource("PluginConfig", "statsd", &format!("{{interval: 1s, plugins: {plugins}}}"))
            + &resource("OutputConfig", "printed", "{csv: {dataDir: stderr}}")),
    );
    let collectd = Collectd::start(
        "node",
        1.0,
        &format!(
            "<Plugin statsd>\nHost \"127.0.0.1\"\nPort \"{their_port}\"\nTimerPercentile 90\n</Plugin>\n\
             <Plugin csv>\nDataDir stderr\n</Plugin>"
        ),
    );
    for load in &LOADS {
        let (ours, our_loss) = measure(&agent.process, our_port, load)?;
        let (theirs, their_loss) = measure(&collectd.process, their_port, load)?;
        let what = format!("Events, {}", load.name);
        report(&what, "per CPU second", ours, ("collectd", theirs), Target::AtLeast(2.0));
        println!("  lost: Pollard {our_loss:.1}%, collectd {their_loss:.1}%");
    }
    Ok(())
}
