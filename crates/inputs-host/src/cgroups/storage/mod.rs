//! Pods' PersistentVolumeClaims and ephemeral storage.

mod devices;
mod kubelet;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use kubelet::{Summary, Usage};
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::cgroups::{self as options, Cgroups};
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{AsyncInput, Plugin, Started};
use pollard_engine::pods::Pod;
use pollard_engine::{Agent, Context, metrics};
use pollard_host::storage::diskstats::{self, Disk};
use pollard_host::storage::mounts::Mount;
use pollard_host::{Host, TextFile};

use super::subject::Name;
use crate::emit::percent;

metrics! {
    AMOUNT = collectd("k8s_volume-<name>/<df_complex|df_inodes>-<used|free>", "Bytes and inodes of a claim.");
    PERCENT = collectd("k8s_volume-<name>/percent_bytes-used", "The share that is used, of what the pod can use.");
    DISK = collectd("k8s_volume-<name>/disk_<octets|ops>", "Read and written, if the claim has a block device of its own.");
    EPHEMERAL = collectd("k8s_pod-<name>/bytes-ephemeral_storage_<used|limit>", "Writable layers, logs and emptyDir volumes, and their limit.");
    EPHEMERAL_PERCENT = collectd("k8s_pod-<name>/percent-ephemeral_storage_of_limit", "The one against the other.");
    SPACE = gauge("container_volume_<used_bytes|available_bytes|capacity_bytes|inodes_used|inodes_free>", "Bytes and inodes of a claim.");
    IO = counter("container_volume_<reads|writes|reads_bytes|writes_bytes>_total", "Requests and bytes, if the claim has a block device of its own.");
    EPHEMERAL_BYTES = gauge("container_ephemeral_storage_<used|limit>_bytes", "A pod's writable layers, logs and emptyDir volumes, and their limit.");
}

/// The kubelet measures volumes once a minute, and a summary costs it a reading of every cgroup.
const ASK_EVERY: Duration = Duration::from_secs(30);

/// The input `pod_storage`.
pub struct PodStorage {
    options: options::PodStorage,
    naming: Cgroups,
    agent: Arc<Agent>,
    diskstats: TextFile,
    pods_version: u64,
    pods: Vec<StoringPod>,
    /// With the time at which it was asked for.
    summary: Option<(Instant, Result<Summary>)>,
}

struct StoringPod {
    pod: Arc<Pod>,
    name: Name,
    claims: Vec<Claim>,
}

struct Claim {
    claim: Box<str>,
    name: Name,
    mount: Option<Mount>,
}

impl Plugin for PodStorage {
    type Options = options::PodStorage;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        ensure!(context.agent.pods.is_watched(), "pods are known only in a cluster");
        Started::polled(Self {
            naming: options.pods.clone().as_cgroups(),
            options,
            agent: context.agent.clone(),
            diskstats: context.host().file("proc/diskstats"),
            pods_version: 0,
            pods: Vec::new(),
            summary: None,
        })
    }
}

impl AsyncInput for PodStorage {
    async fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        self.follow_pods().await?;
        let is_due = self.summary.as_ref().is_none_or(|(asked, _)| asked.elapsed() >= ASK_EVERY);
        if let Some(node) = self.pods.iter().find_map(|it| it.pod.node_address)
            && is_due
            && self.options.usage
        {
            let summary = kubelet::summary(node, self.options.insecure_skip_verify).await;
            self.summary = Some((Instant::now(), summary));
        }
        let summary = self.summary.as_ref().map(|(_, summary)| summary.as_ref());
        let summary = summary.and_then(|it| it.inspect_err(|error| out.partly_failed(error)).ok());
        let disks = self.diskstats.read().inspect_err(|error| out.partly_failed(error));
        let disks = Vec::from_iter(diskstats::disks(disks.unwrap_or_default()));
        for StoringPod { pod, name, claims } in &self.pods {
            let measured = summary.and_then(|summary| summary.of(pod));
            let used = measured.and_then(|it| it.ephemeral_storage.used_bytes);
            put_ephemeral(out, name, used.map(|bytes| bytes as f64), pod.ephemeral_storage_limit);
            for Claim { claim, name, mount } in claims {
                let mut volumes = measured.iter().flat_map(|it| &it.volume);
                let is_claim =
                    |it: &&Usage| it.pvc_ref.as_ref().is_some_and(|it| *it.name == **claim);
                volumes.find(is_claim).inspect(|usage| put_space(out, name, usage));
                let disk = mount
                    .as_ref()
                    .and_then(|mount| disks.iter().find(|it| devices::is_on(mount, it)));
                disk.inspect(|disk| put_io(out, name, disk));
            }
        }
        Ok(())
    }
}

impl PodStorage {
    async fn follow_pods(&mut self) -> Result<()> {
        let version = self.agent.pods.version();
        if version == self.pods_version {
            return Ok(());
        }
        let selection = IgnoreList(&self.naming.namespaces, false);
        let mut new = self.agent.pods.all();
        // A pod that has filled its volume often waits for its next restart, with no container.
        let has_volumes =
            |pod: &Pod| pod.is_running || !pod.containers.is_empty() || !pod.addresses.is_empty();
        new.retain(|pod| has_volumes(pod) && selection.keeps(&pod.namespace));
        let is_outdated =
            |known: &mut StoringPod| !new.iter().any(|pod| Arc::ptr_eq(pod, &known.pod));
        let outdated = Vec::from_iter(self.pods.extract_if(.., is_outdated));
        new.retain(|pod| !self.pods.iter().any(|known| Arc::ptr_eq(pod, &known.pod)));
        let host = self.agent.settings.host.clone();
        let naming = self.naming.clone();
        let described = move || describe(&host, new, outdated, &naming);
        self.pods.extend(tokio::task::spawn_blocking(described).await?);
        self.pods_version = version;
        Ok(())
    }
}

/// A claim keeps its device from `outdated` while no container shows it.
fn describe(
    host: &Host,
    pods: Vec<Arc<Pod>>,
    mut outdated: Vec<StoringPod>,
    naming: &Cgroups,
) -> Vec<StoringPod> {
    let processes = std::cell::LazyCell::new(|| devices::processes(host));
    let storing = |pod: Arc<Pod>| {
        let claims = BTreeSet::from_iter(pod.claims.iter().map(|place| &*place.claim));
        let mut known_mount = |claim: &str| {
            let known = outdated.iter_mut().find(|known| known.pod.uid == pod.uid)?;
            known.claims.iter_mut().find(|known| *known.claim == *claim)?.mount.take()
        };
        let claim = |claim: &str| Claim {
            claim: claim.into(),
            name: Name::of_storage(&pod, Some(claim), naming),
            mount: devices::mount_of(host, &pod, claim, &processes).or_else(|| known_mount(claim)),
        };
        let claims = claims.into_iter().map(claim).collect();
        StoringPod { name: Name::of_storage(&pod, None, naming), claims, pod }
    };
    pods.into_iter().map(storing).collect()
}

fn put_ephemeral(out: &mut Emitter, name: &Name, used: Option<f64>, limit: Option<f64>) {
    for (figure, bytes) in [("used", used), ("limit", limit)] {
        if let Some(bytes) = bytes {
            out.put_in(&name.labels, &EPHEMERAL, &[&name.instance, figure], bytes);
            out.put_in(&name.cadvisor, &EPHEMERAL_BYTES, &[figure], bytes);
        }
    }
    if let Some((used, limit)) = used.zip(limit) {
        let share = (100.0 * used / limit).min(100.0);
        out.put_in(&name.labels, &EPHEMERAL_PERCENT, &[&name.instance], share);
    }
}

fn put_space(out: &mut Emitter, name: &Name, usage: &Usage) {
    for (in_collectd, figure, amount) in [
        (Some(["df_complex", "used"]), "used_bytes", usage.used_bytes),
        (Some(["df_complex", "free"]), "available_bytes", usage.available_bytes),
        (None, "capacity_bytes", usage.capacity_bytes),
        (Some(["df_inodes", "used"]), "inodes_used", usage.inodes_used),
        (Some(["df_inodes", "free"]), "inodes_free", usage.inodes_free),
    ] {
        let Some(amount) = amount else { continue };
        out.put_in(&name.cadvisor, &SPACE, &[figure], amount);
        if let Some([kind, state]) = in_collectd {
            out.put_in(&name.labels, &AMOUNT, &[&name.instance, kind, state], amount);
        }
    }
    if let Some((used, free)) = usage.used_bytes.zip(usage.available_bytes) {
        out.put_in(
            &name.labels,
            &PERCENT,
            &[&name.instance],
            percent(used, used.saturating_add(free)),
        );
    }
}

fn put_io(out: &mut Emitter, name: &Name, Disk { reads, writes, .. }: &Disk) {
    for (kind, names, counts) in [
        ("ops", ["reads", "writes"], [reads.operations, writes.operations]),
        ("octets", ["reads_bytes", "writes_bytes"], [reads.bytes(), writes.bytes()]),
    ] {
        out.put_in(&name.labels, &DISK, &[&name.instance, kind], counts);
        for (counter, count) in names.into_iter().zip(counts) {
            out.put_in(&name.cadvisor, &IO, &[counter], count);
        }
    }
}
