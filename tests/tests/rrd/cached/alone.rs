//! `pollard-rrd cached` on its own.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, symlink};

use pollard_rrd::client::Client;
use pollard_tests::rrd::{Connection, Daemon, gauge_file, our_daemon};
use pollard_tests::{Finished, free_port, run, wait_until};
use rustix::process::{Pid, Signal, kill_process};

#[test]
fn a_malformed_value_is_refused_on_receipt_and_costs_no_other() {
    let daemon = Daemon::ours("");
    daemon.create("a.rrd");
    let mut connection = daemon.connect();
    assert_eq!(connection.ask("UPDATE a.rrd 1000000001:1"), "0 errors, enqueued 1 value(s).\n");
    for update in [
        "1000000002:x",
        "1000000002:",
        "1000000002:1:2",
        "1000000002",
        "N:1",
        "1e99:1",
        "1000000002:1\r5",
    ] {
        assert!(connection.ask(&format!("UPDATE a.rrd {update}")).starts_with("-1 "), "{update}");
    }
    assert!(
        connection.ask(&format!("UPDATE a.rrd {}", "1".repeat(2 << 20))).contains("longer than")
    );
    assert!(connection.ask("FETCH a.rrd AVERAGE 1 9000000000").contains("more than"));
    connection.ask("UPDATE a.rrd 1000000002:2");
    // A client that dies in the middle of a value.
    daemon.connect().stream.get_mut().write_all(b"UPDATE a.rrd 1000000003:12").unwrap();
    let rows = connection.ask("FETCH a.rrd AVERAGE 1000000000 1000000002");
    assert!(
        rows.ends_with(
            "1: 1.00000000000000000e+00\n1000000002: 2.00000000000000000e+00\n1000000003: -nan\n"
        ),
        "{rows}"
    );
}

#[test]
fn no_seeded_request_ends_the_connection() {
    let daemon = Daemon::ours("-R");
    daemon.create("a.rrd");
    let commands =
        "UPDATE FLUSH PENDING FORGET FETCH INFO FIRST LAST CREATE LIST SUSPEND RESUME HELP \\ .";
    let words = "a.rrd a.rrd / /a.rrd . \\ é \0 AVERAGE RECURSIVE -s -b -t -r -O 0 -1 -9223372036854775808 \
        9223372036854775807 1000000005:1 : DS:v:GAUGE:1:U:U RRA:MAX:0:1:1 RRA:MAX:0:1:999999999999";
    let commands: Vec<_> = commands.split(' ').collect();
    let words: Vec<_> = words.split(' ').collect();
    let mut rng = fastrand::Rng::with_seed(7);
    let mut connection = daemon.connect();
    for _ in 0..5000 {
        let arguments: Vec<_> =
            (0..rng.usize(..6)).map(|_| words[rng.usize(..words.len())]).collect();
        connection.ask(&format!(
            "{} {}",
            commands[rng.usize(..commands.len())],
            arguments.join(" ")
        ));
    }
}

#[test]
fn no_path_leaves_the_base_directory() {
    let daemon = Daemon::ours("-R");
    let secret = daemon.path("outside.rrd");
    gauge_file().create(&secret).unwrap();
    let before = fs::read(&secret).unwrap();
    symlink(&secret, daemon.path("base/link.rrd")).unwrap();
    symlink("..", daemon.path("base/up")).unwrap();
    let mut connection = daemon.connect();
    let shape = "DS:v:GAUGE:1:U:U RRA:MAX:0:1:1";
    for path in
        ["../outside.rrd", "link.rrd", "up/outside.rrd", "up/new/x.rrd", secret.to_str().unwrap()]
    {
        let requests = "UPDATE $ 1000000001:1|FLUSH $|INFO $|FIRST $ 0|LAST $|FETCH $ AVERAGE|CREATE $ #|CREATE x.rrd -t $|CREATE x.rrd -r $ #";
        for request in requests.replace('$', path).replace('#', shape).split('|') {
            assert!(connection.ask(request).ends_with(": Permission denied\n"), "{request}");
        }
    }
    assert!(
        ["LIST /up", "LIST /.."].iter().all(|request| connection.ask(request).starts_with("-1 "))
    );
    assert_eq!(connection.ask("LIST RECURSIVE /"), "0 RRDs\n");

    // A file that becomes a link after its update was accepted.
    daemon.create("swapped.rrd");
    connection.ask("UPDATE swapped.rrd 1000000001:1");
    fs::rename(daemon.path("base/link.rrd"), daemon.path("base/swapped.rrd")).unwrap();
    assert!(connection.ask("FLUSH swapped.rrd").starts_with("-1 "));
    assert!(fs::read(&secret).unwrap() == before && !daemon.path("new").exists());
    assert_eq!(connection.ask(&format!("CREATE new/deep/x.rrd {shape}")), "0 RRD created OK\n");
}

#[test]
fn each_socket_has_the_permissions_given_before_it() {
    let port = free_port();
    let daemon = Daemon::ours(&format!(
        "-O -m 0640 -P FLUSH,pending -l $D/readers -P stats -l 127.0.0.1:{port}"
    ));
    daemon.create("a.rrd");
    let mut reader = Connection::to(daemon.path("readers"));
    assert_eq!(fs::metadata(daemon.path("readers")).unwrap().mode() & 0o777, 0o640);
    for request in ["UPDATE a.rrd 1000000001:1", "BATCH", "FORGET a.rrd", "STATS"] {
        assert_eq!(reader.ask(request), "-1 Permission denied.\n");
    }
    assert!(daemon.connect().ask("UPDATE a.rrd 1000000001:1").starts_with("0 "));
    assert_eq!(reader.ask("PENDING a.rrd"), "1 updates pending\n1000000001:1\n");
    assert!(reader.ask("HELP").starts_with("22 "));
    let mut remote = Client::connect(&format!("127.0.0.1:{port}")).unwrap();
    assert!(
        remote.flush("a.rrd").is_err()
            && remote.stats().unwrap().contains(&("UpdatesReceived".into(), 1))
    );
    assert!(
        daemon
            .connect()
            .ask("CREATE a.rrd DS:v:GAUGE:1:U:U RRA:MAX:0:1:1")
            .ends_with("File exists\n")
    );
}

#[test]
fn signals_write_or_keep_what_is_pending_as_documented() {
    for (flags, signal, written, after_restart) in [
        ("", Signal::TERM, 1, 1),
        ("", Signal::USR2, 0, 0),
        ("-j $D/journal", Signal::INT, 0, 1),
        ("-j $D/journal", Signal::USR1, 1, 1),
        ("-j $D/journal -F", Signal::TERM, 1, 1),
        ("-j $D/journal -F", Signal::USR2, 0, 1),
    ] {
        let mut daemon = Daemon::ours(flags);
        daemon.create("a.rrd");
        daemon.connect().ask("UPDATE a.rrd 1000000001:1");
        daemon.process.signal(signal);
        assert!(
            daemon.process.wait().success()
                && !daemon.path("pid").exists()
                && !daemon.path("socket").exists()
        );
        assert_eq!(daemon.written("a.rrd"), written, "{flags} {signal:?}");
        daemon.restart();
        daemon.connect().ask("FLUSH a.rrd");
        assert_eq!(daemon.written("a.rrd"), after_restart, "{flags} {signal:?}");
    }
}

#[test]
fn files_are_written_after_the_timeout_unless_suspended() {
    let daemon = Daemon::ours("-w 1 -z 1s -f 1 -t 2 -j $D/journal");
    let mut connection = daemon.connect();
    ["a.rrd", "b.rrd"].iter().for_each(|name| daemon.create(name));
    connection.try_batch("UPDATE b.rrd 1000000001:1\nSUSPEND b.rrd\nUPDATE b.rrd 1000000002:1\nUPDATE a.rrd 1000000001:1\n");
    wait_until("a write and a new journal file", || {
        daemon.written("a.rrd") == 1 && !connection.ask("STATS").contains("JournalRotate: 0")
    });
    assert!(daemon.written("b.rrd") < 2);
    connection.ask("RESUME b.rrd");
    wait_until("the resumed file", || daemon.written("b.rrd") == 2);
}

#[test]
fn it_detaches_and_a_second_one_is_refused() {
    let directory = tempfile::tempdir().unwrap();
    let command = || {
        let mut command = our_daemon();
        command
            .current_dir(&directory)
            .args("-b base -l unix:socket -ppid -o log -V LOG_INFO".split(' '));
        command
    };
    run(&mut command());
    let pid_file = directory.path().join("pid");
    let pid =
        Pid::from_raw(fs::read_to_string(&pid_file).unwrap().trim().parse().unwrap()).unwrap();
    let second = Finished::run(&mut command());
    let answer = Connection::to(directory.path().join("socket")).try_ask("PING");
    kill_process(pid, Signal::TERM).unwrap();
    wait_until("the daemon to end", || !pid_file.exists());
    assert_eq!(answer.unwrap(), "0 PONG\n");
    assert!(!second.succeeded() && second.stderr.contains("another daemon"));
    assert!(fs::read_to_string(directory.path().join("log")).unwrap().contains("listening"));
}

#[test]
fn wrong_flags_are_named() {
    for flags in
        ["-w 0", "-t x", "-P NOPE", "-m 9", "-V LOUD", "-l [::1", "-X", "-w", "--sync", "word"]
    {
        let output = Finished::run(our_daemon().args(flags.split(' ')));
        assert!(!output.succeeded() && output.stderr.contains(flags), "{flags}");
    }
}

#[test]
#[ignore = "needs root"]
fn it_gives_up_root_and_hands_a_socket_to_a_group() {
    let directory = tempfile::tempdir().unwrap();
    fs::set_permissions(&directory, std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    let daemon = Daemon::start(our_daemon(), directory, "-U nobody -G 4321 -s 1234 -l $D/shared");
    let status = fs::read_to_string(format!("/proc/{}/status", daemon.process.id())).unwrap();
    assert!(
        status.contains("Uid:\t65534\t65534") && status.contains("Gid:\t4321\t4321"),
        "{status}"
    );
    let socket = fs::metadata(daemon.path("shared")).unwrap();
    assert_eq!(socket.gid(), 1234);
    assert_eq!(socket.mode() & 0o777, 0o760);
}
