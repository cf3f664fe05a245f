//! A client of a control socket, the agent's or collectd's.

use std::io::{BufRead, BufReader, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use crate::wait_for;

/// The socket's name in the directory of an agent or a collectd that has one.
pub const SOCKET_FILE: &str = "control";

/// One connection, which speaks the protocol of collectd's unixsock plugin.
pub struct ControlSocket(pub BufReader<UnixStream>);

impl ControlSocket {
    /// Waits until something listens there.
    #[track_caller]
    pub fn connect(path: &Path) -> Self {
        let stream = wait_for("the control socket", || UnixStream::connect(path).ok());
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        Self(BufReader::new(stream))
    }

    pub fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
    }

    /// Closes this direction; the answers can still be read.
    pub fn finish_sending(&self) {
        self.0.get_ref().shutdown(Shutdown::Write).unwrap();
    }

    /// The next answer with all its lines; nothing once the peer has closed the connection.
    pub fn answer(&mut self) -> String {
        let mut answer = String::new();
        while answer.trim().is_empty() && self.0.read_line(&mut answer).unwrap() > 0 {}
        let mut answer = answer.trim_start().to_owned();
        for _ in 0..answer.split(' ').next().unwrap().parse().unwrap_or(0u32) {
            self.0.read_line(&mut answer).unwrap();
        }
        answer
    }

    pub fn ask(&mut self, command: &str) -> String {
        self.send(format!("{command}\n"));
        self.answer()
    }

    /// Sends commands, one on each line, and returns once all have succeeded.
    #[track_caller]
    pub fn tell(&mut self, commands: &str) {
        for batch in Vec::from_iter(commands.lines()).chunks(200) {
            self.send(batch.join("\n") + "\n");
            for command in batch {
                let answer = self.answer();
                assert!(answer.starts_with("0 "), "{command}: {answer}");
            }
        }
    }

    /// PUTVAL, which must succeed.
    #[track_caller]
    pub fn put(&mut self, value: &str) {
        let answer = self.ask(&format!("PUTVAL {value}"));
        assert!(answer.starts_with("0 Success"), "{value}: {answer}");
    }
}
