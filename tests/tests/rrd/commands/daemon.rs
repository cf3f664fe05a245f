//! `--daemon` and `RRDCACHED_ADDRESS`, each program against a real rrdcached of its own.

use std::os::unix::net::UnixStream;
use std::process::Command;

use pollard_tests::rrd::{BesideRrdtool, Tool};
use pollard_tests::{Process, wait_until};

use super::table::assert_same;

fn start_daemon(tool: &Tool) -> Process {
    let mut command = Command::new("rrdcached");
    command
        .args(["-g", "-w", "1800", "-l"])
        .arg(tool.path("socket"))
        .arg("-p")
        .arg(tool.path("pid"));
    let daemon = Process::start(command.arg("-b").arg(tool.directory.path()));
    wait_until("rrdcached to listen", || UnixStream::connect(tool.path("socket")).is_ok());
    daemon
}

#[test]
#[ignore = "needs rrdtool and rrdcached"]
fn commands_through_a_daemon_agree() {
    let mut both = BesideRrdtool::with_fixtures();
    let _daemons = [&both.theirs, &both.ours].map(start_daemon);
    assert_same(
        &both,
        "update -d unix:socket slow.rrd 1711886700:5 1711887000:6\n\
         lastupdate slow.rrd\n\
         last --daemon unix:socket slow.rrd\n\
         flushcached -d unix:socket slow.rrd\n\
         lastupdate slow.rrd\n\
         flushcached -d unix:absent slow.rrd",
    );
    assert!(both.ours.line("lastupdate slow.rrd").stdout.ends_with("1711887000: 6\n"));

    for tool in [&mut both.theirs, &mut both.ours] {
        tool.environment.push(("RRDCACHED_ADDRESS", "unix:socket".into()));
    }
    assert_same(&both, include_str!("tables/daemon.txt"));
}
