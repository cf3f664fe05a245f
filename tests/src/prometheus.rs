//! Debian's Prometheus and node_exporter.

use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::{Process, free_port, http, wait_for, wait_until};

/// A running Prometheus server.
pub struct Prometheus {
    pub process: Process,
    pub port: u16,
    pub directory: TempDir,
    command: Command,
}

impl Prometheus {
    /// `config` is the whole of prometheus.yml.
    #[track_caller]
    pub fn start(config: &str, flags: &[&str]) -> Self {
        let directory = TempDir::new().unwrap();
        let port = free_port();
        std::fs::write(directory.path().join("prometheus.yml"), config).unwrap();
        let mut command = Command::new("prometheus");
        command
            .current_dir(&directory)
            .args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
        command.arg(format!("--web.listen-address=127.0.0.1:{port}")).args(flags);
        Self { process: Self::launch(&mut command, port), port, directory, command }
    }

    #[track_caller]
    fn launch(command: &mut Command, port: u16) -> Process {
        let mut process = Process::start(command);
        process.wait_for_port(port);
        wait_until("Prometheus to be ready", || {
            http::try_get(port, "/-/ready").is_some_and(|(status, _)| status == 200)
        });
        process
    }

    /// Kills it if it still runs, and starts it again on the same port and data.
    #[track_caller]
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Self::launch(&mut self.command, self.port);
    }

    /// The entries of `data.result`. The query must be valid.
    #[track_caller]
    pub fn query(&self, query: &str) -> Vec<Value> {
        let mut response = http::client()
            .get(format!("http://127.0.0.1:{}/api/v1/query", self.port))
            .query("query", query)
            .call()
            .unwrap();
        let answer: Value = serde_json::from_reader(response.body_mut().as_reader()).unwrap();
        answer["data"]["result"].as_array().unwrap_or_else(|| panic!("{query}: {answer}")).clone()
    }

    /// Waits until the query has a result, and gives its first value.
    #[track_caller]
    pub fn wait_for_value(&self, query: &str) -> f64 {
        wait_for(query, || self.query(query).first()?["value"][1].as_str()?.parse().ok())
    }
}

/// A running node_exporter.
pub struct NodeExporter {
    pub process: Process,
    pub port: u16,
}

impl NodeExporter {
    /// Runs only these collectors, with upstream's filters in place of Debian's.
    #[track_caller]
    pub fn start(collectors: &[&str], flags: &[&str]) -> Self {
        let port = free_port();
        let mut command = Command::new("prometheus-node-exporter");
        command.arg(format!("--web.listen-address=127.0.0.1:{port}"));
        command.args([
            "--collector.disable-defaults",
            "--web.disable-exporter-metrics",
            "--collector.netdev.device-exclude=",
        ]);
        command.arg("--collector.filesystem.mount-points-exclude=^/(dev|proc|run/credentials/.+|sys|var/lib/docker/.+|var/lib/containers/storage/.+)($|/)");
        command.args(collectors.iter().map(|name| format!("--collector.{name}"))).args(flags);
        let mut process = Process::start(&mut command);
        process.wait_for_port(port);
        Self { process, port }
    }
}
