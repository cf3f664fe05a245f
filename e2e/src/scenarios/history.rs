//! RRD history on the nodes, and in a store that the operator runs.

use std::time::UNIX_EPOCH;

use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[
    scenario!(each_node_keeps_its_own_history),
    scenario!(a_store_loses_nothing_to_restarts_or_changes).local_only(),
];

const OUTPUT: &str = "outputconfig/kept";
const STORE: &str = "pollard-store-kept";
const OF_STORE: &str = "-n pollard -l pollard.dev/store=pollard-store-kept";
/// One series, whose rate differs from second to second. With such a heartbeat a busy machine
/// makes no gap, and a missing value shows as a repeated one.
const OPTIONS: &str = "include: [contextswitch], heartBeat: 10m, cacheTimeout: 2s";
const FILE: &str = "contextswitch/contextswitch.rrd";

fn each_node_keeps_its_own_history(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    cluster.configure("PluginConfig", "fast", "{interval: 1s, plugins: {contextswitch: {}}}")?;
    cluster.configure(
        "OutputConfig",
        "local",
        &format!("rrd: {{volume: {{node: {{}}}}, {OPTIONS}}}"),
    )?;
    cluster.wait_ready("outputconfig/local")?;
    let nodes = cluster.nodes()?;
    for node in &nodes {
        let file = format!("/var/lib/pollard/rrd/local/{node}/{FILE}");
        eventually("history on the node", || {
            ensure!(rates(cluster, &cluster.agent(node)?, &file)?.len() > 1);
            Ok(())
        })?;
    }
    wait_for_files(cluster, "outputconfig/local", nodes.len())
}

fn a_store_loses_nothing_to_restarts_or_changes(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let nodes = cluster.nodes()?;
    let configure = |claim: &str| {
        let volume = format!("{{claim: {{storageClassName: history, {claim}}}}}");
        cluster.configure("OutputConfig", "kept", &format!("rrd: {{volume: {volume}, {OPTIONS}}}"))
    };
    cluster.configure("PluginConfig", "fast", "{interval: 1s, plugins: {contextswitch: {}}}")?;
    configure("size: 64Mi")?;
    cluster.wait_condition(OUTPUT, "Ready", false, "has no volume yet")?;
    provide_volumes(cluster, &nodes)?;
    cluster.wait_ready(OUTPUT)?;
    wait_for_files(cluster, OUTPUT, nodes.len())?;

    // It stays away long enough for a hole to show.
    cluster.kubectl(&format!("cordon {}", nodes.join(" ")))?;
    let outage = cluster.kubectl(&format!("delete pod -n {NAMESPACE} {STORE}-0")).and_then(|_| {
        eventually("values to wait for the store", || {
            ensure!(count(&cluster.agent_page(&nodes[0], "/metrics")?, "queued")? >= 5);
            Ok(())
        })
    });
    cluster.kubectl(&format!("uncordon {}", nodes.join(" ")))?;
    outage?;
    wait_for_every_value(cluster, &nodes)?;

    // That takes a new StatefulSet, and each node stays with the shard that has its history.
    configure("size: 128Mi, shards: 2")?;
    eventually("two claims of the new size", || {
        let sizes = "-o=jsonpath={.items[*].spec.resources.requests.storage}";
        let sizes = cluster.kubectl(&format!("get pvc {OF_STORE} {sizes}"))?;
        ensure!(sizes == "128Mi 128Mi", "they have {sizes}");
        Ok(())
    })?;
    cluster.wait_ready(OUTPUT)?;
    wait_for_every_value(cluster, &nodes)?;

    cluster.kubectl(&format!("delete {OUTPUT}"))?;
    eventually("the store to go", || {
        let left =
            cluster.kubectl(&format!("get statefulsets,services,pods {OF_STORE} -o name"))?;
        ensure!(left.is_empty(), "there is still {left}");
        Ok(())
    })?;
    // Only claims that were kept can be the reason.
    configure("size: 128Mi")?;
    cluster.wait_condition(OUTPUT, "Accepted", false, &format!("in the claim data-{STORE}-1"))?;
    cluster.kubectl(&format!("delete {OUTPUT}"))?;
    cluster.kubectl(&format!("delete pvc,pv,storageclasses {OF_STORE} --wait=false")).map(drop)
}

/// A volume on each node, of a class that lets claims grow.
fn provide_volumes(cluster: &Cluster, nodes: &[String]) -> Result<()> {
    let metadata = |name: &str| json!({"name": name, "labels": {"pollard.dev/store": STORE}});
    let mut objects = vec![json!({
        "apiVersion": "storage.k8s.io/v1", "kind": "StorageClass", "metadata": metadata("history"),
        "provisioner": "kubernetes.io/no-provisioner", "allowVolumeExpansion": true,
    })];
    for node in nodes {
        cluster.local()?.on_node(node, "mkdir")?.args(["-p", "/var/lib/history"]).run()?;
        let here = json!({"key": "kubernetes.io/hostname", "operator": "In", "values": [node]});
        let spec = json!({
            "storageClassName": "history", "capacity": {"storage": "1Gi"},
            "accessModes": ["ReadWriteOnce"], "local": {"path": "/var/lib/history"},
            "nodeAffinity": {"required": {"nodeSelectorTerms": [{"matchExpressions": [here]}]}},
        });
        let metadata = metadata(&format!("history-{node}"));
        objects.push(json!({"apiVersion": "v1", "kind": "PersistentVolume", "metadata": metadata, "spec": spec}));
    }
    cluster.apply(&json!({"apiVersion": "v1", "kind": "List", "items": objects}).to_string())?;
    // Kubernetes looks at waiting claims every 15 seconds, and at once when one changes.
    cluster.kubectl(&format!("annotate pvc {OF_STORE} e2e=provided")).map(drop)
}

fn wait_for_files(cluster: &Cluster, output: &str, files: usize) -> Result<()> {
    eventually("the status to show files and bytes", || {
        let volume = &cluster.resource(output)?["status"]["volume"];
        let is_whole = volume["bytes"].as_u64() > Some(files as u64 * 100_000);
        ensure!(volume["files"] == files && is_whole, "it shows {volume}");
        Ok(())
    })
}

/// Waits until the first shard has all that each node has collected so far, and some more.
fn wait_for_every_value(cluster: &Cluster, nodes: &[String]) -> Result<()> {
    for node in nodes {
        let collected = collected(cluster, node)?;
        let rates = eventually("new values in the store", || {
            let rates = rates(cluster, &format!("{STORE}-0"), &format!("/data/rrd/{node}/{FILE}"))?;
            ensure!(
                rates.last().is_some_and(|(time, _)| *time > collected.1),
                "there are {rates:?}"
            );
            Ok(rates)
        })?;
        let until_then: Vec<_> =
            rates.iter().filter(|row| row.0 <= collected.1).map(|row| row.1).collect();
        // The first value gives no rate, and two rates may be equal by chance.
        let stored = until_then.chunk_by(|a, b| a == b).count() + 2;
        ensure!(
            stored >= collected.0 && until_then.iter().all(|rate| *rate >= 0.0),
            "{node} collected {} values, and the store has {rates:?}",
            collected.0
        );
    }
    Ok(())
}

/// How many values the node's output has been given, and a second by which it had them.
fn collected(cluster: &Cluster, node: &str) -> Result<(usize, u64)> {
    let page = cluster.agent_page(node, "/metrics")?;
    let values = count(&page, "sent_total")? + count(&page, "queued")?;
    Ok((values, UNIX_EPOCH.elapsed()?.as_secs() + 1))
}

fn count(page: &str, name: &str) -> Result<usize> {
    let series = format!("pollard_output_{name}{{output=\"kept\"}} ");
    let value = page.lines().find_map(|line| line.strip_prefix(&series)?.parse().ok());
    value.with_context(|| format!("there is no {series}"))
}

/// The times and rates in a pod's file, from the first that is known to the last.
fn rates(cluster: &Cluster, pod: &str, file: &str) -> Result<Vec<(u64, f64)>> {
    let fetch = format!("pollard-rrd fetch {file} AVERAGE --start=-30min");
    let printed = cluster.kubectl(&format!("exec -n {NAMESPACE} {pod} -- {fetch}"))?;
    let row = |line: &str| {
        let (time, rate) = line.split_once(": ")?;
        Some((time.trim().parse().ok()?, rate.parse::<f64>().ok()?))
    };
    let mut rows: Vec<_> =
        printed.lines().filter_map(row).skip_while(|row| row.1.is_nan()).collect();
    rows.truncate(rows.iter().rposition(|row| !row.1.is_nan()).map_or(0, |last| last + 1));
    Ok(rows)
}
