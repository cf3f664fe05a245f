//! A cluster of two nodes on this machine, made of namespaces, with no Docker and no registry.
//!
//! The supervisor runs this program again as the first process of a PID and a mount namespace, so everything ends with
//! it. Three network namespaces with no route out hold the control plane and the nodes; a relay on loopback is the only
//! way in.

mod audit;
mod cgroups;
mod control_plane;
mod dns;
mod network;
mod node;
mod pki;
mod supervisor;

pub use audit::Audit;
pub use node::{load_image, run_node};
pub use supervisor::{is_supervised, supervise};

use crate::cluster::Client;
use crate::image::Image;
use crate::paths;
use crate::process::{Daemon, Run};
use crate::tools::Tools;
use crate::wait::eventually;
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, PoisonError};
use std::{env, fs};

/// The names of the nodes.
pub const NODES: [&str; 2] = ["node-a", "node-b"];

/// The running cluster.
pub struct Local {
    kubernetes: PathBuf,
    api_server: Mutex<Option<Daemon>>,
    client: Client,
    _daemons: Vec<Daemon>,
}

impl Local {
    /// Starts it and waits until both nodes are Ready.
    pub fn start(tools: &Tools) -> Result<Self> {
        network::create()?;
        pki::write(network::relay_to_api_server()?)?;
        let mut daemons = vec![control_plane::etcd(&tools.kubernetes)?];
        let mut local = Self {
            kubernetes: tools.kubernetes.clone(),
            api_server: Mutex::new(None),
            client: Client::new(&kubeconfig())?,
            _daemons: Vec::new(),
        };
        local.start_api_server()?;
        daemons.extend(control_plane::controllers(&tools.kubernetes)?);
        dns::serve(Client::new(&kubeconfig())?)?;
        for name in NODES {
            daemons.push(node::start(name)?);
        }
        local._daemons = daemons;

        let mut sandbox = Image::new(&["busybox", "sleep", "2147483647"]);
        sandbox.add_program(Path::new("busybox"))?;
        let archive = state().join("sandbox.tar");
        sandbox.write(node::SANDBOX_IMAGE, &archive)?;
        eventually("containerd", || load_image(&archive))?;
        for name in NODES {
            eventually(&format!("{name} to be Ready (see {})", paths::logs().display()), || {
                let node = local.client.get(&format!("/api/v1/nodes/{name}"))?;
                ensure!(
                    node["spec"]["taints"].is_null(),
                    "it has the taints {}",
                    node["spec"]["taints"]
                );
                Ok(())
            })?;
        }
        Ok(local)
    }

    /// Kills the API server, as a crash would.
    pub fn stop_api_server(&self) {
        self.api_server.lock().unwrap_or_else(PoisonError::into_inner).take();
    }

    /// Starts the API server unless it runs, and waits until it is ready.
    pub fn start_api_server(&self) -> Result<()> {
        let mut running = self.api_server.lock().unwrap_or_else(PoisonError::into_inner);
        if running.is_none() {
            *running = Some(control_plane::api_server(&self.kubernetes)?);
        }
        eventually("the API server", || self.client.text("/readyz")).map(drop)
    }

    /// A command on the control plane's network, from which nodes and pods can be reached without the API server.
    pub fn on_network(&self, program: impl AsRef<Path>) -> Command {
        let mut command = network::command(network::CONTROL, program.as_ref());
        command.env("KUBECONFIG", state().join("kubeconfig-inside"));
        command
    }

    /// A command that sees a node's mounts, processes, network and cgroups.
    pub fn on_node(&self, node: &str, program: &str) -> Result<Command> {
        let mut command = Command::new("nsenter");
        command.args(["--all", "--target", &node::first_process(node)?, program]);
        Ok(command)
    }

    /// The id, as the node sees it, of the one process of that node which runs `program`.
    pub fn process_on(&self, node: &str, program: &str) -> Result<String> {
        let found = self.on_node(node, "busybox")?.args(["pidof", program]).run()?;
        ensure!(found.split_whitespace().count() == 1, "{node} runs {program} as {found}");
        Ok(found.trim().to_owned())
    }

    /// Sends a signal such as `KILL` to a process of a node.
    pub fn signal(&self, node: &str, process: &str, signal: &str) -> Result<()> {
        self.on_node(node, "busybox")?
            .args(["kill", &format!("-{signal}"), process])
            .run()
            .map(drop)
    }

    /// What a URL in the cluster serves, fetched without the API server.
    pub fn fetch(&self, url: &str) -> Result<String> {
        self.on_network("busybox").args(["wget", "-Y", "off", "-qO-", url]).run()
    }

    /// The requests that Pollard's service accounts make from now on.
    pub fn audit(&self) -> Result<Audit> {
        Audit::from_now()
    }
}

/// Keys, etcd's data and the nodes' disks. It is removed when the cluster ends.
fn state() -> PathBuf {
    paths::cache().join("cluster")
}

/// The administrator's kubeconfig.
pub fn kubeconfig() -> PathBuf {
    state().join("kubeconfig")
}

fn log(name: &str) -> PathBuf {
    paths::logs().join(format!("{name}.log"))
}

/// A flag that names a file in the state folder.
fn file_flag(flag: &str, file: &str) -> String {
    format!("--{flag}={}", state().join(file).display())
}

/// This program, also when a build has replaced its file.
fn this_program() -> Result<PathBuf> {
    let copy = state().join("pollard-e2e");
    if !copy.exists() {
        fs::copy("/proc/self/exe", &copy)?;
    }
    Ok(copy)
}

/// Nothing in the cluster may try the proxy of the machine around it.
fn without_proxy(command: &mut Command) {
    for (name, _) in
        env::vars_os().filter(|(name, _)| name.to_string_lossy().to_lowercase().ends_with("_proxy"))
    {
        command.env_remove(name);
    }
}
