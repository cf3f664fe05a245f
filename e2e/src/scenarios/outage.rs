//! Life without the operator or the API server, and what we ask of the API server when nothing happens.

use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[
    scenario!(an_idle_cluster_gets_only_the_lease).local_only(),
    scenario!(metrics_flow_without_operator_and_api_server).local_only(),
    scenario!(a_deleted_bundle_comes_back),
    scenario!(a_second_operator_takes_over).local_only(),
];

fn with_output(cluster: &Cluster) -> Result<Broker<'_>> {
    cluster.install(json!({}))?;
    let broker = Broker::start(cluster)?;
    cluster.configure("PluginConfig", "fast", "interval: 1s")?;
    cluster.configure("OutputConfig", "broker", &broker.output(""))?;
    cluster.wait_ready("pluginconfig/fast")?;
    cluster.wait_ready("outputconfig/broker")?;
    Ok(broker)
}

fn an_idle_cluster_gets_only_the_lease(cluster: &Cluster) -> Result<()> {
    let _broker = with_output(cluster)?;
    let local = cluster.local()?;
    let mut audit = local.audit()?;
    let mut writes = Vec::new();
    // The Lease is the clock.
    eventually("six renewals of the Lease", || {
        let is_write =
            |request: &Value| !["get", "list", "watch"].iter().any(|verb| request["verb"] == *verb);
        writes.extend(audit.take()?.into_iter().filter(is_write));
        ensure!(writes.len() >= 6, "there were {}", writes.len());
        Ok(())
    })?;
    let others: Vec<_> =
        writes.iter().filter(|request| request["objectRef"]["resource"] != "leases").collect();
    ensure!(others.is_empty(), "we also wrote {others:#?}");
    Ok(())
}

fn metrics_flow_without_operator_and_api_server(cluster: &Cluster) -> Result<()> {
    let broker = with_output(cluster)?;
    let local = cluster.local()?;
    let nodes = cluster.nodes()?;
    let address = cluster.pods(PEERS, "peer=mosquitto")?[0]["status"]["podIP"]
        .as_str()
        .unwrap_or_default()
        .to_owned();
    let hear = |node: &str| {
        let mut subscriber = local.on_network("mosquitto_sub");
        subscriber.args([
            "-h", &address, "-u", "watcher", "-P", "watcher", "-R", "-C", "3", "-W", "180", "-t",
        ]);
        subscriber.arg(format!("collectd/{node}/load/load")).run().map(drop)
    };

    cluster.kubectl(&format!("scale -n {NAMESPACE} deployment/pollard-operator --replicas=0"))?;
    cluster.wait_for_rollout()?;
    cluster.configure("PluginConfig", "fast", "{interval: 1s, percentages: [memory]}")?;
    hear(&nodes[0])?;

    local.stop_api_server();
    nodes.iter().try_for_each(|node| hear(node))?;
    // An agent that restarts now has only the configuration that it saved.
    let agent = local.process_on(&nodes[0], "pollard-agent")?;
    local.signal(&nodes[0], &agent, "KILL")?;
    eventually("the agent to restart", || {
        ensure!(local.process_on(&nodes[0], "pollard-agent")? != agent);
        Ok(())
    })?;
    hear(&nodes[0])?;

    local.start_api_server()?;
    cluster.kubectl(&format!("scale -n {NAMESPACE} deployment/pollard-operator --replicas=1"))?;
    cluster.wait_ready("pluginconfig/fast")?;
    cluster.wait_ready("outputconfig/broker")?;
    nodes
        .iter()
        .try_for_each(|node| broker.wait_for(&format!("{node}/memory/percent-used")).map(drop))
}

fn a_deleted_bundle_comes_back(cluster: &Cluster) -> Result<()> {
    let broker = with_output(cluster)?;
    cluster
        .kubectl(&format!("delete -n {NAMESPACE} secret/pollard-bundle lease/pollard-operator"))?;
    cluster.configure("PluginConfig", "fast", "{interval: 1s, percentages: [memory]}")?;
    cluster.wait_ready("pluginconfig/fast")?;
    broker.wait_for("/memory/percent-used")?;
    eventually("the Lease", || leader(cluster))?;
    // Helm must still know them as its own.
    cluster.install(json!({"config": {"timeout": 3}}))
}

fn leader(cluster: &Cluster) -> Result<Value> {
    let lease = cluster.api.get(&format!(
        "/apis/coordination.k8s.io/v1/namespaces/{NAMESPACE}/leases/pollard-operator"
    ))?;
    let pods = cluster.pods_of("operator")?;
    pods.into_iter()
        .find(|pod| pod["metadata"]["name"] == lease["spec"]["holderIdentity"])
        .context("no pod leads")
}

fn a_second_operator_takes_over(cluster: &Cluster) -> Result<()> {
    let local = cluster.local()?;
    // One replica on each node, so that a node names a process.
    let apart = json!({"topologyKey": "kubernetes.io/hostname", "labelSelector": {"matchLabels": {"apart": "true"}}});
    let affinity =
        json!({"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [apart]}});
    cluster.install(
        json!({"operator": {"replicas": 2, "podLabels": {"apart": "true"}, "affinity": affinity}}),
    )?;
    let takes_a_change = |seconds: u32| {
        cluster.configure("PluginConfig", "changing", &format!("interval: {seconds}"))?;
        cluster.wait_ready("pluginconfig/changing")
    };
    takes_a_change(1)?;

    // A leader that hangs says no goodbye, and wakes up believing that it leads.
    let first = leader(cluster)?;
    let node = first["spec"]["nodeName"].as_str().unwrap_or_default();
    let process = local.process_on(node, "pollard-operator")?;
    local.signal(node, &process, "STOP")?;
    let taken = takes_a_change(2);
    local.signal(node, &process, "CONT")?;
    taken?;
    let second = leader(cluster)?;
    ensure!(
        second["metadata"]["name"] != first["metadata"]["name"],
        "the stopped replica still leads"
    );
    eventually("the first to stand by", || {
        let name = first["metadata"]["name"].as_str().unwrap_or_default();
        let page = cluster
            .api
            .text(&format!("/api/v1/namespaces/{NAMESPACE}/pods/{name}:9104/proxy/metrics"))?;
        ensure!(page.contains("pollard_operator_leader 0\n"), "{page}");
        Ok(())
    })?;

    cluster.kubectl(&format!(
        "delete pod -n {NAMESPACE} {}",
        second["metadata"]["name"].as_str().unwrap_or_default()
    ))?;
    takes_a_change(3).map(drop)
}
