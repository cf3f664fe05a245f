//! The chart and the manifests: install, test, upgrade, uninstall.

use pollard_tests::Page;

use crate::generate;
use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[
    scenario!(agents_serve_their_nodes_figures),
    scenario!(containers_have_no_privilege),
    scenario!(optional_objects_render_and_bad_values_are_refused),
    scenario!(upgrade_keeps_resources_and_new_defaults_restart_no_pod),
    scenario!(agents_work_without_host_access),
    scenario!(uninstall_leaves_no_workload),
    scenario!(manifests_are_current_and_install),
];

fn agents_serve_their_nodes_figures(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let nodes = cluster.nodes()?;
    ensure!(nodes.len() >= 2, "the scenarios need two nodes with agents, and there are {nodes:?}");
    for node in &nodes {
        let page = cluster.agent_page(node, "/metrics")?;
        let figure = Page::parse(&page).get("node_memory_MemTotal_bytes");
        let capacity =
            cluster.api.get(&format!("/api/v1/nodes/{node}"))?["status"]["capacity"]["memory"]
                .take();
        ensure!(
            figure.map(|bytes| format!("{}Ki", bytes / 1024.0)).as_deref() == capacity.as_str(),
            "{figure:?}, {capacity}"
        );
        for series in [
            "node_cpu_seconds_total{",
            "node_network_receive_bytes_total{",
            "node_filesystem_size_bytes{",
        ] {
            ensure!(page.contains(series), "{node} has no {series}");
        }
    }
    let tested = cluster.command("helm").args(["test", "pollard"]).run()?;
    ensure!(tested.contains("Succeeded"), "{tested}");
    let operator = cluster.api.text(&format!(
        "/api/v1/namespaces/{NAMESPACE}/services/pollard-operator:9104/proxy/metrics"
    ))?;
    ensure!(operator.contains(&format!("pollard_operator_agents {}\n", nodes.len())), "{operator}");
    let manual = cluster.kubectl("explain outputconfig.spec.mqtt.port")?;
    ensure!(manual.contains("DESCRIPTION") && manual.contains("1883"), "{manual}");
    Ok(())
}

fn containers_have_no_privilege(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    for pod in cluster.pods_of("agent")?.iter().chain(&cluster.pods_of("operator")?) {
        let container = &pod["spec"]["containers"][0]["securityContext"];
        let pod = &pod["spec"]["securityContext"];
        ensure!(
            pod["runAsNonRoot"] == true && pod["seccompProfile"]["type"] == "RuntimeDefault",
            "{pod}"
        );
        ensure!(container["readOnlyRootFilesystem"] == true, "{container}");
        ensure!(container["capabilities"] == json!({"drop": ["ALL"]}), "{container}");
    }
    for (account, request) in [
        ("agent", "list secrets -n pollard"),
        ("agent", "patch secret/pollard-bundle -n pollard"),
        ("agent", "patch pods -n pollard"),
        ("operator", "list secrets -n default"),
        ("operator", "patch outputconfigs"),
    ] {
        let answer = cluster.kubectl(&format!(
            "auth can-i {request} --as=system:serviceaccount:{NAMESPACE}:pollard-{account}"
        ));
        ensure!(
            answer.is_err_and(|error| error.to_string().contains("\nno")),
            "the {account} may {request}"
        );
    }
    Ok(())
}

fn optional_objects_render_and_bad_values_are_refused(cluster: &Cluster) -> Result<()> {
    let render = |values: &str| {
        let mut helm = cluster.command("helm");
        helm.args(["template", "other", "--skip-tests", "--set=crds.install=false", "--values=-"])
            .arg(cluster.chart())
            .run_with(values)
    };
    cluster.command("helm").args(["lint", "--strict"]).arg(cluster.chart()).run()?;
    let monitors = render(
        "prometheus: {monitor: {enabled: true, interval: 15s}, podMonitor: {enabled: true}}",
    )?;
    for wanted in ["kind: ServiceMonitor", "kind: PodMonitor", "interval: 15s"] {
        ensure!(monitors.contains(wanted), "no {wanted} in {monitors}");
    }
    let everything = render(
        "{networkPolicy: {enabled: true, from: [{podSelector: {}}], extraIngress: [{ports: [{port: 8125, protocol: UDP}]}]},
          image: {registry: example.com, tag: '1.0'}, imagePullSecrets: [{name: pull}], priorityClassName: high,
          podLabels: {team: 'true'}, podAnnotations: {note: 'a: b'}, extraArgs: [--extra], env: {N: 1}, commonLabels: {a: b},
          extraVolumes: [{name: more, emptyDir: {}}], extraVolumeMounts: [{name: more, mountPath: /more}],
          updateStrategy: {type: OnDelete}, affinity: null, allow: {programs: [/bin/probe], paths: [/host/var/log]}}",
    )?;
    cluster
        .command("kubectl")
        .args(["create", "--dry-run=server", "-f", "-"])
        .run_with(&everything)?;
    for wanted in [
        "kind: NetworkPolicy",
        "example.com/pollard:1.0",
        "priorityClassName: high",
        "--allow-program=/bin/probe",
    ] {
        ensure!(everything.contains(wanted), "no {wanted} in {everything}");
    }
    let own_contexts = render(
        "{openshift: {enabled: true}, hostRootFsMount: {mountPropagation: None}, listenAddress: '::',
          agent: {containerSecurityContext: {capabilities: {drop: [ALL], add: [NET_RAW]}}},
          operator: {securityContext: {seccompProfile: null}}, store: {securityContext: {runAsGroup: 7}}}",
    )?;
    let object = |kind: &str| {
        let mut documents = own_contexts.split("---\n");
        documents.find(|text| text.contains(&format!("\nkind: {kind}\n"))).context(kind.to_owned())
    };
    let agent = object("DaemonSet")?;
    cluster.command("kubectl").args(["create", "--dry-run=server", "-f", "-"]).run_with(agent)?;
    ensure!(agent.matches("recursiveReadOnly: IfPossible").count() == 3, "{agent}");
    ensure!(["NET_RAW", "spc_t", "=[::]:9103"].iter().all(|it| agent.contains(it)), "{agent}");
    ensure!(object("SecurityContextConstraints")?.contains(r#"["NET_RAW","CHOWN"]"#));
    let operator = object("Deployment")?;
    ensure!(operator.contains(r#"securityContext: {"runAsNonRoot":true}"#), "{operator}");
    ensure!(operator.contains(r#"\"fsGroup\":7"#) && !operator.contains("NET_RAW"), "{operator}");
    for (tolerations, added) in [
        ("[{key: gpu, operator: Exists}]", 2),
        ("[{key: node.kubernetes.io/not-ready, operator: Exists}]", 1),
        ("[{operator: Exists}]", 0),
    ] {
        let all = render(&format!("operator: {{tolerations: {tolerations}}}"))?;
        let mut documents = all.split("---\n");
        let operator = documents.find(|text| text.contains("\nkind: Deployment\n"));
        let count = operator.context("no operator")?.matches("tolerationSeconds: 5").count();
        ensure!(count == added && all.matches("tolerationSeconds").count() == added, "{all}");
    }
    for (values, explanation) in
        [("hostNetwerk: true", "hostNetwerk"), ("state: {type: disk}", "/state/type")]
    {
        ensure!(
            render(values).is_err_and(|error| error.to_string().contains(explanation)),
            "{values} was taken"
        );
    }
    Ok(())
}

fn upgrade_keeps_resources_and_new_defaults_restart_no_pod(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let broker = Broker::start(cluster)?;
    cluster.configure("OutputConfig", "broker", &broker.output(""))?;
    cluster.wait_ready("outputconfig/broker")?;
    let before = cluster.resource("outputconfig/broker")?;
    let agents = cluster.agent_instances()?;

    let config = json!({"interval": "1s", "percentages": ["memory"]});
    cluster.install(json!({"config": config}))?;
    broker.wait_for("/memory/percent-used")?;
    ensure!(cluster.agent_instances()? == agents, "new defaults restarted an agent");

    cluster.install(json!({"config": {"plugins": {"cpuu": {}}}}))?;
    eventually("the typing error to be shown", || {
        let status = cluster.pollardctl("status").unwrap_or_else(|error| error.to_string());
        ensure!(status.contains("unknown plugin \"cpuu\""), "{status}");
        Ok(())
    })?;
    broker.wait_for("/memory/percent-used")?;

    cluster.install(json!({"config": config, "podLabels": {"new": "pods"}, "operator": {"podLabels": {"new": "pods"}}}))?;
    ensure!(cluster.agent_instances()? != agents, "the upgrade replaced no agent");
    cluster.wait_ready("outputconfig/broker")?;
    broker.wait_for("/memory/percent-used")?;
    ensure!(
        cluster.resource("outputconfig/broker")?["metadata"]["uid"] == before["metadata"]["uid"]
    );
    Ok(())
}

fn agents_work_without_host_access(cluster: &Cluster) -> Result<()> {
    let off = json!({"enabled": false});
    let values = json!({
        "hostNetwork": false, "hostRootFsMount": off, "hostProcFsMount": off, "hostSysFsMount": off,
        "state": {"type": "emptyDir"}, "config": {"interval": "1s"},
    });
    cluster.install(values)?;
    // The API server judges the running pods by the strictest standard, and warns of each that falls short.
    let mut strictest = cluster.command("kubectl");
    strictest.args([
        "label",
        "--dry-run=server",
        "--overwrite",
        "--warnings-as-errors",
        "namespace",
        NAMESPACE,
    ]);
    strictest.arg("pod-security.kubernetes.io/enforce=restricted").run()?;
    let broker = Broker::start(cluster)?;
    cluster.configure("OutputConfig", "broker", &broker.output(""))?;
    cluster.wait_ready("outputconfig/broker")?;
    broker.wait_for("/memory/memory-used").map(drop)
}

fn uninstall_leaves_no_workload(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    cluster.configure("PluginConfig", "kept", "interval: 5s")?;
    cluster.wait_ready("pluginconfig/kept")?;
    cluster.uninstall()?;
    // The resource is the user's, and goes without an operator when they say so.
    cluster.kubectl("delete pluginconfig kept --timeout=60s").map(drop)
}

fn manifests_are_current_and_install(cluster: &Cluster) -> Result<()> {
    generate::manifests(true)?;
    cluster.install(json!({}))?;
    cluster.uninstall()?;
    cluster.delete_crds()?;

    let works = (|| {
        cluster.kubectl("apply -k manifests")?;
        cluster.wait_for_rollout()?;
        cluster.configure("PluginConfig", "plain", "interval: 5s")?;
        cluster.kubectl("wait --for=condition=Ready --timeout=180s pluginconfig/plain")?;
        cluster.kubectl(&format!("get agentreports -n {NAMESPACE}"))
    })();
    // Helm would not take these objects over, and a running operator brings its Secrets back.
    cluster.kubectl(&format!(
        "delete --ignore-not-found -n {NAMESPACE} --cascade=foreground deployment/pollard-operator"
    ))?;
    cluster.kubectl("delete --ignore-not-found -f manifests/pollard.yaml")?;
    works.map(drop)
}
