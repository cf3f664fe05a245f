//! `--daemon` and `RRDCACHED_ADDRESS`, each program against a real rrdcached of its own.

use std::os::unix::net::UnixStream;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use crate::pair::{Pair, Tool};
use crate::table::assert_same;

struct Daemon(Child);

impl Daemon {
    fn start(tool: &Tool) -> Self {
        let mut command = Command::new("rrdcached");
        command
            .args(["-g", "-w", "1800", "-l"])
            .arg(tool.path("socket"))
            .arg("-p")
            .arg(tool.path("pid"));
        let daemon = Self(command.arg("-b").arg(tool.directory.path()).spawn().expect("rrdcached"));
        let deadline = Instant::now() + Duration::from_secs(60);
        while UnixStream::connect(tool.path("socket")).is_err() {
            assert!(Instant::now() < deadline, "rrdcached does not listen");
            std::thread::sleep(Duration::from_millis(20));
        }
        daemon
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs rrdtool and rrdcached"]
fn commands_through_a_daemon_agree() {
    let mut pair = Pair::new();
    let _daemons = [&pair.theirs, &pair.ours].map(Daemon::start);
    assert_same(
        &pair,
        "update -d unix:socket slow.rrd 1711886700:5 1711887000:6\n\
         lastupdate slow.rrd\n\
         last --daemon unix:socket slow.rrd\n\
         flushcached -d unix:socket slow.rrd\n\
         lastupdate slow.rrd\n\
         flushcached -d unix:absent slow.rrd",
    );
    assert!(pair.ours.line("lastupdate slow.rrd").stdout.ends_with("1711887000: 6\n"));

    for tool in [&mut pair.theirs, &mut pair.ours] {
        tool.environment.push(("RRDCACHED_ADDRESS", "unix:socket".into()));
    }
    assert_same(&pair, include_str!("tables/daemon.txt"));
}
