//! Values into Mosquitto and RabbitMQ, beside collectd. Both are fed through their control socket,
//! 50 values to a line so that the output is most of the work, and every value must arrive.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use pollard_tests::numbered::fed_agent;
use pollard_tests::{
    Collectd, ControlSocket, Mosquitto, Process, RabbitMq, resource, run, wait_until,
};
use serde_json::json;

use crate::Options;
use crate::measure::{Target, cpu_time, report};

const SERIES: u64 = 200;
const PER_LINE: u64 = 50;

/// Values a second, and per CPU second of the sender.
type Rates = [f64; 2];

fn measure(pid: u32, socket: &Path, values: u64, arrival: impl FnOnce()) -> Result<Rates> {
    let mut socket = ControlSocket::connect(socket);
    let start = Instant::now();
    let cpu = cpu_time(pid);
    for round in 0..values / SERIES / PER_LINE {
        let times = (0..PER_LINE).map(|step| 1_700_000_000 + round * PER_LINE + step);
        let lists = String::from_iter(times.map(|time| format!(" {time}:42.5")));
        for series in 0..SERIES {
            let answer = socket.ask(&format!("PUTVAL node/bench/gauge-{series}{lists}"));
            ensure!(answer.starts_with("0 Success"), "{answer}");
        }
    }
    arrival();
    Ok([start.elapsed(), cpu_time(pid) - cpu].map(|time| values as f64 / time.as_secs_f64()))
}

/// The queue holds all values, as collectd's does.
fn ours(kind: &str, options: &str, values: u64, arrival: impl FnOnce()) -> Result<Rates> {
    let spec = format!("{{{kind}: {{host: 127.0.0.1, queue: {{memory: 64Mi}}, {options}}}}}");
    let agent = fed_agent(&resource("OutputConfig", "broker", &spec));
    agent.process.wait_for_log("output broker works");
    measure(agent.process.id(), &agent.path("control"), values, arrival)
}

/// With several write threads, values of one series overtake each other and are logged as too old.
fn theirs(plugin: &str, options: &str, values: u64, arrival: impl FnOnce()) -> Result<Rates> {
    let config = format!(
        "WriteThreads 1\n<Plugin unixsock>\nSocketFile \"control\"\n</Plugin>\n\
         <Plugin {plugin}>\n<Publish \"b\">\nHost \"127.0.0.1\"\n{options}\n</Publish>\n</Plugin>"
    );
    let collectd = Collectd::start("node", 10.0, &config);
    measure(collectd.process.id(), &collectd.directory.path().join("control"), values, arrival)
}

fn compare(what: &str, ours: Rates, peer: &str, theirs: Rates) {
    report(what, "a second", ours[0], (peer, theirs[0]), Target::None);
    report(what, "per CPU second", ours[1], (peer, theirs[1]), Target::AtLeast(2.0));
}

pub fn mosquitto(_: &Options) -> Result<()> {
    const VALUES: u64 = 200_000;
    let broker = Mosquitto::start();
    let port = broker.port.to_string();
    let to = ["-h", "127.0.0.1", "-p", &port, "-t"];
    run(Command::new("mosquitto_pub").args(to).args(["collectd/ready", "-r", "-m", "ready"]));
    let witness = || {
        let mut command = Command::new("mosquitto_sub");
        command.args(to).args(["collectd/#", "-C", &(VALUES + 1).to_string()]);
        let mut witness = Process::start(&mut command);
        witness.wait_for_log("ready");
        move || assert!(witness.wait().success())
    };
    // At QoS 1, collectd sends nothing after its first 20 messages.
    let collectd = theirs("mqtt", &format!("Port {port}"), VALUES, witness())?;
    for qos in [0, 1] {
        let rates = ours("mqtt", &format!("port: {port}, qos: {qos}"), VALUES, witness())?;
        compare(&format!("Values at QoS {qos}"), rates, "collectd at QoS 0", collectd);
    }
    Ok(())
}

pub fn rabbitmq(_: &Options) -> Result<()> {
    const VALUES: u64 = 100_000;
    let broker = RabbitMq::start();
    let port = broker.port;
    broker.api("PUT", "queues/%/bench", json!({}));
    broker.api("POST", "bindings/%/e/amq.fanout/q/bench", json!({}));
    let arrival = || wait_until("every value", || broker.depth("bench") >= VALUES);
    let collectd = theirs("amqp", &format!("Port \"{port}\""), VALUES, arrival)?;
    broker.api("DELETE", "queues/%/bench/contents", json!({}));
    let rates = ours("amqp", &format!("port: {port}"), VALUES, arrival)?;
    compare("Values, confirmed", rates, "collectd without confirms", collectd);
    Ok(())
}
