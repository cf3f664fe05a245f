//! Finds the fields of PluginConfigs that a higher priority overrides, with the agent's own merge.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use pollard_config::{Kind, NodeConfig, Override};
use pollard_crds::{Entry, OverriddenField, Revision};

use crate::tally::Group;

/// Each different set of PluginConfigs on a node costs a merge, so only the commonest sets are looked at.
const MOST_SETS: usize = 256;
/// A status names this many fields.
const NAMED_FIELDS: usize = 10;

/// Remembers the outcome for each set of revisions that is in use.
#[derive(Default)]
pub struct Overrides {
    by_revisions: HashMap<Vec<Revision>, Vec<Override>>,
}

/// The nodes that have the same PluginConfigs.
struct NodeSet<'a> {
    nodes: u32,
    /// One of their groups, which stands for all in the merge.
    group: &'a Group,
}

impl Overrides {
    /// The overridden fields, by the name of the PluginConfig.
    pub fn find(
        &mut self,
        entries: &[Entry],
        groups: &[Group],
    ) -> HashMap<String, Vec<OverriddenField>> {
        let plugin_configs = |group: &Group| -> Vec<&Entry> {
            group
                .entries
                .iter()
                .map(|&entry| &entries[entry])
                .filter(|entry| entry.resource.kind == Kind::PluginConfig)
                .collect()
        };
        let mut sets = BTreeMap::<Vec<Revision>, NodeSet>::new();
        for group in groups {
            let revisions = plugin_configs(group).iter().map(|entry| entry.revision).collect();
            sets.entry(revisions).or_insert(NodeSet { nodes: 0, group }).nodes += group.nodes;
        }
        let mut sets: Vec<_> = sets.into_iter().collect();
        sets.sort_by_key(|(_, set)| Reverse(set.nodes));
        sets.truncate(MOST_SETS);

        let mut known = std::mem::take(&mut self.by_revisions);
        for (revisions, NodeSet { group, .. }) in &sets {
            let merge = || {
                NodeConfig::merge(
                    plugin_configs(group).into_iter().map(|entry| &entry.resource),
                    &group.labels,
                )
                .overrides
            };
            self.by_revisions
                .insert(revisions.clone(), known.remove(revisions).unwrap_or_else(merge));
        }

        let mut counts = BTreeMap::<&Override, u32>::new();
        for (revisions, NodeSet { nodes, .. }) in &sets {
            self.by_revisions[revisions]
                .iter()
                .for_each(|lost| *counts.entry(lost).or_default() += nodes);
        }
        let mut found = HashMap::<_, Vec<_>>::new();
        for (Override { resource, field, winner }, nodes) in counts {
            let fields = found.entry(resource.clone()).or_default();
            if fields.len() < NAMED_FIELDS {
                fields.push(OverriddenField { field: field.clone(), by: winner.clone(), nodes });
            }
        }
        found
    }
}
