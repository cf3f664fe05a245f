//! The guard on the agents' endpoints, and what a status says of a wrong CA or password.

use pollard_tests::Pki;

use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[scenario!(guarded_agents_stay_ready_and_errors_are_named)];

/// Each agent is its own server, on loopback.
fn guarded_agents_stay_ready_and_errors_are_named(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let pki = Pki::generate();
    let node = cluster.nodes()?.remove(0);
    let secret = |name: &str, text: &str| {
        cluster.secret(name, "text", text)?;
        anyhow::Ok(format!("{{secretKeyRef: {{name: {name}, key: text}}}}"))
    };
    let file = |name: &str| secret(name, &std::fs::read_to_string(pki.path(name))?);
    let tls = format!("{{certificate: {}, key: {}}}", file("server.pem")?, file("server.key")?);
    cluster.configure("OutputConfig", "pages", &format!("prometheus: {{tls: {tls}}}"))?;
    cluster.wait_ready("outputconfig/pages")?;
    // A new pod is ready only if the kubelet's probe gets through.
    cluster.kubectl(&format!("delete pod -n {NAMESPACE} {}", cluster.agent(&node)?))?;
    cluster.wait_for_rollout()?;
    ensure!(cluster.agent_page(&node, "/readyz")? == "ok\n");
    ensure!(cluster.agent_page(&node, "/metrics").is_err(), "/metrics is served without TLS");

    let listener = format!("{{securityLevel: sign, authFile: {}}}", secret("users", "u: right")?);
    let inputs =
        format!("{{interval: 1s, plugins: {{load: {{}}, network: {{listeners: [{listener}]}}}}}}");
    cluster.configure("PluginConfig", "inputs", &inputs)?;
    let login =
        format!("securityLevel: sign, username: u, password: {}", secret("password", "wrong")?);
    cluster.configure(
        "OutputConfig",
        "sender",
        &format!("network: {{host: 127.0.0.1, {login}}}"),
    )?;
    cluster.configure("OutputConfig", "writer", "remoteWrite: {url: 'https://127.0.0.1:9103/'}")?;
    for (resource, reason) in
        [("outputconfig/writer", "wrong CA"), ("pluginconfig/inputs", "wrong password")]
    {
        cluster.wait_condition(resource, "Ready", false, reason)?;
    }
    Ok(())
}
