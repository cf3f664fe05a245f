//! Mosquitto in the cluster, with a subscriber beside it that records every message.

use super::{Cluster, PEERS, Peer};
use crate::process::Run;
use crate::wait::eventually;
use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use std::process::Command;

const NAME: &str = "mosquitto";
const CONFIG: &str =
    "listener 1883\nallow_anonymous false\npassword_file /tmp/passwords\nlog_dest file /tmp/log\n";
const START: &str =
    "busybox cp /config/passwords /tmp; mosquitto -c /config/mosquitto.conf & echo $! >/tmp/pid
    while :; do mosquitto_sub -u watcher -P watcher -t '#' -v 2>/dev/null; busybox sleep 0.1; done";

/// A running broker. Its user `metrics` has the password [`Broker::PASSWORD`], which is also in the Secret `mqtt`.
pub struct Broker<'a> {
    cluster: &'a Cluster,
    /// The name of its Service.
    pub host: String,
}

impl<'a> Broker<'a> {
    pub const PASSWORD: &'static str = "first-password";

    pub fn start(cluster: &'a Cluster) -> Result<Self> {
        let host = start_pod(cluster, Self::PASSWORD)?;
        cluster.secret("mqtt", "password", Self::PASSWORD)?;
        Ok(Self { cluster, host })
    }

    /// Deletes its pod, and with it the record of messages.
    pub fn stop(&self) -> Result<()> {
        self.cluster.stop_peer(NAME)
    }

    /// Starts it after [`Self::stop`]. Agents get in only once the subscriber would miss nothing.
    pub fn start_again(&self) -> Result<()> {
        start_pod(self.cluster, "not-yet")?;
        self.wait_until_reachable()?;
        self.change_password(Self::PASSWORD)
    }

    /// Waits until its Service's name and address work, and the subscriber listens.
    pub fn wait_until_reachable(&self) -> Result<()> {
        let host = &self.host;
        let publish = format!("mosquitto_pub -h {host} -u watcher -P watcher -t watcher -m here");
        eventually("the subscriber", || {
            let exec = format!("exec -n {PEERS} {NAME} -- busybox timeout 2 {publish}");
            self.cluster.kubectl(&exec)?;
            ensure!(!self.messages()?.is_empty(), "it has heard nothing");
            Ok(())
        })
    }

    /// The spec of an OutputConfig that publishes here, with more options of `mqtt` such as `qos: 1, prefix: other`.
    pub fn output(&self, options: &str) -> String {
        let password = "{secretKeyRef: {name: mqtt, key: password}}";
        format!("mqtt: {{host: {}, user: metrics, password: {password}, {options}}}\n", self.host)
    }

    /// Makes the broker want another password from `metrics`. It drops that user's connections.
    pub fn change_password(&self, password: &str) -> Result<()> {
        let script = "mosquitto_passwd -b /tmp/passwords metrics \"$0\" && kill -HUP $(busybox cat /tmp/pid)";
        let mut kubectl = self.cluster.command("kubectl");
        kubectl
            .args(["exec", "-n", PEERS, NAME, "--", "busybox", "sh", "-c", script, password])
            .run()
            .map(drop)
    }

    /// Every message so far, as its topic, a space and its payload.
    pub fn messages(&self) -> Result<Vec<String>> {
        Ok(self.cluster.peer_log(NAME)?.lines().map(String::from).collect())
    }

    /// Waits for a message that holds `text` and arrives after this call began, and returns it.
    pub fn wait_for(&self, text: &str) -> Result<String> {
        let before = self.messages()?.len();
        eventually(&format!("a message with {text:?}"), || {
            let messages = self.messages()?;
            let found = messages.iter().skip(before).find(|message| message.contains(text));
            found
                .cloned()
                .with_context(|| format!("the last of {} is {:?}", messages.len(), messages.last()))
        })
    }

    /// When the subscriber first printed a message with `text` after `since`. The container runtime
    /// notes that time, so it does not depend on how often or how quickly the log is read.
    pub fn first_arrival(&self, text: &str, since: Timestamp) -> Result<Timestamp> {
        let query = format!("timestamps=true&sinceTime={since:.0}");
        let path = format!("/api/v1/namespaces/{PEERS}/pods/{NAME}/log?{query}");
        eventually(&format!("a message with {text:?}"), || {
            let log = self.cluster.api.text(&path)?;
            let lines = log.lines().filter(|line| line.contains(text));
            let mut times = lines.filter_map(|line| line.split(' ').next()?.parse().ok());
            times.find(|time| *time > since).context("none has come")
        })
    }

    /// Waits until three messages with `clock` have come and none with `text` among them.
    pub fn wait_for_silence(&self, text: &str, clock: &str) -> Result<()> {
        eventually(&format!("messages with {text:?} to stop"), || {
            let messages = self.messages()?;
            let since = messages.iter().rev().take_while(|message| !message.contains(text));
            ensure!(
                since.filter(|message| message.contains(clock)).count() >= 3,
                "they still come"
            );
            Ok(())
        })
    }
}

/// Returns the broker's host name. `password` is that of the user `metrics`.
fn start_pod(cluster: &Cluster, password: &str) -> Result<String> {
    let passwords = tempfile::NamedTempFile::new()?;
    for login in [["watcher", "watcher"], ["metrics", password]] {
        Command::new("mosquitto_passwd").arg("-b").arg(passwords.path()).args(login).run()?;
    }
    cluster.start_peer(&Peer {
        name: NAME,
        programs: &["mosquitto", "mosquitto_pub", "mosquitto_sub", "mosquitto_passwd"],
        config: &[("mosquitto.conf", CONFIG), ("passwords", &std::fs::read_to_string(&passwords)?)],
        command: &["busybox", "sh", "-c", START],
        port: Some(1883),
        ..Peer::default()
    })
}
