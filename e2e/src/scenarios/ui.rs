//! `pollardctl ui`, and the web UI behind it.

use std::net::SocketAddr;

use pollard_tests::http;

use crate::prelude::*;
use crate::process::Daemon;

pub const SCENARIOS: &[Scenario] = &[scenario!(pollardctl_ui_shows_a_node_and_its_pods)];

/// A running `pollardctl ui`.
struct Ui {
    address: SocketAddr,
    _pollardctl: Daemon,
}

impl Ui {
    fn start(cluster: &Cluster, argument: &str) -> Result<Self> {
        let log = tempfile::NamedTempFile::new()?;
        let pollardctl =
            Daemon::start(cluster.command("pollardctl").args(["ui", argument]), log.path())?;
        let address = eventually("pollardctl to print its address", || {
            let printed = std::fs::read_to_string(&log)?;
            let address = printed.split('/').find_map(|part| part.parse().ok());
            address.with_context(|| printed.clone())
        })?;
        Ok(Self { address, _pollardctl: pollardctl })
    }

    fn wait_for(&self, path: &str, text: &str) -> Result<()> {
        eventually(&format!("{text} at {path}"), || {
            let (_, answer) = http::try_get(self.address.port(), path).context("no answer")?;
            ensure!(
                answer.contains(text),
                "{}",
                answer.rsplit("</style>").next().unwrap_or_default()
            );
            Ok(())
        })
    }
}

fn pollardctl_ui_shows_a_node_and_its_pods(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    cluster.configure("PluginConfig", "fast", "{interval: 1s, plugins: {cpu: {}, cgroups: {}}}")?;
    cluster.configure("OutputConfig", "graphs", "{rrd: {volume: {node: {}}}}")?;
    cluster.wait_ready("outputconfig/graphs")?;
    let node = &cluster.nodes()?[0];
    let ui = Ui::start(cluster, node)?;
    ui.wait_for("/ui", &format!("<h1>{node}</h1>"))?;
    ui.wait_for(&format!("/ui/graph?series={node}/cpu"), "class=\"area\"")?;
    ui.wait_for("/ui/pods", &format!(">{}</a>", cluster.agent(node)?))?;

    let unknown = cluster.pollardctl("ui nowhere").err().context("an unknown node was accepted")?;
    ensure!(format!("{unknown:#}").contains("no agent on a node named \"nowhere\""), "{unknown:#}");
    Ok(())
}
