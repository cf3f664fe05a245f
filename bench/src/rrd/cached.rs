//! Both daemons with a journal: collectd's files get their updates in one BATCH, and are flushed.

use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use pollard_rrd::client::Client;
use pollard_rrd::volume::Spans;
use pollard_rrd::{Rrd, Source};
use pollard_tests::{Process, program, wait_for};

use crate::Options;
use crate::measure::{Target, cpu_time, megabytes, report};

const FILES: i64 = 2000;
const UPDATES: i64 = 300;
const ROUNDS: i64 = 3;
const START: i64 = 1_700_000_000;

pub fn batch(_: &Options) -> Result<()> {
    let ours = measure(Command::new(program("pollard-rrd")).arg("cached"))?;
    let peer = measure(&mut Command::new("rrdcached"))?;
    let row = |what, unit, index: usize, target| {
        report(what, unit, ours[index], ("rrdcached", peer[index]), target)
    };
    row("Updates to the files", "a second", 0, Target::AtLeast(2.0));
    row("Updates to the files", "a second of CPU", 1, Target::None);
    row("Peak memory", "MB", 2, Target::AtMost(1.0));
    Ok(())
}

/// The best round's updates a second, by the clock and by CPU time, and the peak of memory.
fn measure(command: &mut Command) -> Result<[f64; 3]> {
    let directory = tempfile::tempdir()?;
    let path = |name: &str| directory.path().join(name);
    std::fs::create_dir(path("journal"))?;
    let file = Spans::default().definition(10, vec![Source::gauge("value", 20)]).start(START);
    (0..FILES).try_for_each(|index| file.create(path(&format!("{index}.rrd"))))?;
    let flags = "-g -B -b $D -j $D/journal -p $D/pid -l unix:$D/socket -w 3600 -f 7200";
    let daemon = Process::start(
        command.args(flags.replace("$D", &directory.path().to_string_lossy()).split(' ')),
    );
    let mut stream = wait_for("the daemon", || UnixStream::connect(path("socket")).ok());
    let mut replies = BufReader::new(stream.try_clone()?).lines();
    let mut client = Client::connect(&path("socket").to_string_lossy())?;

    let mut wall = Duration::MAX;
    let mut cpu = Duration::MAX;
    for round in 1..=ROUNDS {
        let commands = commands(round);
        let began = Instant::now();
        let cpu_before = cpu_time(daemon.id());
        stream.write_all(b"BATCH\n")?;
        replies.next().transpose()?;
        stream.write_all(commands.as_bytes())?;
        let verdict = replies.next().transpose()?;
        ensure!(verdict.as_deref() == Some("0 errors"), "the daemon says {verdict:?}");
        client.flush_all()?;
        let all = ("DataSetsWritten".to_owned(), (round * FILES * UPDATES) as u64);
        while !client.stats()?.contains(&all) {
            ensure!(began.elapsed() < Duration::from_secs(60), "the files were not written");
            std::thread::sleep(Duration::from_millis(5));
        }
        wall = wall.min(began.elapsed());
        cpu = cpu.min(cpu_time(daemon.id()) - cpu_before);
    }
    for index in 0..FILES {
        ensure!(Rrd::open(path(&format!("{index}.rrd")))?.last() == START + ROUNDS * UPDATES * 10);
    }
    let [wall, cpu] = [wall, cpu].map(|time| (FILES * UPDATES) as f64 / time.as_secs_f64());
    Ok([wall, cpu, megabytes(daemon.id(), "VmHWM")])
}

/// One update in each command, in the order of time, as collectd sends them.
fn commands(round: i64) -> String {
    let mut commands = String::new();
    let mut rng = fastrand::Rng::with_seed(1);
    for step in (round - 1) * UPDATES + 1..=round * UPDATES {
        for file in 0..FILES {
            let time = START + step * 10;
            let value = rng.f64() * 1000.0;
            writeln!(commands, "UPDATE {file}.rrd {time}:{value:.3}").unwrap();
        }
    }
    commands + ".\n"
}
