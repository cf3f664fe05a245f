//! Counts, for each resource in the bundle, the nodes that it selects and what their agents report.

use std::collections::{BTreeMap, HashMap, HashSet};

use pollard_config::NodeLabels;
use pollard_crds::{Entry, FailingNode, NodeCounts, PodHealth, Report, Revision, VolumeStatus};

use crate::world::World;

/// A status names this many failing nodes.
const NAMED_FAILURES: usize = 5;

/// The state of one resource on the nodes that it selects.
#[derive(Clone, Default)]
pub struct Tally {
    pub nodes: NodeCounts,
    /// The first by name.
    pub failing: Vec<FailingNode>,
    /// The first node that has not answered, and why not.
    pub waiting_for: Option<String>,
    /// The sum of the volumes on its nodes.
    pub volume: Option<VolumeStatus>,
}

/// Nodes that no selector tells apart.
pub struct Group {
    /// Their labels that some selector names.
    pub labels: NodeLabels,
    /// The positions of the entries that select them.
    pub entries: Vec<usize>,
    pub nodes: u32,
}

/// The agent that speaks for a node.
pub struct NodeAgent<'a> {
    pub health: &'a PodHealth,
    pub report: Option<&'a Report>,
}

/// Returns a tally for each entry. Selectors are tried once per group, not once per node.
pub fn count(world: &World, entries: &[Entry]) -> (Vec<Tally>, Vec<Group>) {
    let selectors: Vec<_> = entries
        .iter()
        .map(|entry| entry.resource.placement().node_selector.unwrap_or_default())
        .collect();
    let named = selectors.iter().flat_map(|selector| {
        let in_expressions = selector.match_expressions.iter().map(|expression| &expression.key);
        selector.match_labels.keys().chain(in_expressions)
    });
    let named: HashSet<&str> = named.map(String::as_str).collect();

    let mut tallies = vec![Tally::default(); entries.len()];
    let mut groups: HashMap<Vec<(&str, &str)>, Group> = HashMap::new();
    for (node, agent) in agents_by_node(world) {
        let Some(labels) = world.nodes.get(node) else { continue };
        let key = labels.iter().filter(|(key, _)| named.contains(key)).collect();
        let group = groups.entry(key).or_insert_with_key(|key| {
            let labels =
                key.iter().map(|&(key, value)| (key.to_owned(), value.to_owned())).collect();
            let entries =
                (0..entries.len()).filter(|&entry| selectors[entry].matches(&labels)).collect();
            Group { labels, entries, nodes: 0 }
        });
        group.nodes += 1;
        for &entry in &group.entries {
            tallies[entry].add(node, entries[entry].revision, &agent);
        }
    }
    (tallies, groups.into_values().collect())
}

/// A node has two pods for a moment when one replaces the other; a Ready one speaks for it.
pub fn agents_by_node(world: &World) -> BTreeMap<&str, NodeAgent<'_>> {
    let mut agents = BTreeMap::new();
    for (pod, agent) in world.agents.iter() {
        if let Some(node) = agent.node.as_deref()
            && (agent.health == PodHealth::Ready || !agents.contains_key(node))
        {
            agents
                .insert(node, NodeAgent { health: &agent.health, report: world.reports.get(pod) });
        }
    }
    agents
}

impl Tally {
    fn add(&mut self, node: &str, revision: Revision, agent: &NodeAgent) {
        let &NodeAgent { health, report } = agent;
        self.nodes.matched += 1;
        let volumes = report.into_iter().flat_map(|report| &report.volumes);
        for volume in volumes.filter(|volume| volume.revision == revision) {
            self.volume.get_or_insert_default().add(volume.files, volume.bytes);
        }
        let fault = report.and_then(|report| {
            report.problems.iter().find(|fault| fault.revisions.contains(&revision))
        });
        match (health, fault) {
            (PodHealth::Broken(why), _) => self.fail(node, why),
            (PodHealth::NotReady, _) => self.wait(node, "its agent is not Ready"),
            (PodHealth::Ready, Some(fault)) => self.fail(node, &fault.message),
            _ if report.is_some_and(|report| report.applied.binary_search(&revision).is_ok()) => {
                self.nodes.applied += 1
            }
            _ => self.wait(node, "its agent has not answered yet"),
        }
    }

    fn fail(&mut self, node: &str, message: &str) {
        self.nodes.failing += 1;
        if self.failing.len() < NAMED_FAILURES {
            self.failing.push(FailingNode { node: node.into(), message: message.into() });
        }
    }

    fn wait(&mut self, node: &str, why: &str) {
        self.waiting_for.get_or_insert_with(|| format!("{node}: {why}"));
    }
}

#[cfg(test)]
mod tests {
    use pollard_config::Kind;
    use pollard_crds::Fault;
    use serde_json::json;

    use super::*;
    use crate::admission::admit;

    #[test]
    fn counts_only_selected_nodes_and_only_reports_of_this_revision() {
        let mut world = World::default();
        world.with_resource(
            Kind::PluginConfig,
            "a",
            1,
            json!({"nodeSelector": {"matchLabels": {"pool": "x"}}}),
        );
        let entries = admit(&world, &[], "bundle", &Default::default()).entries;
        let revision = entries[0].revision;
        let report =
            |applied, problems| Report { applied: vec![applied], problems, ..Report::default() };
        let fault = |revision| vec![Fault::new(vec![revision], "no disk")];
        world
            .with_node(
                "works",
                json!({"pool": "x", "other": "1"}),
                report(revision, fault(revision + 1)),
            )
            .with_node("behind", json!({"pool": "x"}), report(revision + 1, vec![]))
            .with_node("fails", json!({"pool": "x"}), report(revision, fault(revision)))
            .with_node("elsewhere", json!({"pool": "y"}), report(revision, vec![]));

        let (tallies, groups) = count(&world, &entries);
        assert_eq!(tallies[0].nodes, NodeCounts { matched: 3, applied: 1, failing: 1 });
        assert_eq!(
            tallies[0].failing,
            [FailingNode { node: "fails".into(), message: "no disk".into() }]
        );
        assert!(tallies[0].waiting_for.as_ref().unwrap().starts_with("behind"));
        assert_eq!(groups.len(), 2);
    }
}
