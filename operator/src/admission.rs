//! Decides which version of each resource the agents get. Each is judged on its own, and one that
//! is refused keeps its last accepted version.

use std::collections::{BTreeMap, HashMap, HashSet};

use pollard_config::fields::{SecretKey, SecretSource};
use pollard_config::rule_set::check_together;
use pollard_config::{Kind, Problem, Resource};
use pollard_crds::{Bundle, Entry, Revision};

use crate::store::{self, Stores};
use crate::world::World;

/// Why the current generation of a resource is not in the bundle.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub reason: &'static str,
    pub message: String,
}

/// The entries for the next bundle, and the resources that were refused.
#[derive(Default)]
pub struct Admission {
    pub entries: Vec<Entry>,
    /// By the resource's uid.
    pub refusals: HashMap<String, Refusal>,
}

/// A new version of a resource that waits for its place in the bundle.
struct Change<'a> {
    /// Its kind and name, by which the bundle is ordered.
    key: (Kind, &'a str),
    entry: Entry,
    /// By how many bytes it makes the bundle larger.
    growth: isize,
}

/// `previous` is what the agents have now; `bundle` is the name of its Secret.
pub fn admit(world: &World, previous: &[Entry], bundle: &str, stores: &Stores) -> Admission {
    let mut revisions: HashSet<Revision> = previous.iter().map(|entry| entry.revision).collect();
    let previous: HashMap<_, _> =
        previous.iter().map(|entry| (entry.uid.as_str(), entry)).collect();
    let mut refusals = HashMap::new();
    let mut entries = BTreeMap::new();
    let mut changes = Vec::new();

    for (kind, name, written) in world.resources() {
        let old = previous.get(written.uid.as_str()).copied();
        let with_secrets = |resource: Resource, generation| {
            let secrets = look_up_secrets(world, [bundle, &stores.secret], &resource)?;
            let store = stores.wanted_by(&resource).map(|store| stores.access(world, &store));
            let store = store
                .transpose()
                .map_err(|message| Refusal { reason: "StoreNotWritten", message })?;
            let revision = old.map_or(0, |old| old.revision);
            let node = old.and_then(|old| old.node.clone()).filter(|_| resource.runs_on_one_node());
            Ok(Entry {
                resource,
                uid: written.uid.clone(),
                generation,
                revision,
                secrets,
                store,
                node,
            })
        };
        let current = Resource::validated(kind, name, written.spec.clone())
            .map_err(|problems| refusal("Invalid", &problems))
            .and_then(|resource| {
                let checked = stores.wanted_by(&resource).map(|store| store::check(world, &store));
                let refusal = |message| Refusal { reason: "WouldLoseHistory", message };
                checked.transpose().map(|_| resource).map_err(refusal)
            })
            .and_then(|resource| with_secrets(resource, written.generation));
        let wanted = current.map_err(|refusal| refusals.insert(written.uid.clone(), refusal)).ok();
        // The version that stays in force still follows its Secrets.
        let wanted = wanted.or_else(|| with_secrets(old?.resource.clone(), old?.generation).ok());

        entries.extend(old.map(|old| ((kind, name), old.clone())));
        if let Some(mut entry) = wanted.filter(|entry| Some(entry) != old) {
            // Within i32, which every JSON reader keeps exact and every schema takes.
            while entry.revision == 0 || !revisions.insert(entry.revision) {
                entry.revision = fastrand::u32(1..1 << 31);
            }
            let growth = entry.size() as isize - old.map_or(0, Entry::size) as isize;
            changes.push(Change { key: (kind, name), entry, growth });
        }
    }

    // A change is refused before a RuleConfig in force is blamed for what it would cause.
    loop {
        let mut wanted: BTreeMap<_, _> = entries.iter().collect();
        wanted.extend(changes.iter().map(|change| (&change.key, &change.entry)));
        let faulty = faulty_rules(world, wanted.into_values());
        let refused: Vec<_> =
            changes.extract_if(.., |change| faulty.contains_key(&change.entry.uid)).collect();
        for (uid, refusal) in faulty {
            if refused.is_empty() || refused.iter().any(|change| change.entry.uid == uid) {
                refusals.entry(uid).or_insert(refusal);
            }
        }
        if refused.is_empty() {
            break;
        }
    }

    // What is in force is never pushed out, and what shrinks makes room first.
    let mut room =
        Bundle::LIMIT as isize - entries.values().map(Entry::size).sum::<usize>() as isize;
    changes.sort_by_key(|change| change.growth);
    for Change { key, entry, growth } in changes {
        if growth <= room.max(0) {
            room -= growth;
            entries.insert(key, entry);
        } else {
            let message = format!(
                "all resources with their secrets may take {} KiB; this one needs {growth} bytes more, and {room} are left",
                Bundle::LIMIT / 1024
            );
            refusals.entry(entry.uid).or_insert(Refusal { reason: "BundleFull", message });
        }
    }
    Admission { entries: entries.into_values().collect(), refusals }
}

/// By uid, the RuleConfigs that loop with others, or name a chain or an output that is not there.
fn faulty_rules<'a>(
    world: &World,
    entries: impl Iterator<Item = &'a Entry>,
) -> HashMap<String, Refusal> {
    let rules: Vec<_> = entries.filter(|entry| entry.resource.kind == Kind::RuleConfig).collect();
    // An output that is refused has a condition of its own, and is not unknown.
    let outputs: Vec<_> = (world.resources())
        .filter(|(kind, ..)| *kind == Kind::OutputConfig && !rules.is_empty())
        .map(|(kind, name, written)| Resource {
            kind,
            name: name.into(),
            spec: written.spec.clone(),
        })
        .collect();
    let found = check_together(rules.iter().map(|entry| &entry.resource).chain(&outputs));
    let refuse = |entry: &&Entry| {
        let own = found.iter().filter(|(name, _)| *name == entry.resource.name);
        let own: Vec<_> = own.map(|(_, problem)| problem.clone()).collect();
        (!own.is_empty()).then(|| (entry.uid.clone(), refusal("Invalid", &own)))
    };
    rules.iter().filter_map(refuse).collect()
}

fn refusal(reason: &'static str, problems: &[Problem]) -> Refusal {
    Refusal {
        reason,
        message: problems.iter().map(Problem::to_string).collect::<Vec<_>>().join("; "),
    }
}

fn look_up_secrets(
    world: &World,
    own: [&str; 2],
    resource: &Resource,
) -> Result<BTreeMap<String, String>, Refusal> {
    let mut secrets = BTreeMap::new();
    let mut look_up = |source: &SecretSource| {
        let SecretSource::SecretKeyRef(SecretKey { name, key }) = source else {
            return Err("only secretKeyRef works in a cluster".to_owned());
        };
        if own.contains(&name.as_str()) {
            return Err(format!("the Secret {name:?} is Pollard's own"));
        }
        let secret = world
            .secrets
            .get(name)
            .ok_or_else(|| format!("no Secret {name:?} in the operator's namespace"))?;
        let bytes = secret
            .data
            .get(key)
            .ok_or_else(|| format!("the Secret {name:?} has no key {key:?}"))?;
        let text = str::from_utf8(&bytes.0)
            .map_err(|_| format!("the key {key:?} of the Secret {name:?} is not UTF-8"))?;
        secrets.insert(format!("{name}/{key}"), text.to_owned());
        Ok(String::new())
    };
    resource
        .clone()
        .resolve_secrets(&mut look_up)
        .map_err(|problems| refusal("SecretUnavailable", &problems))?;
    Ok(secrets)
}

#[cfg(test)]
mod tests {
    use pollard_config::Kind::{OutputConfig, PluginConfig, RuleConfig};
    use serde_json::{Value, json};

    use super::*;

    fn admit(world: &World, previous: &[Entry], bundle: &str) -> Admission {
        super::admit(world, previous, bundle, &Stores::for_test())
    }

    fn mqtt(secret: &str) -> Value {
        json!({"mqtt": {"host": "broker", "user": "u", "password": {"secretKeyRef": {"name": secret, "key": "k"}}}})
    }

    #[test]
    fn a_bad_edit_leaves_the_last_accepted_version_and_the_others() {
        let mut world = World::default();
        world.with_resource(PluginConfig, "a", 1, json!({"interval": 5})).with_resource(
            PluginConfig,
            "b",
            1,
            json!({}),
        );
        let first = admit(&world, &[], "bundle");
        world.with_resource(PluginConfig, "a", 2, json!({"timeout": -5}));
        let second = admit(&world, &first.entries, "bundle");
        assert!(second.entries == first.entries);
        assert_eq!(second.refusals.len(), 1);
        assert!(second.refusals["uid-a"].message.starts_with("spec.timeout: must be at least 2"));
    }

    #[test]
    fn the_rule_that_closes_a_loop_is_refused_and_one_waits_for_its_output() {
        let chain = |name, target| json!({"chains": [{"name": name, "targets": [target]}]});
        let mut world = World::default();
        world.with_resource(RuleConfig, "a", 1, chain("A", json!({"jump": {"chain": "B"}})));
        world.with_resource(RuleConfig, "b", 1, chain("B", json!({"write": {"outputs": ["o"]}})));
        let waiting = admit(&world, &[], "bundle");
        assert!(waiting.entries.is_empty());
        assert!(waiting.refusals["uid-b"].message.contains("outputs[0]: unknown OutputConfig"));

        let first = admit(world.with_resource(OutputConfig, "o", 1, json!({"mqtt": {}})), &[], "b");
        assert_eq!((first.entries.len(), first.refusals.len()), (3, 0));
        world.with_resource(RuleConfig, "b", 2, chain("B", json!({"jump": {"chain": "A"}})));
        let second = admit(&world, &first.entries, "bundle");
        assert!(second.entries == first.entries && second.refusals.len() == 1);
        assert!(second.refusals["uid-b"].message.ends_with("loop: B -> A -> B"));
    }

    #[test]
    fn a_rotated_secret_is_a_new_revision_even_under_a_refused_edit() {
        let mut world = World::default();
        world.with_resource(OutputConfig, "a", 1, mqtt("s")).with_secret("s", "k", b"old");
        let first = admit(&world, &[], "bundle");
        world.with_resource(OutputConfig, "a", 2, mqtt("missing")).with_secret("s", "k", b"new");
        let second = admit(&world, &first.entries, "bundle");
        assert_eq!(second.refusals["uid-a"].reason, "SecretUnavailable");
        assert_eq!(
            (second.entries[0].generation, second.entries[0].secrets["s/k"].as_str()),
            (1, "new")
        );
        assert_ne!(second.entries[0].revision, first.entries[0].revision);
        assert_eq!(
            second.entries[0].resolved().unwrap().spec["mqtt"]["password"],
            json!({"resolved": "new"})
        );
    }

    #[test]
    fn our_own_secrets_and_binary_data_are_no_secrets() {
        let mut world = World::default();
        world.with_resource(OutputConfig, "a", 1, mqtt("bundle")).with_secret("bundle", "k", b"x");
        world
            .with_resource(OutputConfig, "b", 1, mqtt("binary"))
            .with_secret("binary", "k", b"\xff");
        world.with_resource(OutputConfig, "c", 1, mqtt("store")).with_secret("store", "k", b"x");
        let admission = admit(&world, &[], "bundle");
        assert!(admission.entries.is_empty());
        assert!(admission.refusals["uid-b"].message.ends_with("is not UTF-8"));
    }

    #[test]
    fn what_does_not_fit_is_refused_until_there_is_room() {
        let mut world = World::default();
        world
            .with_secret("big", "k", &vec![b'x'; Bundle::LIMIT * 2 / 3])
            .with_secret("small", "k", b"x");
        let first = admit(world.with_resource(OutputConfig, "z", 1, mqtt("big")), &[], "bundle");
        let second =
            admit(world.with_resource(OutputConfig, "a", 1, mqtt("big")), &first.entries, "bundle");
        assert!(second.entries == first.entries);
        assert_eq!(second.refusals["uid-a"].reason, "BundleFull");
        let third = admit(
            world.with_resource(OutputConfig, "z", 2, mqtt("small")),
            &second.entries,
            "bundle",
        );
        assert_eq!((third.entries.len(), third.refusals.len()), (2, 0));
    }
}
