//! The stores of `rrd` outputs with a claim. Each is a StatefulSet and a headless Service, and all
//! share one generated token.
//!
//! These belong to the token's Secret, and so go with the release. The claims belong to nobody:
//! the operator cannot delete one.

mod claims;
mod objects;
mod reconcile;
mod shards;

use anyhow::{Result, anyhow};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
pub use claims::check;
use pollard_config::Resource;
use pollard_config::outputs::rrd::{Rrd, STORE_PORT, Volume};
use pollard_crds::StoreAccess;
pub use reconcile::reconcile;
use ring::digest::{SHA256, digest};
use ring::rand::{SystemRandom, generate};
use serde::Deserialize;
use serde_json::Value;

use crate::store_state::Store;
use crate::world::World;

pub const TOKEN_KEY: &str = "token";
/// Leaves room for what Kubernetes appends to a StatefulSet's name in a label.
const LONGEST_NAME: usize = 52;

/// What the stores of one installation have in common.
#[derive(Clone, Default)]
pub struct Stores {
    /// The token's Secret. Each store's name begins with it.
    pub secret: String,
    pub namespace: String,
    /// The template of their pods, which the chart renders.
    pub pod: Option<Value>,
}

impl Stores {
    pub fn wanted_by(&self, resource: &Resource) -> Option<Store> {
        let Rrd { volume: Volume::Claim(claim), files, .. } =
            Rrd::deserialize(resource.spec.get("rrd")?).ok()?
        else {
            return None;
        };
        Some(Store { name: self.name(&resource.name), claim, files })
    }

    /// A resource's name may be too long for a Service, or hold dots.
    pub fn name(&self, resource: &str) -> String {
        let name = format!("{}-{resource}", self.secret);
        if name.len() <= LONGEST_NAME && !name.contains('.') {
            return name;
        }
        let kept = name[..name.floor_char_boundary(LONGEST_NAME - 11)].replace('.', "-");
        format!("{kept}-{}", &fingerprint(name.as_bytes())[..10])
    }

    pub fn token<'a>(&self, world: &'a World) -> Option<&'a str> {
        let bytes = &world.secrets.get(&self.secret)?.data.get(TOKEN_KEY)?.0;
        str::from_utf8(bytes).ok().filter(|token| !token.trim().is_empty())
    }

    /// `host:port` of a shard.
    fn address(&self, store: &str, shard: u32) -> String {
        format!("{store}-{shard}.{store}.{}.svc:{STORE_PORT}", self.namespace)
    }

    /// What agents need to send to a store.
    pub fn access(&self, world: &World, store: &Store) -> Result<StoreAccess, String> {
        self.pod.as_ref().ok_or("the operator was started without --store-pod")?;
        let token = self.token(world).map(String::from);
        Ok(StoreAccess {
            token: token.ok_or_else(|| format!("cannot put a token in {:?}", self.secret))?,
            addresses: (0..store.claim.shards)
                .map(|shard| self.address(&store.name, shard))
                .collect(),
        })
    }
}

pub fn new_token() -> Result<String> {
    let random = generate::<[u8; 32]>(&SystemRandom::new());
    Ok(BASE64_URL_SAFE_NO_PAD.encode(random.map_err(|_| anyhow!("no random numbers"))?.expose()))
}

fn fingerprint(bytes: &[u8]) -> String {
    digest(&SHA256, bytes).as_ref()[..12].iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
impl Stores {
    pub fn for_test() -> Self {
        let pod = serde_json::json!({"spec": {"containers": [{"env": []}]}});
        Self { secret: "store".into(), namespace: "ns".into(), pod: Some(pod) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_resource_gets_a_name_of_its_own_that_fits_a_service() {
        let long = |end| "x".repeat(200) + end;
        let names = ["a-b", "a.b", &long("a"), &long("b")].map(|it| Stores::for_test().name(it));
        // Claims are found by these names, so they must never change.
        assert_eq!(names[..2], ["store-a-b", "store-a-b-0290c4b9d9"]);
        assert!(names[2] != names[3] && names[2].len() == LONGEST_NAME);
    }
}
