//! Real peers as pods, from images made of this machine's programs, so that no registry is needed.

use super::{Cluster, PEERS, items};
use crate::image::{Image, sha256};
use crate::process::Daemon;
use crate::wait::eventually;
use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value, json};
use std::net::SocketAddr;
use std::path::Path;

/// A pod and a Service of one name in the namespace [`PEERS`]. The pod can write to /tmp.
#[derive(Default)]
pub struct Peer<'a> {
    pub name: &'a str,
    /// Programs of this machine, by name or path. They are on the pod's PATH, and so is `busybox`.
    pub programs: &'a [&'a str],
    /// Further files and folders of this machine, which keep their paths.
    pub paths: &'a [&'a str],
    /// Names and contents of the files in /config.
    pub config: &'a [(&'a str, &'a str)],
    pub command: &'a [&'a str],
    /// The TCP port that it serves, if any.
    pub port: Option<u16>,
}

/// A port on loopback that leads into the cluster until it is dropped.
pub struct Forward {
    pub address: SocketAddr,
    _kubectl: Daemon,
}

impl Cluster {
    /// Loads an image that holds busybox and these programs and paths of this machine, and returns its name.
    pub fn peer_image(&self, programs: &[&str], paths: &[&str]) -> Result<String> {
        let mut image = Image::new(&[]);
        programs
            .iter()
            .chain(&["busybox"])
            .try_for_each(|program| image.add_program(Path::new(program)))?;
        paths.iter().try_for_each(|path| image.add_path(Path::new(path)))?;
        let name = format!(
            "localhost/peer:{}",
            &sha256(format!("{programs:?}{paths:?}").as_bytes())[..12]
        );
        self.load_image(&name, &image)?;
        Ok(name)
    }

    /// Starts a peer, waits until it is Ready, and returns the host name by which pods reach it.
    pub fn start_peer(&self, peer: &Peer) -> Result<String> {
        let name = peer.name;
        let metadata = json!({"name": name, "namespace": PEERS, "labels": {"peer": name}});
        let config: Map<_, _> =
            peer.config.iter().map(|&(file, text)| (file.to_owned(), text.into())).collect();
        let container = json!({
            "name": name,
            "image": self.peer_image(peer.programs, peer.paths)?,
            "imagePullPolicy": "Never",
            "command": peer.command,
            "volumeMounts": [{"name": "config", "mountPath": "/config"}, {"name": "tmp", "mountPath": "/tmp"}],
            "readinessProbe": peer.port.map(|port| json!({"tcpSocket": {"port": port}, "periodSeconds": 1, "timeoutSeconds": 30})),
        });
        let volumes = json!([{"name": "config", "configMap": {"name": name}}, {"name": "tmp", "emptyDir": {}}]);
        let pod = json!({
            "containers": [container],
            "volumes": volumes,
            "terminationGracePeriodSeconds": 1,
            "enableServiceLinks": false,
        });
        let object = |kind: &str, field: &str, value: Value| json!({"apiVersion": "v1", "kind": kind, "metadata": metadata, field: value});
        let mut objects =
            vec![object("ConfigMap", "data", config.into()), object("Pod", "spec", pod)];
        if let Some(port) = peer.port {
            objects.push(object(
                "Service",
                "spec",
                json!({"selector": {"peer": name}, "ports": [{"port": port}]}),
            ));
        }
        // A new namespace gets its service account a moment later.
        eventually("the peer to be created", || self.apply_all(&objects))?;
        eventually(&format!("the peer {name}"), || {
            let status =
                self.api.get(&format!("/api/v1/namespaces/{PEERS}/pods/{name}"))?["status"].take();
            ensure!(
                items(&status["containerStatuses"]).iter().any(|it| it["ready"] == true),
                "its status is {status:#}"
            );
            Ok(format!("{name}.{PEERS}"))
        })
    }

    /// Deletes a peer's pod. Its Service stays, as in an outage; [`Self::start_peer`] brings it back.
    pub fn stop_peer(&self, name: &str) -> Result<()> {
        self.kubectl(&format!("delete pod -n {PEERS} {name}")).map(drop)
    }

    /// All that a peer has printed.
    pub fn peer_log(&self, name: &str) -> Result<String> {
        self.api.text(&format!("/api/v1/namespaces/{PEERS}/pods/{name}/log"))
    }

    /// `kubectl port-forward` to a target such as `service/prometheus`.
    pub fn forward(&self, namespace: &str, target: &str, port: u16) -> Result<Forward> {
        let log = tempfile::NamedTempFile::new_in(&self.scratch)?;
        let mut command = self.command("kubectl");
        command.args([
            "port-forward",
            "--address=127.0.0.1",
            "-n",
            namespace,
            target,
            &format!(":{port}"),
        ]);
        let kubectl = Daemon::start(&mut command, log.path())?;
        let address = eventually("kubectl port-forward", || {
            // "Forwarding from 127.0.0.1:40123 -> 9090"
            let printed = std::fs::read_to_string(&log)?;
            printed
                .split_whitespace()
                .find_map(|word| word.parse().ok())
                .with_context(|| printed.clone())
        })?;
        Ok(Forward { address, _kubectl: kubectl })
    }
}
