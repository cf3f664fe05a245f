//! Counts, for each resource in the bundle, the nodes that it selects and what their agents report.

use std::collections::{BTreeMap, HashMap, HashSet};

use pollard_config::NodeLabels;
use pollard_crds::{
    Entry, FailingNode, FailingPod, NodeCounts, PodCounts, PodFault, PodHealth, Report, Revision,
    UnmatchedReport, VolumeStatus,
};

use crate::world::World;

/// A status names this many failing nodes, and as many pods.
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
    pub pods: PodCounts,
    /// The first by their nodes' names.
    pub failing_pods: Vec<FailingPod>,
    /// The selectors that match nothing on any of the nodes so far. `None` before the first node.
    pub unmatched: Option<Vec<UnmatchedReport>>,
    /// Whether some node has no Ready agent with a report, so that its series are not known.
    pub has_unheard_node: bool,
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
    let agents = agents_by_node(world);
    let runs_everywhere = Vec::from_iter(entries.iter().map(|it| !it.resource.runs_on_one_node()));
    for (entry, tally) in entries.iter().zip(&mut tallies) {
        if let Some(node) = &entry.node {
            let agent = agents.get(&**node).filter(|_| !world.silent_nodes.contains(node));
            let absent = NodeAgent { health: &PodHealth::NotReady, report: None };
            tally.add(node, entry.revision, agent.unwrap_or(&absent));
        }
    }
    for (node, agent) in agents {
        let Some(state) = world.nodes.get(node) else { continue };
        let key = state.labels.iter().filter(|(key, _)| named.contains(key)).collect();
        let group = groups.entry(key).or_insert_with_key(|key| {
            let labels =
                key.iter().map(|&(key, value)| (key.to_owned(), value.to_owned())).collect();
            let selects =
                |&entry: &usize| runs_everywhere[entry] && selectors[entry].matches(&labels);
            let entries = (0..entries.len()).filter(selects).collect();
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
        if let Some(report) = report.filter(|_| *health == PodHealth::Ready) {
            self.add_pods(node, revision, report);
            self.keep_unmatched_in(revision, report);
        } else {
            self.has_unheard_node = true;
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

    fn add_pods(&mut self, node: &str, revision: Revision, report: &Report) {
        // The API server takes no larger number.
        let sum = |a: u32, b| a.saturating_add(b).min(i32::MAX as u32);
        for pods in report.pods.iter().filter(|pods| pods.revision == revision) {
            self.pods.matched = sum(self.pods.matched, pods.matched);
            self.pods.failing = sum(self.pods.failing, pods.failing);
            let room = NAMED_FAILURES - self.failing_pods.len();
            for PodFault { pod, message } in pods.faults.iter().take(room).cloned() {
                self.failing_pods.push(FailingPod { pod, node: node.into(), message });
            }
        }
    }

    fn keep_unmatched_in(&mut self, revision: Revision, report: &Report) {
        let here = || report.unmatched.iter().filter(|it| it.revision == revision);
        let so_far = self.unmatched.get_or_insert_with(|| here().cloned().collect());
        so_far.retain_mut(|known| {
            let Some(own) = here().find(|it| it.field == known.field) else { return false };
            // A cause such as an input that is off need not hold on the node that has that input.
            if own.message.len() < known.message.len() {
                known.message.clone_from(&own.message);
            }
            true
        });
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
