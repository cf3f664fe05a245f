//! What a resource may run and read on the nodes.

use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[scenario!(programs_and_host_files_wait_for_the_chart)];

/// The image's only program that prints PUTVAL lines is the agent itself.
const PROGRAM: &str = "/usr/local/bin/pollard-agent";
const TOKEN: &str = "/var/run/secrets/kubernetes.io/serviceaccount/token";

fn programs_and_host_files_wait_for_the_chart(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let run = |arguments: &str| {
        let program = format!("{{command: [{PROGRAM}, {arguments}]}}");
        cluster.configure(
            "PluginConfig",
            "program",
            &format!("plugins: {{exec: {{programs: [{program}]}}}}"),
        )
    };
    let read = |path: &str| {
        let results = "[{type: gauge, valuesFrom: [0]}]";
        let table = format!("{{path: {path}, instance: host, separator: ' ', results: {results}}}");
        cluster.configure(
            "PluginConfig",
            "file",
            &format!("plugins: {{table: {{tables: [{table}]}}}}"),
        )
    };
    let node = &cluster.nodes()?[0];
    let on_page = || {
        let page = cluster.agent_page(node, "/metrics")?;
        anyhow::Ok(["instance=\"printed\"", "collectd_table_gauge"].map(|part| page.contains(part)))
    };
    run("once, --format=putval, --node-name=printed")?;
    read("/proc/sys/kernel/pid_max")?;
    cluster.wait_condition("pluginconfig/program", "Ready", false, "not an allowed program")?;
    cluster.wait_condition("pluginconfig/file", "Ready", false, "not an allowed path")?;
    ensure!(on_page()? == [false; 2], "something ran before it was allowed");

    cluster.install(json!({"allow": {"programs": [PROGRAM], "paths": ["/proc/sys/kernel"]}}))?;
    eventually("the values of both", || {
        let found = on_page()?;
        ensure!(found == [true; 2], "the program's and the file's: {found:?}");
        Ok(())
    })?;
    cluster.wait_ready("pluginconfig/file")?;

    read("/proc/sys/kernel/../fs/file-max")?;
    cluster.wait_condition("pluginconfig/file", "Ready", false, "not an allowed path")?;
    run(&format!("check, --config={TOKEN}"))?;
    eventually("the program to be kept from the agent's token", || {
        let log = cluster.kubectl(&format!("logs -n {NAMESPACE} {}", cluster.agent(node)?))?;
        ensure!(log.contains("token: Permission denied"), "{log}");
        Ok(())
    })
}
