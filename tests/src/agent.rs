//! Our agent.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::UNIX_EPOCH;

use tempfile::TempDir;

use crate::{
    ApiServer, ControlSocket, Finished, Page, Process, SOCKET_FILE, free_port, http, program,
    wait_for, wait_until,
};

/// Runs a command that ends by itself, such as `check` or `once`, with `config` in `a.yaml`.
#[track_caller]
pub fn run_agent(config: &str, arguments: &[&str]) -> Finished {
    let directory = TempDir::new().unwrap();
    std::fs::write(directory.path().join("a.yaml"), config).unwrap();
    let mut command = Command::new(program("pollard-agent"));
    command.current_dir(&directory).args(arguments);
    Finished::run(command.args(["--config", "a.yaml", "--node-name", "node"]))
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

    /// Reads the files below `root` in place of this machine's.
    #[track_caller]
    pub fn start_on(root: impl AsRef<Path>, config: &str) -> Self {
        Self::start_with(config, |command| {
            command.arg("--host-root").arg(root.as_ref());
        })
    }

    /// Has a control socket, for [`Self::connect`].
    #[track_caller]
    pub fn with_socket(config: &str) -> Self {
        Self::start_with(config, |command| {
            command.args(["--socket", SOCKET_FILE]);
        })
    }

    /// `prepare` may add flags or variables. The command runs in the agent's directory.
    #[track_caller]
    pub fn start_with(config: &str, prepare: impl FnOnce(&mut Command)) -> Self {
        Self::start_through(Command::new(program("pollard-agent")), config, prepare)
    }

    /// The same, after a shell script that must end by running `"$@"`, which is the agent.
    #[track_caller]
    pub fn start_after(script: &str, config: &str, prepare: impl FnOnce(&mut Command)) -> Self {
        let mut shell = Command::new("sh");
        shell.args(["-ec", script, "sh"]).arg(program("pollard-agent"));
        Self::start_through(shell, config, prepare)
    }

    /// Takes its configuration from the Secret `pollard-bundle`, and its pod is called `agent`.
    #[track_caller]
    pub fn in_cluster(api: &ApiServer) -> Self {
        let mut command = Command::new(program("pollard-agent"));
        command.args(["--bundle=pollard-bundle", "--pod-name=agent", "--pod-uid=agent"]);
        command.env("KUBECONFIG", api.kubeconfig());
        Self::start_in(TempDir::new().unwrap(), command, |_| {})
    }

    #[track_caller]
    fn start_through(
        mut command: Command,
        config: &str,
        prepare: impl FnOnce(&mut Command),
    ) -> Self {
        let directory = TempDir::new().unwrap();
        std::fs::write(directory.path().join("config.yaml"), config).unwrap();
        command.args(["--config", "config.yaml"]);
        Self::start_in(directory, command, prepare)
    }

    #[track_caller]
    fn start_in(
        directory: TempDir,
        mut command: Command,
        prepare: impl FnOnce(&mut Command),
    ) -> Self {
        let port = free_port();
        command.current_dir(&directory);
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

    /// A new client of its control socket.
    #[track_caller]
    pub fn connect(&self) -> ControlSocket {
        ControlSocket::connect(&self.path(SOCKET_FILE))
    }

    /// Replaces the configuration file, without waiting for the agent to notice.
    pub fn write_config(&self, config: &str) {
        std::fs::write(self.path("config.new"), config).unwrap();
        std::fs::rename(self.path("config.new"), self.path("config.yaml")).unwrap();
    }

    /// Replaces the configuration with a different one, and waits until that runs. The new one
    /// must leave the agent's own metrics open on /metrics.
    #[track_caller]
    pub fn reconfigure(&self, config: &str) {
        // The metric is rounded to milliseconds, so the last reload may seem that much later.
        let written_at = UNIX_EPOCH.elapsed().unwrap().as_secs_f64() + 0.001;
        self.write_config(config);
        wait_until("the new configuration to run", || self.configured_at() > Some(written_at));
    }

    /// When the configuration in force was applied, in seconds since 1970, if /metrics says so.
    pub fn configured_at(&self) -> Option<f64> {
        const METRIC: &str = "pollard_config_last_reload_success_timestamp_seconds ";
        let (_, text) = http::try_get(self.port, "/metrics")?;
        text.lines().find_map(|line| line.strip_prefix(METRIC)?.parse().ok())
    }

    #[track_caller]
    pub fn page(&self, path: &str) -> Page {
        Page::scrape(self.port, path)
    }

    /// Waits until a series of /metrics has a value that `wanted` accepts.
    #[track_caller]
    pub fn wait_for_metric(&self, series: &str, wanted: impl Fn(f64) -> bool) -> f64 {
        wait_for(series, || self.page("/metrics").get(series).filter(|value| wanted(*value)))
    }

    /// Waits until one of an output's metrics, such as `sent_total`, has this value.
    #[track_caller]
    pub fn wait_for_output(&self, output: &str, metric: &str, count: usize) {
        let series = format!("pollard_output_{metric}{{output=\"{output}\"}}");
        self.wait_for_metric(&series, |value| value == count as f64);
    }

    /// Waits until the log says that a part, such as `output broker`, is failing for this reason.
    #[track_caller]
    pub fn wait_for_failure(&self, part: &str, reason: &str) {
        let start = format!("{part} is failing");
        wait_until(&format!("{part} to fail with {reason:?}"), || {
            self.process.log().lines().any(|line| line.contains(&start) && line.contains(reason))
        });
    }

    /// Waits until an input has skipped this many messages. It must not have skipped more.
    #[track_caller]
    pub fn wait_for_rejected(&self, input: &str, count: u32) {
        let series = format!("pollard_input_rejected_total{{input=\"{input}\"}}");
        assert_eq!(self.wait_for_metric(&series, |found| found >= count.into()), f64::from(count));
    }
}
