//! pollardctl's commands for the agents on a cluster's nodes.

use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[scenario!(pollardctl_reaches_each_node)];

fn pollardctl_reaches_each_node(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let nodes = cluster.nodes()?;
    let node = &nodes[0];
    cluster.pollardctl(&format!("putval --node {node} e2e/gauge interval=3600 N:42"))?;
    let value = cluster.pollardctl(&format!("getval --node {node} e2e/gauge"))?;
    ensure!(value == "value=4.200000e+01\n", "getval printed {value:?}");
    let listed = cluster.pollardctl(&format!("listval --node {node}"))?;
    ensure!(listed.contains(&format!("{node}/load/load\n")), "listval printed {listed}");

    let top = cluster.pollardctl("top --sort-by name")?;
    let rows: Vec<_> = top.lines().skip(1).filter(|row| row.contains('%')).collect();
    ensure!(rows.len() == nodes.len() && rows[0].starts_with(node), "top printed\n{top}");
    eventually("top to show the agents' own pods", || {
        let top = cluster.pollardctl("top pods")?;
        ensure!(top.contains(&cluster.agent(node)?), "top printed\n{top}");
        Ok(())
    })?;

    let selector = format!("nodeSelector: {{matchLabels: {{kubernetes.io/hostname: {node}}}}}");
    cluster.configure("OutputConfig", "api", &format!("{{{selector}, cirgonus: {{}}}}"))?;
    cluster.wait_ready("outputconfig/api")?;
    let stat = format!("stat -l kubernetes.io/hostname={node} --metric load_average --count 1");
    let lines = cluster.pollardctl(&stat)?;
    ensure!(lines.trim().starts_with(&format!("{node} load_average: [")), "stat printed {lines}");
    ensure!(lines.trim().lines().count() == 1, "stat ignored the selector: {lines}");
    Ok(())
}
