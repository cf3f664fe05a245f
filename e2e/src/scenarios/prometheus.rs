//! The chart's monitor, alerts and dashboard, in a real Prometheus that scrapes the cluster.

use std::collections::BTreeSet;

use crate::cluster::items;
use crate::prelude::*;
use crate::process::Daemon;

pub const SCENARIOS: &[Scenario] = &[scenario!(dashboard_and_rules_find_their_series).local_only()];

/// On the control plane's own loopback.
const ADDRESS: &str = "127.0.0.1:9090";
const VALUES: &str = "{dashboard: {enabled: true},
    prometheus: {kubePrometheusStack: true, podMonitor: {enabled: true}, rules: {enabled: true}}}";

/// How kube-prometheus-stack's rules and dashboards select; each must find something.
const STACK_QUERIES: [&str; 5] = [
    r#"count(node_cpu_seconds_total{job="node-exporter", mode="idle", cpu="0", namespace="pollard", pod!=""}) == 2"#,
    r#"count(up{job="kubelet", metrics_path="/metrics/cadvisor", node!=""} == 1) == 2"#,
    r#"count(container_memory_rss{job="kubelet", metrics_path="/metrics/cadvisor", image!="", pod="burner"}) == 2"#,
    r#"count(container_memory_rss{container!="", pod="burner", namespace="pollard-peers"}) == 1"#,
    r#"count(container_memory_rss{id="/", namespace="", pod="", container=""}) == 2"#,
];

fn render(cluster: &Cluster, template: &str) -> Result<Vec<Value>> {
    let mut helm = cluster.command("helm");
    helm.args(["template", "pollard", "--values=-", &format!("--show-only=templates/{template}")]);
    let text = helm.arg(cluster.chart()).run_with(VALUES)?;
    text.split("---\n").skip(1).map(|document| Ok(serde_yaml::from_str(document)?)).collect()
}

/// A pod with the labels that the Prometheus operator gives it. Debian's Prometheus cannot discover any.
fn target(pod: &Value, job: &str) -> Value {
    let container = &pod["spec"]["containers"][0];
    let address = pod["status"]["podIP"].as_str().unwrap_or_default();
    let labels = json!({
        "job": format!("{NAMESPACE}/{job}"),
        "namespace": NAMESPACE,
        "pod": pod["metadata"]["name"],
        "container": container["name"],
        "__meta_kubernetes_pod_node_name": pod["spec"]["nodeName"],
    });
    json!({"targets": [format!("{address}:{}", container["ports"][0]["containerPort"])], "labels": labels})
}

/// What the Prometheus operator makes of a PodMonitor.
fn scrape_configs(cluster: &Cluster, monitor: &Value) -> Result<Vec<Value>> {
    let name = monitor["metadata"]["name"].as_str().unwrap_or_default();
    let component = &monitor["spec"]["selector"]["matchLabels"]["app.kubernetes.io/component"];
    let pods = cluster.pods_of(component.as_str().unwrap_or_default())?;
    let in_snake_case = |step: &Value| {
        let fields = step.as_object().into_iter().flatten();
        Value::from_iter(
            fields.map(|(name, value)| (name.replace("Label", "_label"), value.clone())),
        )
    };
    let config = |endpoint: &Value| {
        json!({
            "job_name": format!("{name}{}", endpoint["path"].as_str().unwrap_or_default()),
            "metrics_path": endpoint["path"],
            "honor_labels": endpoint["honorLabels"],
            "static_configs": Value::from_iter(pods.iter().map(|pod| target(pod, name))),
            "relabel_configs": Value::from_iter(items(&endpoint["relabelings"]).iter().map(in_snake_case)),
        })
    };
    Ok(items(&monitor["spec"]["podMetricsEndpoints"]).iter().map(config).collect())
}

fn dashboard_queries(config_map: &Value) -> Result<Vec<String>> {
    let text = config_map["data"]["pollard.json"].as_str().context("no dashboard")?;
    let dashboard: Value = serde_json::from_str(text)?;
    let targets = items(&dashboard["panels"]).iter().flat_map(|panel| items(&panel["targets"]));
    let fill = |query: &str| {
        query.replace("$node", ".*").replace("$namespace", PEERS).replace("$__rate_interval", "1m")
    };
    let mut queries: Vec<_> =
        targets.filter_map(|target| target["expr"].as_str()).map(fill).collect();
    for variable in items(&dashboard["templating"]["list"]) {
        let arguments = variable["query"].as_str().and_then(|it| it.strip_prefix("label_values("));
        if let Some((series, label)) =
            arguments.and_then(|it| it.strip_suffix(')')?.rsplit_once(", "))
        {
            queries.push(format!(r#"count by ({label}) ({series}) unless on ({label}) vector(1)"#));
        }
    }
    ensure!(queries.len() > 12, "the dashboard has only {queries:?}");
    Ok(queries)
}

/// The names of the metrics in a rule file's expressions.
fn names_in(rules: &Value) -> BTreeSet<String> {
    let all = items(&rules["groups"]).iter().flat_map(|group| items(&group["rules"]));
    let words = all
        .filter_map(|rule| rule["expr"].as_str())
        .flat_map(|expression| expression.split(|c: char| !c.is_ascii_alphanumeric() && c != '_'));
    let is_name =
        |word: &&str| ["pollard_", "node_", "container_"].iter().any(|it| word.starts_with(it));
    words.filter(is_name).map(String::from).collect()
}

fn dashboard_and_rules_find_their_series(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let local = cluster.local()?;
    let folder = tempfile::tempdir()?;
    super::pods::start_burner(cluster, &cluster.nodes()?[0])?;
    let broker = Broker::start(cluster)?;
    cluster.configure("OutputConfig", "broker", &broker.output("qos: 1"))?;
    broker.stop()?;

    let mut jobs = Vec::new();
    for monitor in render(cluster, "monitors.yaml")? {
        jobs.extend(scrape_configs(cluster, &monitor)?);
    }
    let rules = render(cluster, "alerts.yaml")?[0]["spec"].take();
    let global = json!({"scrape_interval": "3s", "evaluation_interval": "3s"});
    let config = json!({"global": global, "scrape_configs": jobs, "rule_files": ["rules.yml"]});
    std::fs::write(folder.path().join("rules.yml"), rules.to_string())?;
    std::fs::write(folder.path().join("prometheus.yml"), config.to_string())?;
    let mut prometheus = local.on_network("prometheus");
    prometheus.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
    prometheus.arg(format!("--web.listen-address={ADDRESS}")).current_dir(&folder);
    let _prometheus = Daemon::start(&mut prometheus, &crate::paths::logs().join("prometheus.log"))?;

    let mut queries = dashboard_queries(&render(cluster, "dashboard.yaml")?[0])?;
    queries.extend(STACK_QUERIES.map(String::from).into_iter().chain(names_in(&rules)));
    // No container has ended here; another scenario has one that is killed.
    queries.retain(|query| query != "container_last_termination_timestamp_seconds");
    queries.push(r#"ALERTS{alertname="PollardOutputDisconnected", output="broker"}"#.into());
    for query in queries {
        let encoded: String = query.bytes().map(|byte| format!("%{byte:02X}")).collect();
        eventually(&query, || {
            let answer = local.fetch(&format!("http://{ADDRESS}/api/v1/query?query={encoded}"))?;
            let found = items(&serde_json::from_str::<Value>(&answer)?["data"]["result"]).len();
            // The pod uses no disk, and cgroup v1 may not count that anyway.
            ensure!(found > 0 || query.contains("container_fs_"), "{answer}");
            Ok(())
        })?;
    }
    Ok(())
}
