//! The agent, the store and the operator of any version, running on loopback.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use pollard_e2e::programs::Programs;
use pollard_tests::{
    ApiServer, ControlSocket, Page, Process, free_port, http, no_inputs, wait_until,
};
use tempfile::TempDir;

pub const STORE_TOKEN: &str = "store-token";

/// A program that is ready, in a folder of its own whose `state` is its state directory.
pub struct Server {
    pub process: Process,
    pub port: u16,
    folder: TempDir,
}

impl Server {
    /// `folder` may hold the files that it starts on.
    pub fn start(command: &mut Command, folder: TempDir) -> Self {
        let port = free_port();
        command.current_dir(&folder).env_clear().envs([
            ("POLLARD_LISTEN", &*format!("127.0.0.1:{port}")),
            ("POLLARD_NODE_NAME", "node"),
            ("POLLARD_STATE_DIR", "state"),
            ("POLLARD_STORE_TOKEN", STORE_TOKEN),
            ("KUBECONFIG", "kubeconfig"),
            ("TZ", "UTC"),
        ]);
        let mut process = Process::start(command);
        process.wait_for_port(port);
        wait_until("the program to be ready", || {
            http::try_get(port, "/readyz").is_some_and(|(status, _)| status == 200)
        });
        Self { process, port, folder }
    }

    /// An agent with these resources, which reads nothing and takes commands through [`Self::tell`].
    pub fn agent(programs: &Programs, resources: &str) -> Result<Self> {
        Self::agent_in(TempDir::new()?, Command::new(programs.path("pollard-agent")), resources)
    }

    /// The same, with a prepared folder and the start of the command line.
    pub fn agent_in(folder: TempDir, mut command: Command, resources: &str) -> Result<Self> {
        fs::write(folder.path().join("config.yaml"), no_inputs() + resources)?;
        command.args(["--config=config.yaml", "--socket=control", "--spool-size=1Mi"]);
        Ok(Self::start(&mut command, folder))
    }

    /// An agent that takes its configuration from the bundle.
    pub fn cluster_agent(programs: &Programs, api: &ApiServer, folder: TempDir) -> Result<Self> {
        fs::copy(api.kubeconfig(), folder.path().join("kubeconfig"))?;
        let mut command = Command::new(programs.path("pollard-agent"));
        command.args(["--bundle=pollard-bundle", "--pod-name=agent", "--pod-uid=agent"]);
        Ok(Self::start(&mut command, folder))
    }

    pub fn store(programs: &Programs) -> Result<Self> {
        Ok(Self::start(Command::new(programs.path("pollard-agent")).arg("store"), TempDir::new()?))
    }

    pub fn operator(programs: &Programs, api: &ApiServer) -> Result<Self> {
        let folder = TempDir::new()?;
        fs::copy(api.kubeconfig(), folder.path().join("kubeconfig"))?;
        let mut command = Command::new(programs.path("pollard-operator"));
        let store_pod = r#"--store-pod={"metadata": {}, "spec": {"containers": [{"env": []}]}}"#;
        Ok(Self::start(command.args(["run", "--pod-name=operator", store_pod]), folder))
    }

    /// The option of an `rrd` output that sends to a store on this port.
    pub fn store_option(port: u16) -> String {
        let store = format!("addresses: ['127.0.0.1:{port}'], token: {{env: POLLARD_STORE_TOKEN}}");
        format!("volume: {{store: {{{store}}}}}")
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Sends an agent commands, one on each line.
    #[track_caller]
    pub fn tell(&self, commands: &str) {
        ControlSocket::connect(&self.path("control")).tell(commands);
    }

    pub fn metrics(&self) -> Page {
        Page::scrape(self.port, "/metrics")
    }

    /// One of an output's metrics, such as `queued`.
    pub fn count(&self, output: &str, metric: &str) -> Option<f64> {
        self.metrics().get(&format!("pollard_output_{metric}{{output=\"{output}\"}}"))
    }

    #[track_caller]
    pub fn wait_for_count(&self, output: &str, metric: &str, wanted: f64) {
        wait_until(&format!("{metric} of {output} to be {wanted}"), || {
            self.count(output, metric) == Some(wanted)
        });
    }
}
