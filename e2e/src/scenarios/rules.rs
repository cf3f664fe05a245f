//! Thresholds as Events, and RuleConfigs that contradict each other.

use pollard_tests::Page;

use crate::paths;
use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[
    scenario!(a_warning_and_its_recovery_show_on_the_node_and_the_pod),
    scenario!(a_loop_and_an_unknown_output_reach_no_node),
];

/// Waits for a line of `kubectl describe` that has all these words.
fn described(cluster: &Cluster, object: &str, words: &[&str]) -> Result<()> {
    eventually(&format!("{words:?} in the description of {object}"), || {
        let text = cluster.kubectl(&format!("describe {object}"))?;
        ensure!(text.lines().any(|line| words.iter().all(|word| line.contains(word))), "{text}");
        Ok(())
    })
}

fn a_warning_and_its_recovery_show_on_the_node_and_the_pod(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    cluster.configure("PluginConfig", "fast", "interval: 1s")?;
    let node = format!("node {}", cluster.nodes()?[0]);
    let pod = format!("pod -n {NAMESPACE} -l app.kubernetes.io/component=operator");
    let thresholds = |limit: f64| {
        format!(
            "thresholds:
- {{alert: MemoryUsed, plugin: memory, type: memory, typeInstance: used, warningMax: {limit}}}
- {{alert: WorkingSet, plugin: k8s_container, type: memory, typeInstance: working_set,
    labels: {{namespace: {NAMESPACE}, pod: /operator/}}, failureMax: {limit}}}"
        )
    };
    cluster.configure("RuleConfig", "memory", &thresholds(1.0))?;
    described(cluster, &node, &["Warning", "MemoryUsed", "above the warning threshold"])?;
    described(cluster, &pod, &["Warning", "WorkingSet", "above the failure threshold"])?;

    // The example also serves as a reload, which must repeat no alert.
    let example = paths::checkout().join("manifests/examples/cpu-per-namespace.yaml");
    cluster.apply(&std::fs::read_to_string(example)?)?;
    cluster.wait_ready("ruleconfig/cpu-per-namespace")?;
    eventually("the namespace's CPU on /metrics", || {
        let page = cluster.agent_page(&cluster.nodes()?[0], "/metrics")?;
        let series = format!("container_cpu_usage_seconds:rate_sum{{namespace=\"{NAMESPACE}\"}}");
        let cores = Page::parse(&page).get(&series);
        ensure!(cores > Some(0.0), "it is {cores:?}");
        Ok(())
    })?;
    cluster.configure("RuleConfig", "memory", &thresholds(1e15))?;
    described(cluster, &node, &["Normal", "MemoryUsedResolved", "within range again"])?;
    described(cluster, &pod, &["Normal", "WorkingSetResolved"])?;

    let warnings = cluster.api.list("/api/v1/events?fieldSelector=reason=MemoryUsed")?;
    ensure!(warnings.len() == cluster.nodes()?.len(), "a reload repeated one: {warnings:?}");
    Ok(())
}

fn a_loop_and_an_unknown_output_reach_no_node(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let chain =
        |name: &str, target: &str| format!("chains: [{{name: {name}, targets: [{target}]}}]");
    cluster.configure("RuleConfig", "b", &chain("B", "return: {}"))?;
    cluster.configure("RuleConfig", "a", &chain("A", "jump: {chain: B}"))?;
    cluster.wait_ready("ruleconfig/a")?;
    for (target, problem) in [
        ("jump: {chain: A}", "targets[0].jump.chain: the jumps make a loop: B -> A -> B"),
        ("write: {outputs: [nowhere]}", "targets[0].write.outputs[0]: unknown OutputConfig"),
    ] {
        cluster.configure("RuleConfig", "b", &chain("B", target))?;
        cluster.wait_condition("ruleconfig/b", "Accepted", false, problem)?;
    }
    cluster.wait_ready("ruleconfig/a").map(drop)
}
