//! RRD history on the nodes, and in a store that the operator runs.

use std::time::UNIX_EPOCH;

use pollard_tests::Page;

use crate::cluster::Store;
use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[
    scenario!(each_node_keeps_its_own_history),
    scenario!(a_store_loses_nothing_to_restarts_or_changes).local_only(),
];

const OUTPUT: &str = "outputconfig/kept";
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
            ensure!(cluster.rrd_rows(&cluster.agent(node)?, &file)?.len() > 1);
            Ok(())
        })?;
    }
    wait_for_files(cluster, "outputconfig/local", nodes.len())
}

fn a_store_loses_nothing_to_restarts_or_changes(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let nodes = cluster.nodes()?;
    let store = Store::of(cluster, "kept");
    let Store { name, selector, .. } = &store;
    let configure = |claim: &str| {
        let volume = format!("{{claim: {{storageClassName: kept, {claim}}}}}");
        cluster.configure("OutputConfig", "kept", &format!("rrd: {{volume: {volume}, {OPTIONS}}}"))
    };
    cluster.configure("PluginConfig", "fast", "{interval: 1s, plugins: {contextswitch: {}}}")?;
    configure("size: 64Mi")?;
    cluster.wait_condition(OUTPUT, "Ready", false, "has no volume yet")?;
    store.provide_volumes()?;
    cluster.wait_ready(OUTPUT)?;
    wait_for_files(cluster, OUTPUT, nodes.len())?;

    // It stays away long enough for a hole to show.
    cluster.kubectl(&format!("cordon {}", nodes.join(" ")))?;
    let outage = cluster.kubectl(&format!("delete pod -n {NAMESPACE} {name}-0")).and_then(|_| {
        eventually("values to wait for the store", || {
            ensure!(cluster.output_count(&nodes[0], "kept", "queued")? >= 5);
            Ok(())
        })
    });
    cluster.kubectl(&format!("uncordon {}", nodes.join(" ")))?;
    outage?;
    wait_for_every_value(cluster, &store)?;

    // That takes a new StatefulSet, and each node stays with the shard that has its history.
    configure("size: 128Mi, shards: 2")?;
    eventually("two claims of the new size", || {
        let sizes = "-o=jsonpath={.items[*].spec.resources.requests.storage}";
        let sizes = cluster.kubectl(&format!("get pvc {selector} {sizes}"))?;
        ensure!(sizes == "128Mi 128Mi", "they have {sizes}");
        Ok(())
    })?;
    cluster.wait_ready(OUTPUT)?;
    wait_for_every_value(cluster, &store)?;

    cluster.kubectl(&format!("delete {OUTPUT}"))?;
    eventually("the store to go", || {
        let left =
            cluster.kubectl(&format!("get statefulsets,services,pods {selector} -o name"))?;
        ensure!(left.is_empty(), "there is still {left}");
        Ok(())
    })?;
    // Only claims that were kept can be the reason.
    configure("size: 128Mi")?;
    cluster.wait_condition(OUTPUT, "Accepted", false, &format!("in the claim data-{name}-1"))?;
    store.remove()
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
fn wait_for_every_value(cluster: &Cluster, store: &Store) -> Result<()> {
    for node in &cluster.nodes()? {
        let collected = collected(cluster, node)?;
        let collected_by = UNIX_EPOCH.elapsed()?.as_secs() + 1;
        let rows = eventually("new values in the store", || {
            let rows = store.rows(node, FILE)?;
            ensure!(rows.last().is_some_and(|row| row.time > collected_by), "there are {rows:?}");
            Ok(rows)
        })?;
        let until_then = rows.iter().filter(|row| row.time <= collected_by);
        let rates: Vec<_> = until_then.map(|row| row.value).collect();
        // The first value gives no rate, and two rates may be equal by chance.
        let stored = rates.chunk_by(|a, b| a == b).count() + 2;
        ensure!(
            stored as f64 >= collected && rates.iter().all(|rate| *rate >= 0.0),
            "{node} collected {collected} values, and the store has {rows:?}"
        );
    }
    Ok(())
}

/// How many values the node's output has been given. One scrape has both counts of one moment.
fn collected(cluster: &Cluster, node: &str) -> Result<f64> {
    let page = Page::parse(&cluster.agent_page(node, "/metrics")?);
    let count = |metric: &str| {
        let series = format!("pollard_output_{metric}{{output=\"kept\"}}");
        page.get(&series).with_context(|| format!("there is no {series}"))
    };
    Ok(count("sent_total")? + count("queued")?)
}
