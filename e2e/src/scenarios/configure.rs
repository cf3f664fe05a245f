//! Applying resources: what takes effect, and how errors are explained.

use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[
    scenario!(each_change_takes_effect_with_no_restart),
    scenario!(the_schema_refuses_what_it_can_see),
    scenario!(errors_are_explained_and_spare_other_resources),
    scenario!(overridden_fields_are_named),
    scenario!(a_resource_too_large_for_the_bundle_is_refused),
];

/// Prints the time from the API server's answer until the broker's subscriber has a message with
/// `text`. The interval is one second.
fn timed<T>(what: &str, change: Result<T>, broker: &Broker, text: &str) -> Result<()> {
    change?;
    let changed = jiff::Timestamp::now();
    let delay = broker.first_arrival(text, changed)?.duration_since(changed);
    println!("\n    {what}: in effect after {:.2} s", delay.as_secs_f64());
    Ok(())
}

fn each_change_takes_effect_with_no_restart(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let agents = cluster.agent_instances()?;
    let nodes = cluster.nodes()?;
    let broker = Broker::start(cluster)?;
    broker.wait_until_reachable()?;
    let first = &nodes[0];
    let second = &nodes[1];
    cluster.configure("PluginConfig", "fast", "interval: 1s")?;
    cluster.wait_ready("pluginconfig/fast")?;

    let applied = cluster.configure("OutputConfig", "broker", &broker.output(""));
    timed("a new output", applied, &broker, &format!("collectd/{first}/load/load"))?;
    broker.wait_for(&format!("collectd/{second}/load/load"))?;
    cluster.kubectl("wait --for=condition=Ready --timeout=180s outputconfig/broker")?;
    let counts = &cluster.resource("outputconfig/broker")?["status"]["nodes"];
    ensure!(
        *counts == json!({"matched": nodes.len(), "applied": nodes.len(), "failing": 0}),
        "{counts}"
    );

    ensure!(!broker.messages()?.iter().any(|message| message.contains("/memory/percent")));
    let applied =
        cluster.configure("PluginConfig", "fast", "{interval: 1s, percentages: [memory]}");
    timed("percentages", applied, &broker, "/memory/percent-used")?;

    broker.change_password("second-password")?;
    cluster.wait_condition("outputconfig/broker", "Ready", false, "password")?;
    let rotated = cluster.secret("mqtt", "password", "second-password");
    timed("a rotated Secret", rotated, &broker, "/load/load")?;
    cluster.wait_ready("outputconfig/broker")?;

    let selected =
        broker.output("prefix: chosen") + "nodeSelector: {matchLabels: {e2e/chosen: 'yes'}}";
    cluster.configure("OutputConfig", "chosen", &selected)?;
    cluster.wait_condition("outputconfig/chosen", "Ready", false, "NoMatchingNodes")?;
    let labelled = cluster.kubectl(&format!("label node {second} e2e/chosen=yes"));
    timed("a Node's label", labelled, &broker, &format!("chosen/{second}/"))?;
    ensure!(cluster.wait_ready("outputconfig/chosen")?["nodes"]["matched"] == 1);
    ensure!(
        !broker.messages()?.iter().any(|message| message.starts_with(&format!("chosen/{first}/")))
    );

    cluster.kubectl("delete outputconfig broker")?;
    broker.wait_for_silence("collectd/", &format!("chosen/{second}/load/load"))?;
    ensure!(cluster.agent_instances()? == agents, "an agent restarted");
    Ok(())
}

fn the_schema_refuses_what_it_can_see(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    for (kind, spec, explanation) in [
        ("OutputConfig", "mqtt: {host: h, qos: 7}", "spec.mqtt.qos"),
        ("OutputConfig", "mqtt: {host: h, naming: graphite}", "supported values"),
        ("OutputConfig", "priority: 1", "set exactly one of"),
        (
            "OutputConfig",
            "mqtt: {host: h, user: u, password: {file: /etc/motd}}",
            "spec.mqtt.password.file",
        ),
        ("PluginConfig", "plugins: {cpuu: {}}", "unknown field \"spec.plugins.cpuu\""),
        ("PluginConfig", "interval: soon", "spec.interval"),
        (
            "PluginConfig",
            "nodeSelector: {matchExpressions: [{key: a, operator: In}]}",
            "In and NotIn need values",
        ),
    ] {
        let error = cluster
            .configure(kind, "refused", spec)
            .err()
            .with_context(|| format!("{spec} was taken"))?;
        ensure!(error.to_string().contains(explanation), "{spec}: {error}");
    }
    cluster.configure(
        "PluginConfig",
        "taken",
        "{interval: 0.5, plugins: {load: {interval: 1m30s}, cpu: {interval: 2}}}",
    )?;
    cluster.wait_ready("pluginconfig/taken").map(drop)
}

fn errors_are_explained_and_spare_other_resources(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let broker = Broker::start(cluster)?;
    cluster.configure("PluginConfig", "fast", "{interval: 1s, percentages: [memory]}")?;
    cluster.configure("OutputConfig", "good", &broker.output(""))?;
    cluster.wait_ready("pluginconfig/fast")?;

    cluster.configure("PluginConfig", "fast", "plugins: {df: {mountPoints: ['/(unclosed/']}}")?;
    let status = cluster.wait_condition(
        "pluginconfig/fast",
        "Accepted",
        false,
        "spec.plugins.df.mountPoints[0]",
    )?;
    ensure!(status["acceptedGeneration"] == 1, "{status}");
    cluster.wait_event("fast", "not a valid regular expression")?;

    cluster.configure(
        "OutputConfig",
        "bad",
        &broker.output("prefix: bad").replace("name: mqtt", "name: other"),
    )?;
    cluster.wait_condition("outputconfig/bad", "Accepted", false, "no Secret \"other\"")?;
    cluster.secret("other", "password", "not-the-password")?;
    let nodes = cluster.nodes()?.len();
    let status = cluster.wait_condition(
        "outputconfig/bad",
        "Ready",
        false,
        &format!("fails on {nodes} of {nodes}"),
    )?;
    ensure!(
        status["failingNodes"][1]["message"].as_str().is_some_and(|why| why.contains("password")),
        "{status}"
    );
    cluster.wait_event("bad", "Failing")?;

    let overview = cluster
        .pollardctl("status")
        .err()
        .context("pollardctl status saw nothing wrong")?
        .to_string();
    let mut shown = vec![
        overview,
        cluster.kubectl("get pollard -o wide")?,
        cluster.kubectl("describe pollard")?,
    ];
    for page in &shown {
        ensure!(page.contains("password") && page.contains("regular expression"), "{page}");
    }
    shown.push(
        cluster.kubectl(&format!(
            "logs -n {NAMESPACE} -l app.kubernetes.io/part-of=pollard --tail=-1"
        ))?,
    );
    shown.push(cluster.kubectl(&format!("get agentreports -n {NAMESPACE} -o yaml"))?);
    ensure!(
        !shown
            .iter()
            .any(|page| page.contains("not-the-password") || page.contains(Broker::PASSWORD)),
        "a secret is shown"
    );

    // The last accepted version of the edited resource is still in force.
    cluster.wait_ready("outputconfig/good")?;
    broker.wait_for("/memory/percent-used")?;
    cluster.secret("other", "password", Broker::PASSWORD)?;
    cluster.configure("PluginConfig", "fast", "interval: 1s")?;
    eventually("pollardctl status to find all well", || cluster.pollardctl("status"))?;
    broker.wait_for("bad/").map(drop)
}

fn overridden_fields_are_named(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    cluster.kubectl(&format!("label node {} e2e/pool=workers", cluster.nodes()?[0]))?;
    cluster.configure("PluginConfig", "base", "{interval: 20s, timeout: 3}")?;
    cluster.configure(
        "PluginConfig",
        "workers",
        "{interval: 5s, priority: 1, nodeSelector: {matchLabels: {e2e/pool: workers}}}",
    )?;
    let status = cluster.wait_condition(
        "pluginconfig/base",
        "Ready",
        true,
        "workers overrides spec.interval",
    )?;
    ensure!(
        status["overridden"] == json!([{"field": "spec.interval", "by": "workers", "nodes": 1}]),
        "{status}"
    );
    cluster.kubectl("delete pluginconfig workers")?;
    ensure!(
        cluster.wait_condition("pluginconfig/base", "Ready", true, "Applied")?["overridden"]
            .is_null()
    );
    Ok(())
}

fn a_resource_too_large_for_the_bundle_is_refused(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    // Digests hardly compress, so the Secret comes as near to its limit as text can bring it.
    let names: Vec<_> =
        (0..13_000_u32).map(|number| crate::image::sha256(&number.to_be_bytes())).collect();
    for name in ["first", "second"] {
        let spec = json!({"plugins": {"disk": {"enabled": false, "disks": names}}});
        let resource = json!({"apiVersion": "pollard.dev/v1alpha1", "kind": "PluginConfig", "metadata": {"name": name}, "spec": spec});
        cluster.command("kubectl").args(["create", "-f", "-"]).run_with(&resource.to_string())?;
        cluster.wait_ready("pluginconfig/first")?;
    }
    cluster.wait_condition("pluginconfig/second", "Accepted", false, "BundleFull")?;
    cluster.kubectl("delete pluginconfig first")?;
    cluster.wait_ready("pluginconfig/second").map(drop)
}
