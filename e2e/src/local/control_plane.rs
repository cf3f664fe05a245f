//! etcd, the API server, the controller manager and the scheduler.

use super::network::{self, API_PORT, CONTROL, CONTROL_ADDRESS, SERVICES};
use super::{audit, file_flag, log, state};
use crate::process::Daemon;
use anyhow::Result;
use std::fs;
use std::path::Path;

pub fn etcd(tools: &Path) -> Result<Daemon> {
    // Go names the program after the last part of its module path.
    let mut command = network::command(CONTROL, &tools.join("server"));
    command.args([&file_flag("data-dir", "etcd"), "--unsafe-no-fsync", "--log-level=warn"]);
    Daemon::start(&mut command, &log("etcd"))
}

pub fn api_server(tools: &Path) -> Result<Daemon> {
    fs::write(state().join("audit.json"), audit::policy().to_string())?;
    let mut command = network::command(CONTROL, &tools.join("kube-apiserver"));
    command.args([
        "--etcd-servers=http://127.0.0.1:2379",
        "--authorization-mode=RBAC",
        "--allow-privileged",
        // Off by default, but on in OpenShift: an owner reference then needs rights of its own.
        "--enable-admission-plugins=OwnerReferencesPermissionEnforcement",
        "--kubelet-preferred-address-types=InternalIP",
        "--service-account-issuer=https://kubernetes.default.svc",
        "--audit-log-maxsize=0",
    ]);
    command.args([
        format!("--advertise-address={CONTROL_ADDRESS}"),
        format!("--secure-port={API_PORT}"),
        format!("--service-cluster-ip-range={SERVICES}"),
        format!("--audit-log-path={}", audit::path().display()),
        file_flag("audit-policy-file", "audit.json"),
        file_flag("tls-cert-file", "server.crt"),
        file_flag("tls-private-key-file", "server.key"),
        file_flag("token-auth-file", "tokens.csv"),
        file_flag("service-account-key-file", "accounts.pub"),
        file_flag("service-account-signing-key-file", "accounts.key"),
    ]);
    Daemon::start(&mut command, &log("kube-apiserver"))
}

/// Neither elects a leader, so neither gives up when the API server is stopped or the machine is slow.
pub fn controllers(tools: &Path) -> Result<[Daemon; 2]> {
    let start = |name: &str, flags: &[&str]| {
        let mut command = network::command(CONTROL, &tools.join(name));
        command.args([
            &file_flag("kubeconfig", "kubeconfig-inside"),
            "--leader-elect=false",
            "--secure-port=0",
        ]);
        Daemon::start(command.args(flags), &log(name))
    };
    let manager = [
        &file_flag("root-ca-file", "ca.crt"),
        &file_flag("service-account-private-key-file", "accounts.key"),
        "--node-monitor-grace-period=1h",
        "--node-startup-grace-period=1h",
        "--node-monitor-period=30s",
        "--kube-api-qps=200",
    ];
    Ok([start("kube-controller-manager", &manager)?, start("kube-scheduler", &[])?])
}
