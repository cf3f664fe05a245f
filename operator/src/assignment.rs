//! Gives each resource with `runOn: oneNode` to a node, and moves it only when it must.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::time::Duration;

use pollard_config::{Kind, NodeSelector};
use pollard_crds::{Entry, PodHealth};
use tokio::time::Instant;

use crate::tally::{NodeAgent, agents_by_node};
use crate::world::World;

/// How long an agent on a healthy node may be away, as when its pod is replaced.
const AGENT_GRACE: Duration = Duration::from_secs(30);

/// How well a node can run a resource; the best comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fitness {
    Fit,
    Leaving,
    /// It has no Ready agent, is down, or has fallen silent.
    Lost,
}

/// A resource that goes to another node, or to none.
pub struct Move {
    /// Its position among the entries.
    pub entry: usize,
    pub to: Option<String>,
}

/// Remembers since when the agents that have a resource are away.
pub struct Assigner {
    /// The operator's node. It loses ties, since nothing moves at once if the two are lost together.
    own_node: Option<String>,
    away_since: HashMap<String, Instant>,
}

impl Assigner {
    pub fn new(own_node: Option<&str>) -> Self {
        Self { own_node: own_node.map(String::from), away_since: HashMap::new() }
    }

    /// How soon a move may be due although nothing changes.
    pub fn next_deadline(&self) -> Option<Duration> {
        let left = |since: &Instant| AGENT_GRACE.checked_sub(since.elapsed());
        self.away_since.values().filter_map(left).min()
    }

    pub fn moves(&mut self, world: &World, entries: &[Entry]) -> Vec<Move> {
        let on_one_node =
            entries.iter().enumerate().filter(|(_, it)| it.resource.runs_on_one_node());
        // The status knows the node where the bundle has been lost.
        let placed = Vec::from_iter(on_one_node.map(|(position, entry)| {
            let status = world.statuses[Kind::PluginConfig as usize].get(&entry.resource.name);
            (position, entry.node.as_deref().or_else(|| status?.node.as_deref()))
        }));
        let agents = if placed.is_empty() { BTreeMap::new() } else { agents_by_node(world) };
        let mut loads = HashMap::<&str, u32>::new();
        placed
            .iter()
            .filter_map(|(_, node)| *node)
            .for_each(|node| *loads.entry(node).or_default() += 1);
        self.away_since
            .retain(|node, _| loads.contains_key(&**node) && !is_ready(agents.get(&**node)));
        for node in loads.keys().filter(|node| !is_ready(agents.get(*node))) {
            self.away_since.entry((*node).to_owned()).or_insert_with(Instant::now);
        }

        let mut moves = Vec::new();
        for (position, current) in placed {
            let entry = &entries[position];
            let selector = entry.resource.placement().node_selector.unwrap_or_default();
            let is_in_grace = |node: &str| {
                self.away_since.get(node).is_some_and(|since| since.elapsed() < AGENT_GRACE)
            };
            let staying = current.and_then(|node| {
                let has_agent = is_ready(agents.get(node)) || is_in_grace(node);
                Some((fitness(world, node, &selector, has_agent)?, node))
            });
            let best = || {
                let tie_breaker = BuildHasherDefault::<DefaultHasher>::default();
                let ranked = agents.iter().filter_map(|(&node, agent)| {
                    let fitness = fitness(world, node, &selector, is_ready(Some(agent)))?;
                    let load = loads.get(node).copied().unwrap_or(0);
                    let is_own = self.own_node.as_deref() == Some(node);
                    Some((fitness, load, is_own, tie_breaker.hash_one((node, &entry.uid)), node))
                });
                ranked
                    .min()
                    .map(|(fitness, .., node)| (fitness, node))
                    .filter(|(it, _)| *it != Fitness::Lost)
            };
            let chosen = match staying {
                Some((Fitness::Fit, node)) => Some(node),
                Some((present, node)) => Some(
                    best().filter(|(other, _)| *other < present).map_or(node, |(_, other)| other),
                ),
                None => best().map(|(_, node)| node),
            };
            if chosen != current {
                current
                    .and_then(|node| loads.get_mut(node))
                    .into_iter()
                    .for_each(|load| *load -= 1);
                chosen.inspect(|node| *loads.entry(node).or_default() += 1);
            }
            if chosen != entry.node.as_deref() {
                moves.push(Move { entry: position, to: chosen.map(String::from) });
            }
        }
        moves
    }
}

fn is_ready(agent: Option<&NodeAgent>) -> bool {
    agent.is_some_and(|agent| *agent.health == PodHealth::Ready)
}

/// `None` if the node is gone or not selected.
fn fitness(world: &World, node: &str, selector: &NodeSelector, has_agent: bool) -> Option<Fitness> {
    let state = world.nodes.get(node).filter(|it| selector.matches_by(|key| it.labels.get(key)))?;
    Some(match state.is_leaving {
        _ if !has_agent || state.is_down || world.silent_nodes.contains(node) => Fitness::Lost,
        true => Fitness::Leaving,
        false => Fitness::Fit,
    })
}
