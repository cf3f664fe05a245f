//! `kill -9` at random moments under load.

use std::fmt::Write;
use std::time::Duration;

use pollard_rrd::{Archive, Function};

use crate::daemon::{Connection, Daemon, START, gauge_file};
use crate::rrdtool::Rrdtool;

const CLIENTS: usize = 3;
const FILES_EACH: usize = 8;
/// Below the rows of a file, so that none is overwritten.
const SECONDS_A_ROUND: i64 = 140;
const ROUNDS: i64 = 25;

/// Sends second after second to a client's files until the daemon dies, and returns the last one
/// that it acknowledged for all of them. The value is the second.
fn load(connection: &mut Connection, client: usize, acknowledged: i64, seconds: i64) -> i64 {
    for second in acknowledged + 1..=acknowledged + seconds {
        let mut commands = String::new();
        for file in 0..FILES_EACH {
            writeln!(commands, "UPDATE {client}-{file}.rrd {}:{second}", START + second).unwrap();
        }
        writeln!(commands, "FLUSH {client}-{}.rrd", second as usize % FILES_EACH).unwrap();
        let replies = if client == 0 {
            commands.lines().map(|command| connection.try_ask(command)).collect()
        } else {
            connection.try_batch(&commands)
        };
        let Some(replies): Option<String> = replies else { return second - 1 };
        // An update that was stored, but not acknowledged, is refused when it comes again.
        let is_fine = |line: &str| {
            line.starts_with("0 ")
                || second == acknowledged + 1
                    && (line.contains("illegal attempt") || line.ends_with(" errors"))
        };
        assert!(replies.lines().all(is_fine), "{replies}");
    }
    acknowledged + seconds
}

#[test]
#[ignore = "needs rrdtool"]
fn every_acknowledged_update_survives_kill_9() {
    let mut daemon = Daemon::ours("-j $D/journal -w 1 -f 1");
    let names: Vec<_> = (0..CLIENTS * FILES_EACH)
        .map(|index| format!("{}-{}.rrd", index / FILES_EACH, index % FILES_EACH))
        .collect();
    for (index, name) in names.iter().enumerate() {
        // Half of the files have a state that spans pages.
        let coarse =
            (2..2 + 50 * (index as u64 % 2)).map(|steps| Archive::new(Function::Max, steps, 100));
        coarse
            .fold(gauge_file(), |file, archive| file.archive(archive))
            .create(daemon.path("base").join(name))
            .unwrap();
    }
    let (mut rng, mut rrdtool, mut acknowledged) =
        (fastrand::Rng::with_seed(9), Rrdtool::start(), [0; CLIENTS]);
    for _ in 0..ROUNDS {
        std::thread::scope(|scope| {
            for (client, acknowledged) in acknowledged.iter_mut().enumerate() {
                let mut connection = daemon.connect();
                // So that every round gets somewhere, however slow the machine is.
                *acknowledged = load(&mut connection, client, *acknowledged, 1);
                scope.spawn(move || {
                    *acknowledged = load(&mut connection, client, *acknowledged, SECONDS_A_ROUND)
                });
            }
            std::thread::sleep(Duration::from_micros(rng.u64(..120_000)));
            daemon.process.kill();
        });
        names.iter().for_each(|name| {
            drop(rrdtool.run(&format!("info {}", daemon.path("base").join(name).display())))
        });
        daemon.restart();
    }
    daemon.process.signal(rustix::process::Signal::USR1);
    assert!(daemon.process.wait().success());
    for (index, name) in names.iter().enumerate() {
        let last = acknowledged[index / FILES_EACH];
        let values = rrdtool.values(&daemon.path("base").join(name), START, START + last);
        assert!(
            last >= ROUNDS && values.into_iter().eq((1..=last).map(|second| second as f64)),
            "{name}"
        );
    }
}
