//! 5,000 nodes, 200 resources and 200 more with `runOn: oneNode` on the real API server. It prints figures; docs/performance.md holds them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use crate::cluster::items;
use crate::prelude::*;
use crate::process::Daemon;
use crate::wait::within;

pub const SCENARIOS: &[Scenario] = &[scenario!(five_thousand_nodes).local_only().on_request()];

const POOLS: usize = 50;
const RESOURCES: usize = 200;
/// Every watch is renewed within this time.
const REST: Duration = Duration::from_secs(300);
const PATIENCE: Duration = Duration::from_secs(1200);

fn five_thousand_nodes(cluster: &Cluster) -> Result<()> {
    let simulated: usize =
        std::env::var("POLLARD_E2E_NODES").map_or(Ok(5000), |nodes| nodes.parse())?;
    let local = cluster.local()?;
    let program = cluster.programs().path("pollard-fleet");
    // One machine plays the API server and every node, so the operator may wait long for its Lease.
    cluster.install(json!({"service": {"enabled": false}, "operator": {"leaseDuration": 120}}))?;
    let nodes = simulated + cluster.nodes()?.len();
    let mut audit = local.audit()?;
    let mut measure = |what: &str, work: &dyn Fn() -> Result<()>| -> Result<Requests> {
        audit.take()?;
        let start = Instant::now();
        work()?;
        let seconds = start.elapsed().as_secs_f64();
        let requests = Requests::of(&audit.take()?);
        println!(
            "\n{what}: {seconds:.1} s; the operator's peak memory is {:.0} MB",
            operator_peak(cluster)? / 1e6
        );
        requests.counts.iter().for_each(|(request, count)| println!("    {count:6} {request}"));
        println!("    {:6} reports in the busiest second", requests.busiest_second);
        Ok(requests)
    };

    let mut fleet = local.on_network(program);
    fleet.args([format!("--nodes={simulated}"), format!("--pools={POOLS}")]);
    let _fleet = Daemon::start(&mut fleet, &crate::paths::logs().join("fleet.log"))?;
    measure(&format!("{nodes} nodes join"), &|| {
        cluster.configure("PluginConfig", "everywhere", "interval: 10s")?;
        wait_applied(cluster, "pluginconfig/everywhere", nodes)
    })?;
    measure(&format!("{RESOURCES} resources, from apply to Ready"), &|| {
        cluster.secret("mqtt", "password", "simulated")?;
        cluster.apply_all(&Vec::from_iter((1..RESOURCES).map(resource)))?;
        wait_all_ready(cluster)
    })?;
    measure(&format!("{RESOURCES} oneNode resources, from apply to Ready"), &|| {
        cluster.apply_all(&Vec::from_iter((0..RESOURCES).map(one_node_resource)))?;
        wait_all_ready(cluster)
    })?;
    let assigned = assigned_nodes(cluster)?;
    let busy = BTreeSet::from_iter(&assigned).len();
    ensure!(busy == RESOURCES.min(simulated), "they are on {busy} nodes");

    let everywhere = measure("a change for every node, from apply to Ready", &|| {
        cluster.configure("PluginConfig", "everywhere", "interval: 20s")?;
        wait_applied(cluster, "pluginconfig/everywhere", nodes)
    })?;
    ensure!(everywhere.busiest_second < nodes / 2, "the agents answered in the same instant");
    let in_pool = simulated.div_ceil(POOLS);
    let one_pool = measure(&format!("a change for {in_pool} nodes, from apply to Ready"), &|| {
        cluster.configure(
            "PluginConfig",
            "one-pool",
            "{timeout: 3, nodeSelector: {matchLabels: {pool: '0'}}}",
        )?;
        wait_applied(cluster, "pluginconfig/one-pool", in_pool)
    })?;
    ensure!(
        one_pool.reports <= 2 * in_pool,
        "nodes reported on a change that did not concern them"
    );

    let rest = measure("at rest", &|| {
        std::thread::sleep(REST);
        Ok(())
    })?;
    ensure!(rest.reports == 0, "agents reported with nothing to say");
    measure("a new operator, until a change for one pool is Ready", &|| {
        cluster.kubectl(&format!(
            "delete pod -n {NAMESPACE} -l app.kubernetes.io/component=operator"
        ))?;
        cluster.configure(
            "PluginConfig",
            "one-pool",
            "{timeout: 4, nodeSelector: {matchLabels: {pool: '0'}}}",
        )?;
        wait_applied(cluster, "pluginconfig/one-pool", in_pool)
    })?;
    ensure!(assigned_nodes(cluster)? == assigned, "a oneNode resource moved without need");
    let operator =
        cluster.pods_of("operator")?[0]["metadata"]["name"].as_str().unwrap_or_default().to_owned();
    let page = cluster
        .api
        .text(&format!("/api/v1/namespaces/{NAMESPACE}/pods/{operator}:9104/proxy/metrics"))?;
    let wanted = |line: &&str| {
        !line.starts_with('#')
            && ["_bytes ", "_sum ", "_count "].iter().any(|end| line.contains(end))
    };
    page.lines().filter(wanted).for_each(|line| println!("{line}"));
    Ok(())
}

/// Each pool gets two PluginConfigs and two OutputConfigs.
fn resource(number: usize) -> Value {
    let password = json!({"secretKeyRef": {"name": "mqtt", "key": "password"}});
    let is_input = (number / POOLS).is_multiple_of(2);
    let kind = if is_input { "PluginConfig" } else { "OutputConfig" };
    let mut spec = if is_input {
        json!({"plugins": {"df": {"fsTypes": ["ext4", "xfs"], "mountPoints": [format!("/data-{number}")]}}})
    } else {
        json!({"mqtt": {"host": format!("broker-{number}.invalid"), "user": "u", "password": password}})
    };
    spec["nodeSelector"] = json!({"matchLabels": {"pool": (number % POOLS).to_string()}});
    json!({"apiVersion": "pollard.dev/v1alpha1", "kind": kind, "metadata": {"name": format!("r{number}")}, "spec": spec})
}

/// It may run on any simulated node.
fn one_node_resource(number: usize) -> Value {
    let spec = json!({
        "runOn": "oneNode",
        "nodeSelector": {"matchExpressions": [{"key": "pool", "operator": "Exists"}]},
        "plugins": {"redis": {"nodes": [{"name": "main", "host": format!("db-{number}.invalid")}]}},
    });
    json!({"apiVersion": "pollard.dev/v1alpha1", "kind": "PluginConfig", "metadata": {"name": format!("once{number}")}, "spec": spec})
}

/// In the order of the resources' names.
fn assigned_nodes(cluster: &Cluster) -> Result<Vec<String>> {
    let resources = cluster.api.list("/apis/pollard.dev/v1alpha1/pluginconfigs")?;
    Ok(resources.iter().filter_map(|it| it["status"]["node"].as_str().map(String::from)).collect())
}

fn is_ready(resource: &Value) -> bool {
    let ready = |condition: &Value| condition["type"] == "Ready" && condition["status"] == "True";
    let status = &resource["status"];
    status["observedGeneration"] == resource["metadata"]["generation"]
        && items(&status["conditions"]).iter().any(ready)
}

fn wait_applied(cluster: &Cluster, name: &str, nodes: usize) -> Result<()> {
    within(PATIENCE, name, || {
        let resource = cluster.resource(name)?;
        ensure!(
            is_ready(&resource) && resource["status"]["nodes"]["applied"] == nodes,
            "{}",
            resource["status"]
        );
        Ok(())
    })
}

fn wait_all_ready(cluster: &Cluster) -> Result<()> {
    within(PATIENCE, "all resources", || {
        for plural in ["pluginconfigs", "outputconfigs"] {
            let resources = cluster.api.list(&format!("/apis/pollard.dev/v1alpha1/{plural}"))?;
            ensure!(
                resources.iter().all(is_ready),
                "{:?}",
                resources.iter().find(|resource| !is_ready(resource))
            );
        }
        Ok(())
    })
}

/// The most resident memory that the operator has had, in bytes.
fn operator_peak(cluster: &Cluster) -> Result<f64> {
    let local = cluster.local()?;
    let pods = cluster.pods_of("operator")?;
    let node = pods
        .first()
        .and_then(|pod| pod["spec"]["nodeName"].as_str())
        .context("no operator runs")?;
    let process = local.process_on(node, "pollard-operator")?;
    let status = local.on_node(node, "cat")?.arg(format!("/proc/{process}/status")).run()?;
    let kib = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok()
    });
    Ok(kib.context("no VmHWM")? * 1024.0)
}

/// What the audit log shows of one step.
struct Requests {
    /// By account, verb, resource and status code.
    counts: BTreeMap<String, usize>,
    reports: usize,
    busiest_second: usize,
}

impl Requests {
    fn of(records: &[Value]) -> Self {
        let mut counts = BTreeMap::new();
        let mut seconds = BTreeMap::new();
        for record in records {
            let text =
                |pointer| record.pointer(pointer).and_then(Value::as_str).unwrap_or_default();
            let account = text("/user/username").rsplit(':').next().unwrap_or_default();
            let resource = text("/objectRef/resource");
            let request = format!(
                "{account} {} {resource} {}",
                text("/verb"),
                record["responseStatus"]["code"]
            );
            *counts.entry(request).or_default() += 1;
            if resource == "agentreports" && text("/verb") == "patch" {
                *seconds.entry(text("/requestReceivedTimestamp").split('.').next()).or_insert(0) +=
                    1;
            }
        }
        Self {
            counts,
            reports: seconds.values().sum(),
            busiest_second: seconds.into_values().max().unwrap_or(0),
        }
    }
}
