//! A store's claims, and the changes to a store that would lose what they hold.

use crate::store_state::{ClaimState, Store};
use crate::world::World;

/// The name of the volume in the pods' template. Kubernetes names the claims after it.
pub const VOLUME: &str = "data";

/// The claim of one shard of a store.
pub struct ShardClaim<'a> {
    pub name: &'a str,
    pub shard: u32,
    pub claim: &'a ClaimState,
}

/// Each claim of a store that nobody has deleted.
pub fn of<'a>(world: &'a World, store: &'a str) -> impl Iterator<Item = ShardClaim<'a>> {
    world.claims.iter().filter(|(_, claim)| !claim.is_deleted).filter_map(move |(name, claim)| {
        let (owner, shard) = name.strip_prefix(VOLUME)?.strip_prefix('-')?.rsplit_once('-')?;
        Some(ShardClaim { name, shard: shard.parse().ok().filter(|_| owner == store)?, claim })
    })
}

/// Claims outlive their resource, so this holds for a new one of the same name too.
pub fn check(world: &World, store: &Store) -> Result<(), String> {
    const ANEW: &str = "to begin anew, delete this resource and then its claims";
    let wanted = &store.claim;
    let problem = |field, why| Err(format!("spec.rrd.volume.claim.{field}: {why}"));
    let last = of(world, &store.name).max_by_key(|claim| claim.shard);
    if let Some(ShardClaim { name, shard, .. }) = last.filter(|last| last.shard >= wanted.shards) {
        let why = format!(
            "with fewer than {} shards, the history in the claim {name} would be lost; \
             delete that claim to give it up",
            u64::from(shard) + 1
        );
        return problem("shards", why);
    }
    for ShardClaim { name, claim, .. } in of(world, &store.name) {
        if let Some(size) = claim.size.filter(|size| *size > wanted.size) {
            return problem(
                "size",
                format!("the claim {name} has {size} and cannot shrink; {ANEW}"),
            );
        }
        if wanted.storage_class_name.as_ref().is_some_and(|class| *class != claim.class) {
            let why = format!("the claim {name} has the class {:?} for good; {ANEW}", claim.class);
            return problem("storageClassName", why);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use kube::runtime::watcher::Event;
    use pollard_config::Kind::OutputConfig;
    use serde_json::{Value, from_value, json};

    use super::*;
    use crate::admission::admit;
    use crate::store::Stores;

    #[test]
    fn a_store_may_grow_and_what_would_lose_history_is_refused() {
        let mut world = World::default();
        let spec =
            json!({"storageClassName": "ssd", "resources": {"requests": {"storage": "1Gi"}}});
        for name in ["data-store-a-0", "data-store-a-1", "data-store-a-1-7"] {
            let claim = from_value(json!({"metadata": {"name": name}, "spec": spec})).unwrap();
            world.claims.apply(Event::Apply(claim), ClaimState::of);
        }
        world.with_secret("store", "token", b"hush");
        let mut judge = |claim: Value| {
            world.with_resource(OutputConfig, "a", 1, json!({"rrd": {"volume": {"claim": claim}}}));
            admit(&world, &[], "bundle", &Stores::for_test())
        };
        for (claim, field) in [
            (json!({"size": "1Gi"}), "shards"),
            (json!({"size": "512Mi", "shards": 2}), "size"),
            (json!({"size": "1Gi", "shards": 2, "storageClassName": "hdd"}), "storageClassName"),
        ] {
            let message = &judge(claim).refusals["uid-a"].message;
            assert!(message.starts_with(&format!("spec.rrd.volume.claim.{field}: ")), "{message}");
        }
        let grown = judge(json!({"size": "2Gi", "shards": 3, "storageClassName": "ssd"}));
        let store = &grown.entries[0].resolved().unwrap().spec["rrd"]["volume"]["store"];
        assert_eq!(store["addresses"][2], "store-a-2.store-a.ns.svc:9105");
        assert_eq!(store["token"], json!({"resolved": "hush"}));
    }
}
