//! Debian's Mosquitto, and its own client as a witness.

use std::process::Command;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::{Pki, Process, free_port, run, wait_for, wait_until};

/// A running MQTT broker.
pub struct Mosquitto {
    pub process: Process,
    /// Open to anyone, unless the extra configuration says otherwise.
    pub port: u16,
    pub directory: TempDir,
}

impl Mosquitto {
    pub fn start() -> Self {
        Self::start_with("")
    }

    /// `config` is added to its configuration, and may open further listeners. Sessions survive a
    /// clean stop.
    #[track_caller]
    pub fn start_with(config: &str) -> Self {
        Self::start_in(TempDir::new().unwrap(), config)
    }

    /// The same, with an ACL file that [`Self::set_acl`] can replace.
    #[track_caller]
    pub fn with_acl(acl: &str, config: &str) -> Self {
        let directory = TempDir::new().unwrap();
        let file = directory.path().join("acl");
        std::fs::write(&file, acl).unwrap();
        Self::start_in(directory, &format!("acl_file {}\n{config}", file.display()))
    }

    /// Returns once it is in force.
    #[track_caller]
    pub fn set_acl(&self, acl: &str) {
        let reloads = || self.process.log().matches("Reloading config").count();
        let before = reloads();
        std::fs::write(self.directory.path().join("acl"), acl).unwrap();
        self.process.signal(Signal::HUP);
        wait_until("Mosquitto to reload", || reloads() > before);
    }

    #[track_caller]
    fn start_in(directory: TempDir, config: &str) -> Self {
        let port = free_port();
        // Started by root, it would become a user who cannot read the directory.
        let user = if rustix::process::geteuid().is_root() { "user root\n" } else { "" };
        let config = format!(
            "per_listener_settings true\n{user}max_queued_messages 0\npersistence true\npersistence_location {}/\n\
             listener {port} 127.0.0.1\nallow_anonymous true\n{config}\n",
            directory.path().display()
        );
        std::fs::write(directory.path().join("mosquitto.conf"), config).unwrap();
        Self { process: Self::launch(&directory, port), port, directory }
    }

    /// The lines of its configuration for a TLS listener that asks for a client certificate.
    pub fn tls_listener(port: u16, pki: &Pki) -> String {
        format!(
            "listener {port} 127.0.0.1\nallow_anonymous true\nrequire_certificate true\n\
             cafile {}\ncertfile {}\nkeyfile {}\n",
            pki.path("ca.pem"),
            pki.path("server.pem"),
            pki.path("server.key")
        )
    }

    #[track_caller]
    fn launch(directory: &TempDir, port: u16) -> Process {
        let mut process = Process::start(
            Command::new("/usr/sbin/mosquitto")
                .arg("-c")
                .arg(directory.path().join("mosquitto.conf")),
        );
        process.wait_for_port(port);
        process
    }

    /// Kills it if it still runs, and starts it again on the same port.
    #[track_caller]
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Self::launch(&self.directory, self.port);
    }

    /// The id of the first client that has connected.
    #[track_caller]
    pub fn wait_for_first_client(&self) -> String {
        let connected = regex::Regex::new(r"New client connected from \S+ as (\S+) \(").unwrap();
        wait_for("a client", || Some(connected.captures(&self.process.log())?[1].to_owned()))
    }

    fn client(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.args(["-h", "127.0.0.1", "-p", &self.port.to_string()]);
        command
    }

    pub fn publish(&self, topic: &str, payload: &str) {
        run(self.client("mosquitto_pub").args(["-q", "1", "-t", topic, "-m", payload]));
    }

    /// Returns once the subscription holds. It is at QoS 2, in a session that outlives a
    /// connection, so messages keep the QoS that they were published with.
    #[track_caller]
    pub fn subscribe(&self, filter: &str) -> Subscriber {
        let marker = format!("witness-{}", fastrand::u64(..));
        let mut command = self.client("mosquitto_sub");
        command.args([
            "-q",
            "2",
            "-c",
            "-i",
            &marker,
            "-t",
            filter,
            "-t",
            &marker,
            "-F",
            "%q %r %x %t",
        ]);
        let process = Process::start(&mut command);
        wait_until("the subscription", || {
            self.publish(&marker, "x");
            process.log().contains(&marker)
        });
        Subscriber { process }
    }
}

/// An MQTT message, as a [`Subscriber`] got it.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    pub topic: String,
    /// With any NUL that it had.
    pub payload: String,
    pub qos: u8,
    pub retained: bool,
}

/// A running `mosquitto_sub`.
pub struct Subscriber {
    process: Process,
}

impl Subscriber {
    /// All that has arrived, in order.
    pub fn messages(&self) -> Vec<Message> {
        let log = self.process.log();
        let (whole_lines, _) = log.rsplit_once('\n').unwrap_or_default();
        whole_lines
            .lines()
            .filter_map(parse_message)
            .filter(|message| !message.topic.starts_with("witness-"))
            .collect()
    }

    /// The first message that `wanted` accepts.
    #[track_caller]
    pub fn wait_for(&self, what: &str, wanted: impl Fn(&Message) -> bool) -> Message {
        wait_for(what, || self.messages().into_iter().find(&wanted))
    }
}

fn parse_message(line: &str) -> Option<Message> {
    let [qos, retained, hex, topic] = *line.splitn(4, ' ').collect::<Vec<_>>() else { return None };
    let bytes = (0..hex.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok())
        .collect::<Option<Vec<_>>>()?;
    Some(Message {
        topic: topic.to_owned(),
        payload: String::from_utf8_lossy(&bytes).into_owned(),
        qos: qos.parse().ok()?,
        retained: retained == "1",
    })
}
