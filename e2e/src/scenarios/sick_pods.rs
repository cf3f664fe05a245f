//! Pods that are killed for memory, or fill their volumes.

use std::ops::RangeInclusive;

use pollard_tests::Page;

use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[
    scenario!(a_pod_that_is_killed_three_times_counts_three),
    scenario!(a_pod_that_fills_its_volume_shows_it).local_only(),
];

const MIB: f64 = 1_048_576.0;

/// Starts the pod `sick`, with `volume` at /data.
fn start_pod(cluster: &Cluster, node: &str, script: &str, volume: Value) -> Result<()> {
    let container = json!({
        "name": "app",
        "image": cluster.peer_image(&[], &[])?,
        "imagePullPolicy": "Never",
        "command": ["busybox", "sh", "-c", script],
        "resources": {"limits": {"memory": "32Mi", "ephemeral-storage": "100Mi"}},
        "volumeMounts": [{"name": "data", "mountPath": "/data"}, {"name": "tmp", "mountPath": "/tmp"}],
    });
    let volumes = json!([volume, {"name": "tmp", "emptyDir": {}}]);
    let spec = json!({"nodeName": node, "containers": [container], "volumes": volumes, "terminationGracePeriodSeconds": 1});
    let metadata = json!({"name": "sick", "namespace": PEERS});
    let pod = json!({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec});
    eventually("the pod to be created", || cluster.apply(&pod.to_string())).map(drop)
}

/// Waits until the pod's series of this name, with this text among its labels, is within a range.
fn wait_for(
    cluster: &Cluster,
    node: &str,
    name: &str,
    label: &str,
    range: RangeInclusive<f64>,
) -> Result<()> {
    eventually(&format!("{name} to be in {range:?}"), || {
        let page = Page::parse(&cluster.agent_page(node, "/metrics/cadvisor")?);
        let is_it =
            |(series, _): &(&str, f64)| series.contains(r#"pod="sick""#) && series.contains(label);
        let found = Vec::from_iter(page.named(name).filter(is_it));
        ensure!(matches!(found[..], [(_, value)] if range.contains(&value)), "there are {found:?}");
        Ok(())
    })
}

fn a_pod_that_is_killed_three_times_counts_three(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let node = &cluster.nodes()?[0];
    // It waits first, since the runtime starts to listen for kills only once it runs.
    let script = "busybox sleep 2; [ -e /data/3 ] && exec busybox sleep 9999
        for run in 1 2 3; do [ -e /data/$run ] || break; done; busybox touch /data/$run
        exec busybox dd if=/dev/zero of=/dev/null bs=64M";
    start_pod(cluster, node, script, json!({"name": "data", "emptyDir": {}}))?;
    wait_for(cluster, node, "container_restarts_total", "", 3.0..=3.0)?;
    wait_for(cluster, node, "container_oom_kills_total", r#"container="app""#, 3.0..=3.0)?;
    let now = jiff::Timestamp::now().as_second() as f64;
    let name = "container_last_termination_timestamp_seconds";
    wait_for(cluster, node, name, r#"reason="OOMKilled""#, now - 600.0..=now)
}

/// The claim is a small ext4 on a loop device. The agent changes its user on the way, as with `systemd`.
fn a_pod_that_fills_its_volume_shows_it(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let node = &cluster.nodes()?[0];
    let on_node = |script: &str| cluster.local()?.on_node(node, "sh")?.args(["-ec", script]).run();
    on_node(
        "cd /var/lib; truncate -s 16M disk; mkfs.ext4 -q -m0 disk; mkdir -p claim; mount -o loop disk claim; chmod 777 claim",
    )?;
    let on_this_node = json!({"key": "kubernetes.io/hostname", "operator": "In", "values": [node]});
    let shared = json!({"accessModes": ["ReadWriteOnce"], "storageClassName": "sick"});
    let mut volume = json!({"apiVersion": "v1", "kind": "PersistentVolume", "metadata": {"name": "sick"}, "spec": shared});
    volume["spec"]["capacity"] = json!({"storage": "16Mi"});
    volume["spec"]["local"] = json!({"path": "/var/lib/claim"});
    volume["spec"]["nodeAffinity"] =
        json!({"required": {"nodeSelectorTerms": [{"matchExpressions": [on_this_node]}]}});
    let metadata = json!({"name": "orders", "namespace": PEERS});
    let mut claim = json!({"apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": metadata, "spec": shared});
    claim["spec"]["resources"] = json!({"requests": {"storage": "1Mi"}});
    cluster.apply_all(&[volume, claim])?;
    let script = "busybox dd if=/dev/zero of=/tmp/scratch bs=1M count=5; busybox httpd -p 8080
        busybox dd if=/dev/zero of=/data/all bs=64k; busybox sync /data/all; exec busybox sleep 9999";
    start_pod(
        cluster,
        node,
        script,
        json!({"name": "data", "persistentVolumeClaim": {"claimName": "orders"}}),
    )?;

    let inputs =
        "plugins: {pod_storage: {interval: 2s, insecureSkipVerify: true}, pod_tcp: {interval: 2s}}";
    cluster.configure("PluginConfig", "pods", inputs)?;
    cluster.wait_condition("pluginconfig/pods", "Ready", false, "kubeletStats.enabled")?;
    let of_claim = r#"persistentvolumeclaim="orders""#;
    wait_for(
        cluster,
        node,
        "container_volume_writes_bytes_total",
        of_claim,
        10.0 * MIB..=100.0 * MIB,
    )?;
    wait_for(
        cluster,
        node,
        "container_ephemeral_storage_limit_bytes",
        "",
        100.0 * MIB..=100.0 * MIB,
    )?;
    let listeners = ["container_network_tcp_usage_total", "container_network_tcp6_usage_total"];
    wait_for(cluster, node, listeners[1], r#"tcp_state="listen""#, 1.0..=1.0)?;
    wait_for(cluster, node, listeners[0], r#"tcp_state="established""#, 0.0..=0.0)?;

    cluster.install(json!({"kubeletStats": {"enabled": true}, "systemd": {"enabled": true}}))?;
    wait_for(cluster, node, "container_volume_available_bytes", of_claim, 0.0..=0.1 * MIB)?;
    wait_for(cluster, node, "container_volume_used_bytes", of_claim, 10.0 * MIB..=16.0 * MIB)?;
    wait_for(cluster, node, "container_ephemeral_storage_used_bytes", "", 5.0 * MIB..=6.0 * MIB)?;
    let owners = on_node("find /var/lib/pollard -printf '%U\\n' | sort -u")?;
    ensure!(owners.trim() == "65534", "the state belongs to {owners}");
    // These nodes have no D-Bus, so the input gets as far as its socket.
    let status = cluster.pollardctl("status").unwrap_or_else(|error| error.to_string());
    ensure!(status.contains("input systemd: /host/run/dbus/system_bus_socket"), "{status}");
    Ok(())
}
