//! Child processes that end with the test.

use std::fs::{self, File};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::Mutex;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use tempfile::NamedTempFile;

use crate::{wait_for, wait_until};

/// One of our programs, from the build that this test or benchmark belongs to.
pub fn program(name: &str) -> PathBuf {
    let own = std::env::current_exe().unwrap();
    let found = own
        .ancestors()
        .skip(1)
        .take(2)
        .map(|directory| directory.join(name))
        .find(|path| path.is_file());
    found.unwrap_or_else(|| panic!("{name} has not been built; run `cargo build` first"))
}

pub fn pollardctl() -> Command {
    Command::new(program("pollardctl"))
}

/// A port that is free for TCP and UDP, and that no other test gets while this process lives.
/// It is below the range of outgoing connections, so a stopped peer can have it again.
pub fn free_port() -> u16 {
    static CLAIMS: Mutex<Vec<UnixDatagram>> = Mutex::new(Vec::new());
    wait_for("a free port", || {
        let port = fastrand::u16(10_000..25_000);
        let name = SocketAddr::from_abstract_name(format!("pollard-test-port-{port}")).unwrap();
        let claim = UnixDatagram::bind_addr(&name).ok()?;
        // Binding to find out would lend the port to whichever child another thread forks just then.
        let in_use = ["tcp", "tcp6", "udp", "udp6"].iter().any(|table| {
            fs::read_to_string(format!("/proc/self/net/{table}"))
                .is_ok_and(|sockets| sockets.contains(&format!(":{port:04X} ")))
        });
        CLAIMS.lock().unwrap().push(claim);
        (!in_use).then_some(port)
    })
}

/// What a command has printed, and how it ended.
#[derive(Debug, PartialEq)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// Runs a command to its end. It may fail.
    #[track_caller]
    pub fn run(command: &mut Command) -> Self {
        command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")).into()
    }

    pub fn succeeded(&self) -> bool {
        self.status == Some(0)
    }

    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub fn expect_success(self) -> String {
        assert!(self.succeeded(), "status {:?}\n{}{}", self.status, self.stdout, self.stderr);
        self.stdout
    }
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

/// Runs a command to its end, and gives its standard output. It must succeed.
#[track_caller]
pub fn run(command: &mut Command) -> String {
    let Finished { status, stdout, stderr } = Finished::run(command);
    assert!(status == Some(0), "{command:?}: status {status:?}\n{stdout}{stderr}");
    stdout
}

/// A running child. Killed when dropped. The end of its log is printed if the test is failing.
pub struct Process {
    name: String,
    child: Child,
    log: NamedTempFile,
}

impl Process {
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        let name = command.get_program().to_string_lossy().into_owned();
        let log = NamedTempFile::new().unwrap();
        let sink = || File::options().append(true).open(log.path()).unwrap();
        let child = command.stdin(Stdio::null()).stdout(sink()).stderr(sink()).spawn();
        Self {
            child: child.unwrap_or_else(|error| panic!("cannot start {name}: {error}")),
            name,
            log,
        }
    }

    /// Starts a server from a line of words, and waits until it accepts connections.
    #[track_caller]
    pub fn serve(port: u16, command_line: &str) -> Self {
        let mut words = command_line.split_whitespace();
        let mut server = Self::start(Command::new(words.next().unwrap()).args(words));
        server.wait_for_port(port);
        server
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// What its descriptors lead to: paths, and names such as `socket:[123]`.
    pub fn open_files(&self) -> Vec<String> {
        let descriptors = fs::read_dir(format!("/proc/{}/fd", self.id())).unwrap().flatten();
        let targets = descriptors.filter_map(|descriptor| fs::read_link(descriptor.path()).ok());
        targets.map(|target| target.to_string_lossy().into_owned()).collect()
    }

    /// A figure of its `/proc/PID/status` in KiB, such as `RssAnon`.
    pub fn memory(&self, figure: &str) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let (_, after) = status.split_once(&format!("{figure}:")).unwrap();
        after.split_whitespace().next().unwrap().parse().unwrap()
    }

    /// Its standard output and error so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).unwrap_or_default()).into_owned()
    }

    /// Fails at once if it has ended without saying so.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_until(&format!("{text:?} in the log of {}", self.name), || {
            let look = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
            let runs = matches!(waitid(WaitId::Pid(Pid::from_child(&self.child)), look), Ok(None));
            let said = self.log().contains(text);
            assert!(said || runs, "{} has ended without logging {text:?}", self.name);
            said
        });
    }

    /// Waits until it accepts connections, and fails at once if it has ended.
    #[track_caller]
    pub fn wait_for_port(&mut self, port: u16) {
        wait_until(&format!("{} to open port {port}", self.name), || {
            assert!(self.child.try_wait().unwrap().is_none(), "{} has ended", self.name);
            std::net::TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_for(&format!("{} to end", self.name), || self.child.try_wait().unwrap())
    }

    /// SIGTERM, and its exit status.
    #[track_caller]
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait()
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            eprintln!(
                "--- {} ---\n{}",
                self.name,
                &log[log.ceil_char_boundary(log.len().saturating_sub(3000))..]
            );
        }
    }
}
