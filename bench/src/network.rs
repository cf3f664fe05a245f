//! The listener for collectd's binary protocol, beside collectd's. Both get the same datagrams,
//! keep the values in their cache, and have no output.

use std::net::UdpSocket;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use pollard_model::wire::Encoder;
use pollard_model::wire::network::{Level, Packer, Parts, Sealer};
use pollard_model::{Identifier, Labels, Sample, Series, Time, Types, Value};
use pollard_tests::numbered::fed_agent;
use pollard_tests::{Collectd, ControlSocket, free_port, resource, wait_until};

use crate::Options;
use crate::measure::{Target, cpu_time, megabytes, report};

const HOSTS: usize = 100;
const ROUNDS: u64 = 16;
const INTERVAL: Duration = Duration::from_secs(60);
/// What collectd puts in a datagram.
const PAYLOAD: usize = 1346;
const LAST: &str = "last/bench/gauge";

/// 200 series of each host, named as a node's are.
fn fleet() -> Vec<Arc<Series>> {
    let states = ["user", "nice", "system", "idle", "wait", "interrupt", "softirq", "steal"];
    let mut names = Vec::new();
    for number in 0..20 {
        names.extend(states.map(|state| format!("cpu-{number}/cpu-{state}")));
        names.push(format!("interface-veth{number}/if_octets"));
        names.push(format!("df-mnt-{number}/df_complex-used"));
    }
    let ids = (0..HOSTS)
        .flat_map(|host| names.iter().map(move |name| format!("node{host}.example.com/{name}")));
    let series = |id: String| {
        let id = Identifier::parse(&id).unwrap();
        let data_set = Types::default().get(&id.type_name).unwrap().clone();
        Arc::new(Series::collectd(id, Labels::default(), data_set))
    };
    ids.chain([LAST.into()]).map(series).collect()
}

/// One value of each series, which is the round's number.
fn datagrams(fleet: &[Arc<Series>], round: u64, sealer: &Sealer) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::new(Parts);
    let mut packer = Packer::default();
    let mut all = Vec::new();
    let mut finish = |packer: &mut Packer| {
        let mut datagram = Vec::new();
        sealer.seal(&mut datagram, packer.payload(), fastrand::u128(..).to_le_bytes());
        packer.clear();
        all.push(datagram);
    };
    for (index, series) in fleet.iter().enumerate() {
        let values =
            series.data_set.sources.iter().map(|source| Value::Counter(round).to_kind(source.kind));
        // collectd gives each value a time of its own.
        let time = Time::from_duration(
            INTERVAL * round as u32 + Duration::new(1_700_000_000, index as u32 * 100),
        );
        let parts = encoder.encode(&Sample::new(series.clone(), time, INTERVAL, values.collect()));
        while !packer.add(parts, PAYLOAD) {
            finish(&mut packer);
        }
    }
    finish(&mut packer);
    all
}

/// Whether nothing waits at a port, and how many datagrams it has dropped.
fn socket_state(port: u16) -> Option<(bool, String)> {
    let table = std::fs::read_to_string("/proc/self/net/udp").unwrap();
    let line = table.lines().find(|line| line.contains(&format!(": 0100007F:{port:04X} ")))?;
    let fields: Vec<_> = line.split_whitespace().collect();
    Some((fields[4].ends_with(":00000000"), fields[12].to_owned()))
}

/// Samples per CPU second, without the first round, which makes the series. After each `burst` of
/// datagrams, the listener is left to catch up and go to sleep.
fn rate(
    (pid, port, control): (u32, u16, &Path),
    rounds: &[Vec<Vec<u8>>],
    burst: usize,
) -> Result<f64> {
    wait_until("the listener", || socket_state(port).is_some());
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    let mut control = ControlSocket::connect(control);
    let mut spent = Vec::new();
    for (round, datagrams) in (1..).zip(rounds) {
        for burst in datagrams.chunks(burst) {
            for datagram in burst {
                socket.send_to(datagram, ("127.0.0.1", port))?;
            }
            loop {
                std::thread::sleep(Duration::from_micros(100));
                if socket_state(port).is_none_or(|(is_empty, _)| is_empty) {
                    break;
                }
            }
        }
        wait_until("the round's last value", || {
            let answer = control.ask(&format!("GETVAL {LAST}"));
            answer.rsplit('=').next().unwrap().trim().parse() == Ok(f64::from(round))
        });
        spent.push(cpu_time(pid));
    }
    ensure!(socket_state(port).is_some_and(|(_, drops)| drops == "0"), "datagrams were dropped");
    let listed = control.ask("LISTVAL");
    let latest = 1_700_000_000 + INTERVAL.as_secs() * ROUNDS;
    let samples = listed.lines().filter(|line| line.starts_with(&format!("{latest}."))).count();
    ensure!(samples >= HOSTS * 200 - 100, "only {samples} series have their last value");
    Ok((samples * (rounds.len() - 1)) as f64 / (spent[rounds.len() - 1] - spent[0]).as_secs_f64())
}

pub fn listener(_: &Options) -> Result<()> {
    let fleet = fleet();
    let auth = tempfile::NamedTempFile::new()?;
    std::fs::write(&auth, "user: password\n")?;
    let auth = auth.path().display();
    for (level, name, burst) in [
        (Level::None, "none", 1),
        (Level::None, "none", 32),
        (Level::Sign, "sign", 32),
        (Level::Encrypt, "encrypt", 32),
    ] {
        let sealer = Sealer::new(level, "user", "password");
        let [ours, theirs] = [(); 2].map(|()| free_port());
        let rounds: Vec<_> = (1..=ROUNDS).map(|round| datagrams(&fleet, round, &sealer)).collect();
        let listener =
            format!("{{port: {ours}, securityLevel: {name}, authFile: {{file: {auth}}}}}");
        let spec = format!("{{plugins: {{network: {{listeners: [{listener}]}}}}}}");
        let agent = fed_agent(&resource("PluginConfig", "network", &spec));
        let collectd = Collectd::start(
            "node",
            10.0,
            &format!(
                "<Plugin unixsock>\nSocketFile \"control\"\n</Plugin>\n<Plugin network>\n\
                 <Listen \"127.0.0.1\" \"{theirs}\">\nSecurityLevel \"{name}\"\nAuthFile \"{auth}\"\n</Listen>\n</Plugin>"
            ),
        );
        let pids = [agent.process.id(), collectd.process.id()];
        let our_rate = rate((pids[0], ours, &agent.path("control")), &rounds, burst)?;
        let their_rate =
            rate((pids[1], theirs, &collectd.directory.path().join("control")), &rounds, burst)?;
        let what = format!("Samples, securityLevel {name}, {burst} datagrams at a time");
        report(&what, "per CPU second", our_rate, ("collectd", their_rate), Target::AtLeast(2.0));
        if burst == 1 {
            let [our_memory, their_memory] = pids.map(|pid| megabytes(pid, "VmRSS"));
            report(
                "Resident memory, 20,000 series",
                "MB",
                our_memory,
                ("collectd", their_memory),
                Target::None,
            );
        }
    }
    Ok(())
}
