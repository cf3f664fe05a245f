//! Inputs that follow pods, and inputs that run once in the cluster.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use crate::cluster::items;
use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[
    scenario!(each_redis_pod_has_its_own_series),
    scenario!(an_annotated_pods_histogram_arrives_as_prometheus_scrapes_it),
    scenario!(one_node_reads_a_server_and_another_takes_over).local_only(),
];

const REDIS: [&str; 5] = ["redis-server", "--protected-mode", "no", "--save", ""];

/// Starts a Prometheus that scrapes itself as the job `direct`, and has the agents write to it.
fn start_prometheus(cluster: &Cluster) -> Result<()> {
    let config = "scrape_configs:
      - {job_name: direct, scrape_interval: 2s, static_configs: [{targets: ['127.0.0.1:9090']}]}";
    let host = cluster.start_peer(&Peer {
        name: "prometheus",
        programs: &["prometheus"],
        config: &[("prometheus.yml", config)],
        command: &[
            "prometheus",
            "--config.file=/config/prometheus.yml",
            "--storage.tsdb.path=/tmp/data",
            "--web.enable-remote-write-receiver",
        ],
        port: Some(9090),
        ..Peer::default()
    })?;
    let output = format!("remoteWrite: {{url: 'http://{host}:9090/api/v1/write'}}");
    cluster.configure("OutputConfig", "prometheus", &output)
}

fn ask_prometheus(cluster: &Cluster, path: &str) -> Result<String> {
    cluster.api.text(&format!("/api/v1/namespaces/{PEERS}/pods/prometheus:9090/proxy{path}"))
}

fn query(cluster: &Cluster, query: &str) -> Result<Vec<Value>> {
    let encoded: String = query.bytes().map(|byte| format!("%{byte:02X}")).collect();
    let answer = ask_prometheus(cluster, &format!("/api/v1/query?query={encoded}"))?;
    Ok(items(&serde_json::from_str::<Value>(&answer)?["data"]["result"]).to_vec())
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().into()
}

/// Starts the Deployment `cache`, whose three pods are spread over the nodes.
fn deploy_redis(cluster: &Cluster) -> Result<()> {
    let labels = json!({"app": "cache"});
    let container = json!({
        "name": "redis",
        "image": cluster.peer_image(&["redis-server"], &[])?,
        "imagePullPolicy": "Never",
        "command": REDIS,
        "ports": [{"name": "redis", "containerPort": 6379}],
    });
    let spread = json!({
        "topologyKey": "kubernetes.io/hostname",
        "maxSkew": 1,
        "whenUnsatisfiable": "DoNotSchedule",
        "labelSelector": {"matchLabels": labels},
    });
    let pod = json!({"containers": [container], "topologySpreadConstraints": [spread]});
    let template = json!({"metadata": {"labels": labels}, "spec": pod});
    cluster.apply_all(&[json!({
        "apiVersion": "apps/v1",
        "kind": "Deployment",
        "metadata": {"name": "cache", "namespace": PEERS},
        "spec": {"replicas": 3, "selector": {"matchLabels": labels}, "template": template},
    })])
}

/// Waits until the status, the broker and Prometheus have exactly the Deployment's pods. Returns
/// the node of each.
fn wait_for_pods(
    cluster: &Cluster,
    broker: &Broker,
    count: usize,
) -> Result<BTreeMap<String, String>> {
    cluster.kubectl(&format!("rollout status -n {PEERS} deployment/cache --timeout=180s"))?;
    let nodes = eventually("the old pods to go", || {
        let pods = cluster.pods(PEERS, "app=cache")?;
        ensure!(pods.len() == count, "there are {} pods", pods.len());
        let placed = |pod: &Value| (text(&pod["metadata"]["name"]), text(&pod["spec"]["nodeName"]));
        Ok(BTreeMap::from_iter(pods.iter().map(placed)))
    })?;
    let topic = |(pod, node)| format!("collectd/{node}/redis-{PEERS}_{pod}/uptime");
    let topics = BTreeSet::from_iter(nodes.iter().map(topic));
    eventually("the pods' topics, and no others", || {
        let messages = broker.messages()?;
        let all = messages.iter().rev().filter_map(|message| message.split(' ').next());
        let uptimes = all.filter(|topic| topic.contains("/redis-") && topic.ends_with("/uptime"));
        let latest = BTreeSet::from_iter(uptimes.take(2 * count).map(String::from));
        ensure!(latest == topics, "the latest are {latest:?}, not {topics:?}");
        Ok(())
    })?;
    eventually("the pods' series, and no others", || {
        let series = query(cluster, &format!(r#"collectd_redis_uptime{{namespace="{PEERS}"}}"#))?;
        let mut pods = Vec::from_iter(series.iter().map(|series| text(&series["metric"]["pod"])));
        pods.sort();
        ensure!(pods.iter().eq(nodes.keys()), "Prometheus has {series:?}");
        Ok(())
    })?;
    cluster.wait_condition("pluginconfig/cache", "Ready", true, &format!("for {count} pods"))?;
    Ok(nodes)
}

fn each_redis_pod_has_its_own_series(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let broker = Broker::start(cluster)?;
    start_prometheus(cluster)?;
    cluster.configure("OutputConfig", "broker", &broker.output("include: [redis]"))?;
    let with_port = |port: &str| {
        let pods = "pods: {selector: {matchLabels: {app: cache}}}";
        let redis = format!("redis: {{nodes: [{{name: '', port: {port}}}]}}");
        let spec = format!("{{interval: 2s, {pods}, plugins: {{{redis}}}}}");
        cluster.configure("PluginConfig", "cache", &spec)
    };
    with_port("redis")?;
    cluster.wait_condition("pluginconfig/cache", "Ready", false, "NoMatchingPods")?;

    deploy_redis(cluster)?;
    let first = wait_for_pods(cluster, &broker, 3)?;
    ensure!(BTreeSet::from_iter(first.values()).len() >= 2, "all are on one node: {first:?}");
    cluster.kubectl(&format!("scale -n {PEERS} deployment/cache --replicas=4"))?;
    wait_for_pods(cluster, &broker, 4)?;
    cluster.kubectl(&format!("scale -n {PEERS} deployment/cache --replicas=2"))?;
    wait_for_pods(cluster, &broker, 2)?;
    cluster.kubectl(&format!("rollout restart -n {PEERS} deployment/cache"))?;
    let replaced = wait_for_pods(cluster, &broker, 2)?;
    ensure!(!replaced.keys().any(|pod| first.contains_key(pod)), "{replaced:?}");

    with_port("other")?;
    let status = cluster.wait_condition("pluginconfig/cache", "Ready", false, "2 of 2 pods")?;
    ensure!(status["pods"] == json!({"matched": 2, "failing": 2}), "{status}");
    ensure!(text(&status["failingPods"][0]["message"]).contains("no port named"), "{status}");
    Ok(())
}

fn an_annotated_pods_histogram_arrives_as_prometheus_scrapes_it(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    start_prometheus(cluster)?;
    let inputs = "plugins: {prometheus: {interval: 2s, podAnnotations: {}}}";
    cluster.configure("PluginConfig", "annotated", inputs)?;
    cluster.wait_condition("pluginconfig/annotated", "Ready", true, "matches no running pod")?;
    // Nothing else asks for this path, so its histogram then stands still.
    for _ in 0..7 {
        eventually("Prometheus", || ask_prometheus(cluster, "/api/v1/labels"))?;
    }
    let annotate =
        |what: &str| cluster.kubectl(&format!("annotate -n {PEERS} pod prometheus {what}"));
    annotate("prometheus.io/scrape=true prometheus.io/port=9090")?;

    let histogram = |labels: &str| {
        let name = r#"__name__=~"prometheus_http_request_duration_seconds_.*""#;
        let series = query(cluster, &format!(r#"{{{name}, handler="/api/v1/labels", {labels}}}"#))?;
        let sample = |series: &Value| {
            let [name, bound] = ["__name__", "le"].map(|label| text(&series["metric"][label]));
            (format!("{name} {bound}"), text(&series["value"][1]))
        };
        anyhow::Ok(BTreeMap::from_iter(series.iter().map(sample)))
    };
    let ours = format!(r#"job="kubernetes-pods", namespace="{PEERS}", pod="prometheus""#);
    eventually("the histogram by both ways", || {
        let direct = histogram(r#"job="direct""#)?;
        let written = histogram(&ours)?;
        ensure!(direct.len() > 10 && direct == written, "{direct:#?} and {written:#?}");
        Ok(())
    })?;
    for outcome in ["up", "scrape_duration_seconds", "scrape_samples_scraped"] {
        eventually(outcome, || {
            ensure!(
                query(cluster, &format!("{outcome}{{{ours}}} > 0"))?.len() == 1,
                "it is absent"
            );
            Ok(())
        })?;
    }
    cluster.wait_condition("pluginconfig/annotated", "Ready", true, "1 of 1 annotated pod up")?;

    // Without stale markers they would stay for five minutes, which is longer than the wait.
    annotate("prometheus.io/scrape-")?;
    eventually("the pod's series to end", || {
        let left = query(cluster, r#"{job="kubernetes-pods"}"#)?;
        ensure!(left.is_empty(), "{} are left, such as {}", left.len(), left[0]);
        Ok(())
    })
}

fn one_node_reads_a_server_and_another_takes_over(cluster: &Cluster) -> Result<()> {
    const TOPIC: &str = "collectd/orders/redis-main/uptime ";
    const INTERVAL: f64 = 2.0;
    cluster.install(json!({}))?;
    let local = cluster.local()?;
    let broker = Broker::start(cluster)?;
    let redis = Peer { name: "redis", programs: &REDIS[..1], command: &REDIS, ..Peer::default() };
    let host = cluster.start_peer(&Peer { port: Some(6379), ..redis })?;
    cluster.configure("OutputConfig", "broker", &broker.output("include: [redis]"))?;
    let plugins = format!(
        "interval: {INTERVAL}, plugins: {{redis: {{nodes: [{{name: main, host: {host}}}]}}}}"
    );
    cluster.configure("PluginConfig", "orders", &format!("{{{plugins}}}"))?;
    cluster.wait_condition("pluginconfig/orders", "ReadOnce", false, "spec.runOn: oneNode")?;

    // The broker's messages are read through its kubelet, so the other node is the one to stop.
    let heir = text(&cluster.pods(PEERS, "peer=mosquitto")?[0]["spec"]["nodeName"]);
    let first = cluster.nodes()?.into_iter().find(|node| *node != heir).context("one node")?;
    let runs_on = |node: &str| {
        let message = format!("works on the node {node}");
        let status = cluster.wait_condition("pluginconfig/orders", "Ready", true, &message)?;
        ensure!(status["node"] == node && items(&status["conditions"]).len() == 2, "{status}");
        broker.wait_for(TOPIC)
    };
    cluster.kubectl(&format!("label node {first} e2e/reads=yes"))?;
    let once = "runOn: oneNode, nodeSelector: {matchLabels: {e2e/reads: 'yes'}}";
    cluster.configure("PluginConfig", "orders", &format!("{{{once}, {plugins}}}"))?;
    runs_on(&first)?;
    cluster.kubectl(&format!("label node {heir} e2e/reads=yes"))?;

    let scale = |count| {
        cluster.kubectl(&format!(
            "scale -n {NAMESPACE} deployment/pollard-operator --replicas={count}"
        ))?;
        cluster.wait_for_rollout()
    };
    scale(0)?;
    let without_operator = (0..5).try_for_each(|_| broker.wait_for(TOPIC).map(drop));
    scale(1)?;
    without_operator?;
    runs_on(&first)?;
    let messages = broker.messages()?;
    let time = |message: &String| message.strip_prefix(TOPIC)?.split(':').next()?.parse().ok();
    let times: Vec<f64> = messages.iter().filter_map(time).collect();
    let intervals = (times[times.len() - 1] - times[0]) / INTERVAL;
    ensure!(times.len() as f64 <= intervals + 2.0, "it was read more than once: {times:?}");

    let stopped =
        [local.process_on(&first, "kubelet")?, local.process_on(&first, "pollard-agent")?];
    let signal = |name| stopped.iter().try_for_each(|process| local.signal(&first, process, name));
    signal("STOP")?;
    let start = Instant::now();
    let taken_over = runs_on(&heir);
    println!("\n    another node reads it after {:.0} s", start.elapsed().as_secs_f64());
    signal("CONT")?;
    taken_over?;
    cluster.wait_event("orders", "Moved")?;
    eventually("the first node to let go", || {
        let page = cluster.agent_page(&first, "/metrics")?;
        ensure!(!page.contains("redis/orders"), "it still has the input");
        Ok(())
    })?;

    cluster.kubectl(&format!("cordon {heir}"))?;
    let drained = runs_on(&first);
    cluster.kubectl(&format!("uncordon {heir}"))?;
    drained.map(drop)
}
