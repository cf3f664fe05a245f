//! `helm upgrade` from the last release, with resources, a spool and RRD history.

use std::time::UNIX_EPOCH;

use crate::cluster::{Row, Store};
use crate::prelude::*;
use crate::{image, released};

pub const SCENARIOS: &[Scenario] =
    &[scenario!(from_the_last_release_loses_nothing).local_only().needs_release()];

/// Apart from what today's agents have left on the nodes in other scenarios.
const STATE: &str = "/var/lib/pollard-upgrade";
const RESOURCES: [&str; 5] = [
    "pluginconfig/inputs",
    "ruleconfig/rename",
    "outputconfig/broker",
    "outputconfig/local",
    "outputconfig/central",
];
/// The numbers go in as the plugin `raw`, so they arrive under this name only while the rule works.
const SERIES: &str = "numbers/gauge";
const BATCH: u64 = 20;

fn from_the_last_release_loses_nothing(cluster: &Cluster) -> Result<()> {
    let values = json!({"state": {"hostPath": STATE}});
    cluster.install_release(values.clone())?;
    let broker = Broker::start(cluster)?;
    let store = Store::of(cluster, "central");
    configure(cluster, &broker, &store)?;
    let resources = identities(cluster)?;
    let old_agents = cluster.agent_instances()?;
    let mut numbers = Numbers::new(cluster)?;
    numbers.feed()?;
    numbers.wait_at_broker(&broker, 0)?;
    numbers.wait_in_history(&store)?;

    // From here until the end, the broker's share goes to the spool.
    numbers.wait_until_queued(0)?;
    broker.stop()?;
    let first_spooled = numbers.next;
    numbers.feed()?;
    numbers.wait_until_queued(BATCH)?;

    // The operator and the store are upgraded, and the agents are held back.
    let mut held = values.clone();
    held["updateStrategy"] = json!({"type": "OnDelete"});
    cluster.upgrade(&held)?;
    wait_for_image(cluster, "operator", image::NAME)?;
    wait_for_image(cluster, "store", image::NAME)?;
    old_agents_apply_and_report_a_change(cluster)?;
    numbers.feed()?;
    numbers.wait_in_history(&store)?;
    wait_for_image(cluster, "agent", &released::image())?;
    ensure!(cluster.agent_instances()? == old_agents, "an old agent restarted");

    // The old agents stop with these still in their caches and queues.
    numbers.feed()?;
    cluster.install(values)?;
    wait_for_image(cluster, "agent", image::NAME)?;
    numbers.wait_until_queued(numbers.next - first_spooled)?;
    numbers.feed()?;
    broker.start_again()?;
    numbers.wait_at_broker(&broker, first_spooled)?;
    numbers.wait_in_history(&store)?;

    RESOURCES.iter().try_for_each(|resource| cluster.wait_ready(resource).map(drop))?;
    ensure!(identities(cluster)? == resources, "a resource was replaced or changed");
    for node in &numbers.nodes {
        for output in ["broker", "local", "central"] {
            let dropped = cluster.output_count(node, output, "dropped_total")?;
            ensure!(dropped == 0, "{output} dropped {dropped} values on {node}");
        }
    }
    store.remove()
}

fn configure(cluster: &Cluster, broker: &Broker, store: &Store) -> Result<()> {
    let history =
        |volume: &str| format!("rrd: {{volume: {volume}, include: [numbers], cacheTimeout: 2s}}");
    let claim = "{claim: {size: 64Mi, storageClassName: central}}";
    let rename = "rename: [{from: {plugin: raw}, to: {plugin: numbers}}]";
    cluster.configure("PluginConfig", "inputs", "interval: 5s")?;
    cluster.configure("RuleConfig", "rename", rename)?;
    cluster.configure("OutputConfig", "broker", &broker.output("qos: 1, include: [numbers]"))?;
    cluster.configure("OutputConfig", "local", &history("{node: {}}"))?;
    cluster.configure("OutputConfig", "central", &history(claim))?;
    store.provide_volumes()?;
    RESOURCES.iter().try_for_each(|resource| cluster.wait_ready(resource).map(drop))
}

/// The uid and the spec of each resource but the first, which the scenario changes itself.
fn identities(cluster: &Cluster) -> Result<Vec<Value>> {
    let identity = |name: &&str| {
        let resource = cluster.resource(name)?;
        Ok(json!([resource["metadata"]["uid"], resource["spec"]]))
    };
    RESOURCES[1..].iter().map(identity).collect()
}

/// Waits until all pods of a component run this image, and are Ready.
fn wait_for_image(cluster: &Cluster, component: &str, image: &str) -> Result<()> {
    eventually(&format!("every {component} to run {image}"), || {
        let pods = cluster.pods_of(component)?;
        ensure!(!pods.is_empty(), "there is no pod");
        for pod in pods {
            let found = &pod["spec"]["containers"][0]["image"];
            let is_ready = pod["status"]["containerStatuses"][0]["ready"] == true;
            ensure!(found == image && is_ready, "one runs {found}: {}", pod["status"]);
        }
        Ok(())
    })
}

fn old_agents_apply_and_report_a_change(cluster: &Cluster) -> Result<()> {
    let nodes = cluster.nodes()?;
    let shows_percentages = |node: &str| {
        anyhow::Ok(cluster.agent_page(node, "/metrics/collectd")?.contains("memory_percent"))
    };
    ensure!(!shows_percentages(&nodes[0])?, "the change would not show");
    cluster.configure("PluginConfig", "inputs", "{interval: 5s, percentages: [memory]}")?;
    let status = cluster.wait_ready("pluginconfig/inputs")?;
    ensure!(status["nodes"]["applied"] == nodes.len(), "{status}");
    for node in &nodes {
        eventually(&format!("the change on {node}"), || {
            ensure!(shows_percentages(node)?);
            Ok(())
        })?;
    }
    // They report errors too.
    cluster.wait_condition("outputconfig/broker", "Ready", false, "fails on 2 of 2").map(drop)
}

/// Gives each node's agent 0, 1, 2 and so on, with timestamps a second apart.
struct Numbers<'a> {
    cluster: &'a Cluster,
    nodes: Vec<String>,
    first_time: u64,
    next: u64,
}

impl<'a> Numbers<'a> {
    fn new(cluster: &'a Cluster) -> Result<Self> {
        let first_time = UNIX_EPOCH.elapsed()?.as_secs() - 10 * BATCH;
        Ok(Self { cluster, nodes: cluster.nodes()?, first_time, next: 0 })
    }

    fn feed(&mut self) -> Result<()> {
        let value = |number: u64| format!(" {}:{number}", self.first_time + number);
        let values = String::from_iter((self.next..self.next + BATCH).map(value));
        for node in &self.nodes {
            self.cluster
                .pollardctl(&format!("putval --node {node} raw/gauge interval=1{values}"))?;
        }
        self.next += BATCH;
        Ok(())
    }

    /// All so far, from `first` on.
    fn rows(&self, first: u64) -> Vec<Row> {
        let row = |number: u64| Row { time: self.first_time + number, value: number as f64 };
        (first..self.next).map(row).collect()
    }

    fn wait_until_queued(&self, count: u64) -> Result<()> {
        self.nodes.iter().try_for_each(|node| {
            eventually(&format!("{count} values to wait for the broker on {node}"), || {
                let queued = self.cluster.output_count(node, "broker", "queued")?;
                ensure!(queued == count, "{queued} wait");
                Ok(())
            })
        })
    }

    /// Waits until the broker has had exactly the numbers from `first` on, in order.
    fn wait_at_broker(&self, broker: &Broker, first: u64) -> Result<()> {
        self.nodes.iter().try_for_each(|node| {
            let topic = format!("collectd/{node}/{SERIES} ");
            let row = |message: &String| {
                let (time, value) = message.strip_prefix(&topic)?.split_once(".000:")?;
                Some(Row { time: time.parse().ok()?, value: value.parse().ok()? })
            };
            eventually(&format!("every number of {node} at the broker"), || {
                let arrived = Vec::from_iter(broker.messages()?.iter().filter_map(row));
                ensure!(arrived == self.rows(first), "it has {arrived:?}");
                Ok(())
            })
        })
    }

    /// Waits until each node's own file and its file in the store have every number.
    fn wait_in_history(&self, store: &Store) -> Result<()> {
        let file = format!("{SERIES}.rrd");
        self.nodes.iter().try_for_each(|node| {
            let own_file = format!("/var/lib/pollard/rrd/local/{node}/{file}");
            eventually(&format!("every number of {node} in its RRD files"), || {
                let own = self.cluster.rrd_rows(&self.cluster.agent(node)?, &own_file)?;
                ensure!(own == self.rows(0), "the node has {own:?}");
                let stored = store.rows(node, &file)?;
                ensure!(stored == self.rows(0), "the store has {stored:?}");
                Ok(())
            })
        })
    }
}
