//! A node's pods as real cgroups, and agents that are told their names.

use std::collections::BTreeMap;
use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use pollard_config::{Kind, Resource};
use pollard_tests::{Cgroups, Process, free_port, http, program, wait_until};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::api_server::ApiServer;

pub const CLASSES: [&str; 2] = ["/kubepods", "/kubepods/burstable"];

/// A pod of two containers and a sandbox, known by a number.
#[derive(Clone, Copy)]
pub struct Pod(pub usize);

impl Pod {
    fn uid(self) -> String {
        format!("00000000-0000-4000-8000-{:012x}", self.0)
    }

    fn id(self, container: usize) -> String {
        format!("{:063x}{container}", self.0)
    }

    /// Its own cgroup, its containers' and its sandbox's.
    pub fn cgroups(self) -> [String; 4] {
        let own = format!("{}/pod{}", CLASSES[1], self.uid());
        let [first, second, sandbox] = [0, 1, 2].map(|it| format!("{own}/{}", self.id(it)));
        [own, first, second, sandbox]
    }

    fn manifest(self) -> Value {
        let statuses = [(0, "app"), (1, "proxy")].map(|(container, name)| {
            json!({
                "name": name,
                "containerID": format!("containerd://{}", self.id(container)),
                "image": format!("registry.example.com/shop/{name}:1.2.3"),
                "state": {"running": {"startedAt": "2026-01-01T00:00:00Z"}},
            })
        });
        let name = format!("checkout-7d9c6b5f48-{:05}", self.0);
        json!({
            "metadata": {"namespace": "shop", "name": name, "uid": self.uid(), "resourceVersion": "2"},
            "status": {"containerStatuses": statuses},
        })
    }
}

/// An agent with its own API server.
pub struct Agent {
    pub process: Process,
    pub port: u16,
    api_server: ApiServer,
    _directory: TempDir,
}

/// Real cgroups for a number of pods, and the agents that read them.
pub struct Node {
    pub agents: Vec<Agent>,
    /// The process in each pod's sandbox, through which its network is read.
    pub sandboxes: BTreeMap<usize, Process>,
    pub tree: Cgroups,
    /// Of the agents that start from now on.
    pub interval: Duration,
}

impl Node {
    pub fn new() -> Self {
        let tree = Cgroups::create();
        CLASSES.iter().for_each(|class| tree.add(class));
        Self {
            agents: Vec::new(),
            sandboxes: BTreeMap::new(),
            tree,
            interval: Duration::from_secs(1),
        }
    }

    /// Starts an agent with the cgroups input alone, which publishes each interval if it has a broker.
    pub fn start_agent(&mut self, options: Value, broker: Option<u16>) -> Result<()> {
        let resource = |kind: Kind, spec| Resource { kind, name: kind.name().to_lowercase(), spec };
        let inputs = json!({"interval": self.interval.as_secs(), "plugins": {"cgroups": options}});
        let output =
            broker.map(|port| json!({"mqtt": {"host": "127.0.0.1", "port": port, "qos": 0}}));
        let mut resources = vec![resource(Kind::PluginConfig, inputs)];
        resources.extend(output.map(|spec| resource(Kind::OutputConfig, spec)));
        let api_server = ApiServer::start(resources)?;
        let directory = TempDir::new()?;
        let port = free_port();
        std::fs::write(directory.path().join("kubeconfig"), api_server.kubeconfig.to_string())?;
        let mut command = Command::new(program("pollard-agent"));
        command.current_dir(&directory).env_clear().env("KUBECONFIG", "kubeconfig");
        command.args(["--bundle=node", "--pod-name=agent", "--pod-uid=1", "--state-dir=state"]);
        command.args([format!("--listen=127.0.0.1:{port}"), format!("--node-name=node-{port}")]);
        let process = Process::start(command.arg("--host-root").arg(self.tree.host_root.path()));
        wait_until("the agent", || http::try_get(port, "/readyz").is_some_and(|it| it.0 == 200));
        for number in self.sandboxes.keys() {
            api_server.announce("ADDED", &Pod(*number).manifest());
        }
        self.agents.push(Agent { process, port, api_server, _directory: directory });
        Ok(())
    }

    pub fn add(&mut self, pod: Pod) {
        let cgroups = pod.cgroups();
        cgroups.iter().for_each(|path| self.tree.add(path));
        for file in ["cpu.cfs_quota_us", "cpu.max"] {
            cgroups[..3].iter().for_each(|path| self.tree.set(path, file, "50000"));
        }
        let sandbox = Process::start(Command::new("sleep").arg("600"));
        self.tree.set(&cgroups[3], "cgroup.procs", &sandbox.id().to_string());
        self.sandboxes.insert(pod.0, sandbox);
        self.agents.iter().for_each(|agent| agent.api_server.announce("ADDED", &pod.manifest()));
    }

    pub fn remove(&mut self, pod: Pod) {
        self.sandboxes.remove(&pod.0);
        self.tree.remove(&pod.cgroups()[0]);
        self.agents.iter().for_each(|agent| agent.api_server.announce("DELETED", &pod.manifest()));
    }
}
