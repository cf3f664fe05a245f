//! Starts our daemon or the real one, and talks to it over a raw socket.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::Command;

use pollard_rrd::{Archive, Definition, Function, Rrd, Source};
use tempfile::TempDir;

use crate::{Process, program, wait_for};

/// When a [`gauge_file`] begins.
pub const START: i64 = 1_000_000_000;

/// A running cache daemon. Its directory holds `base/`, `journal/`, `socket` and `pid`.
pub struct Daemon {
    pub process: Process,
    pub directory: TempDir,
    command: Command,
}

/// `pollard-rrd cached`, without flags.
pub fn our_daemon() -> Command {
    let mut command = Command::new(program("pollard-rrd"));
    command.arg("cached");
    command
}

impl Daemon {
    pub fn ours(flags: &str) -> Self {
        // collectd makes no file under a directory whose name begins with a dot.
        Self::start(our_daemon(), TempDir::with_prefix("rrd").unwrap(), flags)
    }

    pub fn real(flags: &str) -> Self {
        Self::start(Command::new("rrdcached"), TempDir::new().unwrap(), flags)
    }

    /// `$D` in the flags is its directory.
    pub fn start(mut command: Command, directory: TempDir, flags: &str) -> Self {
        std::fs::create_dir_all(directory.path().join("base")).unwrap();
        std::fs::create_dir_all(directory.path().join("journal")).unwrap();
        let flags = format!("-g -B -b $D/base -p $D/pid -l unix:$D/socket {flags}");
        command.args(flags.replace("$D", directory.path().to_str().unwrap()).split_whitespace());
        let daemon = Self { process: Process::start(&mut command), directory, command };
        assert_eq!(daemon.connect().ask("PING"), "0 PONG\n");
        daemon
    }

    /// Kills it if it still runs, and starts it again.
    pub fn restart(&mut self) {
        self.process.kill();
        let _ = std::fs::remove_file(self.path("pid"));
        self.process = Process::start(&mut self.command);
        assert_eq!(self.connect().ask("PING"), "0 PONG\n");
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn address(&self) -> String {
        format!("unix:{}", self.path("socket").display())
    }

    pub fn connect(&self) -> Connection {
        Connection::to(self.path("socket"))
    }

    /// Makes a [`gauge_file`] in `base/`.
    pub fn create(&self, name: &str) {
        gauge_file().create(self.path("base").join(name)).unwrap();
    }

    /// The last update of a file in `base/`, in seconds since [`START`].
    pub fn written(&self, name: &str) -> i64 {
        wait_for("the file to be free", || Rrd::open(self.path("base").join(name)).ok()).last()
            - START
    }
}

/// One gauge, and an hour of rows of a second.
pub fn gauge_file() -> Definition {
    Definition::new(1).start(START).source(Source::gauge("v", 10)).archive(Archive::new(
        Function::Average,
        1,
        3600,
    ))
}

/// A client that speaks rrdcached's protocol byte for byte.
pub struct Connection {
    pub stream: BufReader<UnixStream>,
}

impl Connection {
    pub fn to(socket: PathBuf) -> Self {
        let stream = wait_for("the daemon's socket", || UnixStream::connect(&socket).ok());
        Self { stream: BufReader::new(stream) }
    }

    /// The whole reply, or `None` if the daemon is gone.
    pub fn try_ask(&mut self, request: &str) -> Option<String> {
        self.stream.get_mut().write_all(format!("{request}\n").as_bytes()).ok()?;
        let mut reply = Vec::new();
        let mut read_line = |reply: &mut Vec<u8>| {
            self.stream.read_until(b'\n', reply).ok().filter(|_| reply.ends_with(b"\n"))
        };
        read_line(&mut reply)?;
        let status = String::from_utf8_lossy(&reply).into_owned();
        let (count, text) = status.split_once(' ')?;
        // A column of FETCHBIN is two lines, if none of its bytes is a line feed.
        let columns = if request.starts_with("FETCHBIN") && text == "Success\n" {
            count.parse::<i64>().ok()? - 5
        } else {
            0
        };
        for _ in 0..count.parse::<i64>().ok()? + columns {
            read_line(&mut reply)?;
        }
        Some(reply.iter().map(|&byte| char::from(byte)).collect())
    }

    #[track_caller]
    pub fn ask(&mut self, request: &str) -> String {
        self.try_ask(request).unwrap_or_else(|| panic!("no answer to {request}"))
    }

    /// The reply to the final dot.
    pub fn try_batch(&mut self, commands: &str) -> Option<String> {
        self.try_ask("BATCH")?;
        self.try_ask(&format!("{commands}."))
    }
}
