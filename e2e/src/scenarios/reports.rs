//! What agents report: who may write it, and what a status makes of it.

use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[
    scenario!(an_agent_writes_only_its_own_report),
    scenario!(selectors_that_match_nothing_are_named),
];

fn an_agent_writes_only_its_own_report(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let nodes = cluster.nodes()?;
    let own = cluster.agent(&nodes[0])?;
    let other = cluster.agent(&nodes[1])?;
    let report = |name: &str| {
        let path = format!("/apis/pollard.dev/v1alpha1/namespaces/{NAMESPACE}/agentreports/{name}");
        eventually("the report", || cluster.api.get(&path))
    };
    let before = report(&own)?;
    report(&other)?;
    let binding = format!("--bound-object-kind=Pod --bound-object-name={own}");
    let token = cluster.kubectl(&format!("create token -n {NAMESPACE} pollard-agent {binding}"))?;
    let write = |name: &str, spec: Value| {
        let metadata = json!({"name": name, "namespace": NAMESPACE});
        let report = json!({"apiVersion": "pollard.dev/v1alpha1", "kind": "AgentReport", "metadata": metadata, "spec": spec});
        let mut kubectl = cluster.command("kubectl");
        kubectl.args(["--token", token.trim(), "apply", "--server-side", "--force-conflicts"]);
        kubectl.args(["--validate=false", "-f", "-"]).run_with(&report.to_string())
    };
    write(&own, json!({"node": nodes[0]}))?;
    for (name, spec, refusal) in [
        (&*other, json!({"node": nodes[1]}), "the name of its own pod"),
        ("new", json!({"node": nodes[0]}), "the name of its own pod"),
        (&*own, json!({"node": nodes[1]}), "only on its own node"),
        (&*own, json!({"node": nodes[0], "applied": [1_u64 << 33]}), "spec.applied[0]"),
    ] {
        eventually(&format!("{spec} to be refused for {name}"), || {
            let error = write(name, spec.clone()).err().context("it was taken")?;
            ensure!(error.to_string().contains(refusal), "{error}");
            Ok(())
        })?;
    }

    cluster.kubectl(&format!("delete agentreport -n {NAMESPACE} {own}"))?;
    ensure!(report(&own)?["metadata"]["uid"] != before["metadata"]["uid"]);
    Ok(())
}

fn selectors_that_match_nothing_are_named(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let broker = Broker::start(cluster)?;
    cluster.configure("PluginConfig", "fast", "interval: 1s")?;
    cluster.configure("OutputConfig", "broker", &broker.output("include: [load, laod]"))?;
    let threshold = |selector: &str| {
        let spec = format!("thresholds: [{{{selector}, warningMax: 1000}}]");
        cluster.configure("RuleConfig", "limits", &spec)
    };
    threshold("plugin: memroy, type: percent")?;
    cluster.wait_condition("outputconfig/broker", "Matched", false, "did you mean \"load\"?")?;
    cluster.wait_condition("ruleconfig/limits", "Matched", false, "did you mean \"memory\"?")?;
    threshold("plugin: memory, type: percent")?;
    cluster.wait_condition("ruleconfig/limits", "Matched", false, "percentages are off")?;
    let overview = cluster.pollardctl("status").unwrap_or_else(|error| error.to_string());
    ensure!(overview.contains("percentages are off"), "{overview}");

    cluster.configure("PluginConfig", "fast", "{interval: 1s, percentages: [memory]}")?;
    eventually("the warning to go", || {
        let status = cluster.wait_ready("ruleconfig/limits")?;
        ensure!(!status.to_string().contains("Matched"), "{status}");
        Ok(())
    })
}
