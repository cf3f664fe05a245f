//! A node: containerd, the kubelet and kube-proxy in namespaces of their own.

use super::cgroups::{self, mount};
use super::network::{self, ALL_PODS, CONTROL_ADDRESS};
use super::{NODES, file_flag, log, state, this_program};
use crate::process::{Daemon, Run};
use crate::tools::build_module;
use crate::wait::eventually;
use anyhow::{Context, Result, bail};
use rustix::process::{Pid, WaitOptions};
use serde_json::json;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

pub const SANDBOX_IMAGE: &str = "localhost/sandbox:e2e";

/// On the node's disk, so that it can be reached from outside.
const SOCKET: &str = "/var/lib/containerd.sock";

/// The kubelet insists on these machine-wide settings. It is shown private files, and the machine keeps its own.
const SYSCTLS: [(&str, &str); 6] = [
    ("vm/overcommit_memory", "1"),
    ("vm/panic_on_oom", "0"),
    ("kernel/panic", "10"),
    ("kernel/panic_on_oops", "1"),
    ("kernel/keys/root_maxkeys", "1000000"),
    ("kernel/keys/root_maxbytes", "25000000"),
];

/// The node's /var/lib.
fn disk(node: &str) -> PathBuf {
    state().join(node)
}

pub fn start(name: &str) -> Result<Daemon> {
    let mut command = network::command(name, Path::new("unshare"));
    command
        .args(["--pid", "--kill-child", "--mount-proc", "--uts", "--ipc"])
        .arg(this_program()?)
        .args(["node", name]);
    Daemon::start(&mut command, &log(name))
}

/// The process id of the node's first process, as seen from outside the node.
pub fn first_process(node: &str) -> Result<String> {
    let wanted = format!("{}\0node\0{node}\0", this_program()?.display());
    let is_it = |entry: &fs::DirEntry| {
        fs::read_to_string(entry.path().join("cmdline")).is_ok_and(|line| line == wanted)
    };
    let entry = fs::read_dir("/proc")?
        .flatten()
        .find(is_it)
        .with_context(|| format!("{node} is not running"))?;
    Ok(entry.file_name().to_string_lossy().into_owned())
}

/// Gives every node the image in an OCI archive.
pub fn load_image(archive: &Path) -> Result<()> {
    let archive =
        archive.canonicalize().with_context(|| format!("cannot read {}", archive.display()))?;
    for node in NODES {
        let socket = disk(node).join("containerd.sock");
        anyhow::ensure!(socket.exists(), "{node} is not running");
        Command::new("ctr")
            .arg("--address")
            .arg(socket)
            .args(["-n", "k8s.io", "images", "import"])
            .arg(&archive)
            .run()?;
    }
    Ok(())
}

/// The node's first process. It returns when one of the node's daemons ends, which ends the node.
pub fn run_node(name: &str) -> Result<()> {
    anyhow::ensure!(std::process::id() == 1, "this command is for the cluster's own use");
    let tools = build_module("kubernetes")?;
    isolate(name)?;
    write_configuration(name)?;

    let start = |program: &str, command: &mut Command| {
        Daemon::start(command, &log(&format!("{name}-{program}")))
    };
    let kubeconfig = file_flag("kubeconfig", "kubeconfig-inside");
    let containerd =
        start("containerd", Command::new("containerd").arg("--config=/run/containerd.toml"))?;
    eventually("containerd", || Command::new("ctr").args(["--address", SOCKET, "version"]).run())?;
    // The kubelet's cAdvisor looks only here, and without it knows no container's name.
    fs::create_dir_all("/run/containerd")?;
    std::os::unix::fs::symlink(SOCKET, "/run/containerd/containerd.sock")?;
    let mut kubelet = Command::new(tools.join("kubelet"));
    kubelet.args([
        &kubeconfig,
        "--config=/run/kubelet.json",
        "--node-ip",
        &network::node_address(name),
    ]);
    let mut proxy = Command::new(tools.join("kube-proxy"));
    proxy.args([
        &kubeconfig,
        "--cluster-cidr",
        ALL_PODS,
        "--conntrack-max-per-core=0",
        "--oom-score-adj=0",
    ]);
    proxy.args(["--conntrack-tcp-timeout-established=0", "--conntrack-tcp-timeout-close-wait=0"]);
    let daemons = [containerd, start("kubelet", &mut kubelet)?, start("kube-proxy", &mut proxy)?];

    // Containers' orphans are ours to reap.
    while let Some((pid, status)) = rustix::process::wait(WaitOptions::empty())? {
        if daemons.iter().any(|daemon| Pid::from_child(&daemon.child) == pid) {
            bail!("a daemon of {name} ended with {status:?}");
        }
    }
    Ok(())
}

fn isolate(name: &str) -> Result<()> {
    let bind = |from: &Path, to: &Path| {
        Command::new("mount").args(["--no-mtab", "--bind"]).args([from, to]).run()
    };
    rustix::system::sethostname(name.as_bytes())?;
    cgroups::enter(name)?;
    mount("tmpfs", "mode=755", Path::new("/run"))?;
    mount("tmpfs", "mode=755", Path::new("/var/log"))?;
    fs::create_dir(disk(name))?;
    bind(&disk(name), Path::new("/var/lib"))?;
    for (sysctl, value) in SYSCTLS {
        let private = Path::new("/run").join(sysctl.replace('/', "."));
        fs::write(&private, format!("{value}\n"))?;
        bind(&private, &Path::new("/proc/sys").join(sysctl))?;
    }
    // This one belongs to the network namespace.
    fs::write("/proc/sys/net/ipv4/ip_forward", "1")?;
    Command::new("mount").args(["--make-rshared", "/"]).run().map(drop)
}

fn write_configuration(name: &str) -> Result<()> {
    let containerd = format!(
        r#"version = 2
disabled_plugins = ["io.containerd.internal.v1.opt"]
[grpc]
address = "{SOCKET}"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{SANDBOX_IMAGE}"
restrict_oom_score_adj = true
disable_apparmor = true
disable_hugetlb_controller = true
cni = {{ bin_dir = "/usr/lib/cni", conf_dir = "/run/cni.d" }}
"#
    );
    let addresses = json!({"type": "host-local", "subnet": network::pods_of(name), "routes": [{"dst": "0.0.0.0/0"}]});
    // Each pod is routed, not bridged, so Services work without the bridge's netfilter hooks.
    let cni = json!({"cniVersion": "1.0.0", "name": "pods", "plugins": [{"type": "ptp", "ipam": addresses}]});
    let kubelet = json!({
        "apiVersion": "kubelet.config.k8s.io/v1beta1",
        "kind": "KubeletConfiguration",
        "containerRuntimeEndpoint": format!("unix://{SOCKET}"),
        "authentication": {"anonymous": {"enabled": true}, "webhook": {"enabled": true}},
        "authorization": {"mode": "Webhook", "webhook": {"cacheUnauthorizedTTL": "1s"}},
        "volumeStatsAggPeriod": "5s",
        "clusterDNS": [CONTROL_ADDRESS],
        "clusterDomain": "cluster.local",
        "resolvConf": "",
        "cgroupDriver": "cgroupfs",
        "failCgroupV1": false,
        "failSwapOn": false,
        "oomScoreAdj": 0,
        "protectKernelDefaults": true,
        "evictionHard": {"memory.available": "10Mi"},
        "imageGCHighThresholdPercent": 100,
        "volumePluginDir": "/var/lib/kubelet/volume-plugins",
        "maxPods": 250,
        "nodeStatusUpdateFrequency": "5s",
        "crashLoopBackOff": {"maxContainerRestartPeriod": "5s"},
    });
    fs::create_dir("/run/cni.d")?;
    fs::write("/run/cni.d/pods.conflist", cni.to_string())?;
    fs::write("/run/containerd.toml", containerd)?;
    Ok(fs::write("/run/kubelet.json", kubelet.to_string())?)
}
