//! `kill -9` at random moments under load.

use std::fmt::Write;
use std::process::Command;
use std::time::Duration;

use pollard_rrd::{Archive, Function};
use pollard_tests::rrd::{Connection, Daemon, Rrdtool, START, gauge_file, our_daemon};
use pollard_tests::run;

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
    let mut rng = fastrand::Rng::with_seed(9);
    let mut rrdtool = Rrdtool::start();
    let mut acknowledged = [0; CLIENTS];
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

/// `journal-1` is what version 0.1 leaves when it is killed while it writes `wide.rrd`, between two
/// pages. Every later release must open it; add a fixture for a new format, and leave this one.
#[test]
fn a_journal_of_version_1_is_replayed() {
    let fixture = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/rrd/journal-1");
    let directory = tempfile::tempdir().unwrap();
    run(Command::new("cp").arg("-r").arg(fixture.join(".")).arg(directory.path()));
    let wide = directory.path().join("base/wide.rrd");
    let whole = std::fs::read(&wide).unwrap();
    let mut torn = whole.clone();
    torn[8192..8400].fill(0);
    assert!(torn != whole);
    std::fs::write(&wide, torn).unwrap();

    let mut daemon = Daemon::start(our_daemon(), directory, "-j $D/journal -F");
    let rows = daemon.connect().ask("FETCH a\\ b.rrd AVERAGE 1000000000 1000000002");
    let values: Vec<_> = rows.lines().skip(7).filter_map(|row| row.split(' ').nth(1)).collect();
    assert_eq!(values, ["1.50000000000000000e+00", "-nan", "3.00000000000000000e+00"]);
    assert!(daemon.process.terminate().success());
    assert_eq!(daemon.written("gone.rrd"), 0);
    assert!(std::fs::read(&wide).unwrap() == whole);
}
