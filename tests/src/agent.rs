//! Our agent.

use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::{Page, Process, free_port, http, program, wait_for, wait_until};

/// One YAML document; `spec` is in flow style, such as `{interval: 1s}`.
pub fn resource(kind: &str, name: &str, spec: &str) -> String {
    format!(
        "---\napiVersion: pollard.dev/v1alpha1\nkind: {kind}\nmetadata: {{name: {name}}}\nspec: {}\n",
        spec.replace('\n', "\n  ")
    )
}

/// An agent whose node is called `node`, with `config.yaml` and `state/` in its own directory.
pub struct Agent {
    pub process: Process,
    pub port: u16,
    pub directory: TempDir,
    command: Command,
}

impl Agent {
    #[track_caller]
    pub fn start(config: &str) -> Self {
        Self::start_with(config, |_| {})
    }

    /// `prepare` may add flags or variables. The command runs in the agent's directory.
    #[track_caller]
    pub fn start_with(config: &str, prepare: impl FnOnce(&mut Command)) -> Self {
        let directory = TempDir::new().unwrap();
        let port = free_port();
        std::fs::write(directory.path().join("config.yaml"), config).unwrap();
        let mut command = Command::new(program("pollard-agent"));
        command.current_dir(&directory).args(["--config", "config.yaml"]);
        command.env("POLLARD_NODE_NAME", "node").env("POLLARD_LISTEN", format!("127.0.0.1:{port}"));
        command.env("POLLARD_STATE_DIR", directory.path().join("state"));
        prepare(&mut command);
        let mut agent = Self { process: Process::start(&mut command), port, directory, command };
        agent.wait_until_ready();
        agent
    }

    /// Kills it if it still runs, and starts it again on the same port and files.
    #[track_caller]
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Process::start(&mut self.command);
        self.wait_until_ready();
    }

    #[track_caller]
    fn wait_until_ready(&mut self) {
        self.process.wait_for_port(self.port);
        wait_until("the agent to be ready", || {
            http::try_get(self.port, "/readyz").is_some_and(|(status, _)| status == 200)
        });
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Replaces the configuration file, without waiting for the agent to notice.
    pub fn write_config(&self, config: &str) {
        std::fs::write(self.path("config.new"), config).unwrap();
        std::fs::rename(self.path("config.new"), self.path("config.yaml")).unwrap();
    }

    /// Replaces the configuration with a different one, and waits until that runs.
    #[track_caller]
    pub fn reconfigure(&self, config: &str) {
        let applied = || self.process.log().matches(" inputs and ").count();
        let before = applied();
        self.write_config(config);
        wait_until("the new configuration to run", || applied() > before);
    }

    #[track_caller]
    pub fn page(&self, path: &str) -> Page {
        Page::parse(&http::get(self.port, path))
    }

    /// Waits until a series of /metrics has a value that `wanted` accepts.
    #[track_caller]
    pub fn wait_for_metric(&self, series: &str, wanted: impl Fn(f64) -> bool) -> f64 {
        wait_for(series, || self.page("/metrics").get(series).filter(|value| wanted(*value)))
    }
}
