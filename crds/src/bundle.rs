//! The accepted resources, as the operator hands them to all agents in one Secret.
//!
//! The format is a version byte, then gzip of JSON.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::time::Duration;

use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use pollard_config::fields::SecretSource;
use pollard_config::plugins::Plugin;
use pollard_config::{Kind, Problem, Problems, Resource};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// The Secret's key that the operator writes.
pub const BUNDLE_KEY: &str = "bundle";
/// The Secret's key that the chart writes: [`Defaults`] as JSON.
pub const DEFAULTS_KEY: &str = "defaults";

const FORMAT_VERSION: u8 = 1;

/// Names one version of one resource, with its secrets. It is drawn at random, so it tells nothing of them.
pub type Revision = u32;

/// It holds secrets, and so has no `Debug`.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Bundle {
    /// Agents spread their response to a change over this many milliseconds.
    pub spread_millis: u32,
    pub entries: Vec<Entry>,
}

/// The last accepted version of a resource.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// With its references to secrets still in place, so that they can be looked up again.
    #[serde(flatten)]
    pub resource: Resource,
    pub uid: String,
    pub generation: i64,
    pub revision: Revision,
    /// The text of each secret, under `name/key`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub secrets: BTreeMap<String, String>,
    /// For an `rrd` output with a claim.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub store: Option<StoreAccess>,
    /// The node that a resource with `runOn: oneNode` is given to. A move keeps the revision.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<String>,
}

/// The store that the operator runs for a claim. It holds a secret, and so has no `Debug`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct StoreAccess {
    pub addresses: Vec<String>,
    pub token: String,
}

/// Why a bundle cannot be written or read.
#[derive(Debug, thiserror::Error)]
pub enum BundleError {
    #[error("the bundle has format {0}, and this version reads only format {FORMAT_VERSION}")]
    Version(u8),
    #[error("the bundle is damaged: {0}")]
    Damaged(String),
}

impl Bundle {
    /// The most that the entries may take as JSON. It fits a Secret's 1 MiB even if it does not
    /// compress, and it bounds every agent's memory.
    pub const LIMIT: usize = 900 * 1024;

    pub fn spread(&self) -> Duration {
        Duration::from_millis(self.spread_millis.into())
    }

    pub fn encode(&self) -> io::Result<Vec<u8>> {
        let mut encoder = GzEncoder::new(vec![FORMAT_VERSION], flate2::Compression::default());
        io::Write::write_all(&mut encoder, &serde_json::to_vec(self)?)?;
        encoder.finish()
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, BundleError> {
        let packed = match bytes {
            [FORMAT_VERSION, packed @ ..] => packed,
            [version, ..] => return Err(BundleError::Version(*version)),
            [] => return Err(BundleError::Damaged("it is empty".into())),
        };
        let mut json = Vec::new();
        let unpacked = GzDecoder::new(packed).take(2 * Self::LIMIT as u64).read_to_end(&mut json);
        unpacked.map_err(|error| BundleError::Damaged(error.to_string()))?;
        // serde's own message may quote a secret.
        serde_json::from_slice(&json)
            .map_err(|error| BundleError::Damaged(format!("bad JSON at byte {}", error.column())))
    }
}

impl Entry {
    /// Its share of [`Bundle::LIMIT`].
    pub fn size(&self) -> usize {
        serde_json::to_vec(self).map_or(Bundle::LIMIT, |json| json.len() + 1)
    }

    /// The resource as the agent runs it. It is validated again, because the agent may be of another version.
    pub fn resolved(&self) -> Result<Resource, Vec<Problem>> {
        let Resource { kind, name, spec } = &self.resource;
        let mut resource =
            Resource::validated(*kind, name, spec.clone())?.resolve_secrets(&mut |source| {
                let SecretSource::SecretKeyRef(key) = source else {
                    return Err("only secretKeyRef works in a cluster".into());
                };
                self.secrets
                    .get(&format!("{}/{}", key.name, key.key))
                    .cloned()
                    .ok_or("it is not in the bundle".into())
            })?;
        if let Some(StoreAccess { addresses, token }) = &self.store
            && let Some(volume) = resource.spec.pointer_mut("/rrd/volume")
        {
            pollard_config::redact::register(token);
            *volume = json!({"store": {"addresses": addresses, "token": {"resolved": token}}});
        }
        Ok(resource)
    }
}

/// The chart's `config` and `defaultInputs` values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Defaults {
    /// Whether the default inputs run beside those that resources name.
    pub default_inputs: bool,
    /// The spec of a PluginConfig.
    pub config: Value,
}

impl Default for Defaults {
    fn default() -> Self {
        Self { default_inputs: true, config: json!({}) }
    }
}

impl Defaults {
    /// No real resource can have this name, and it sorts before all of theirs.
    const NAME: &str = "(chart)";

    /// The PluginConfig below all others.
    pub fn resource(&self) -> Result<Resource, Vec<Problem>> {
        let mut resource =
            Resource::validated(Kind::PluginConfig, Self::NAME, self.config.clone())?
                .resolve_secrets(&mut |_| {
                    Err("the chart's config cannot hold secrets; use a PluginConfig".into())
                })?;
        if resource.stands_alone() {
            let mut problems = Problems::default();
            problems.add(
                "the chart's config is merged with others, so it takes neither pods nor runOn",
            );
            return Err(problems.into_vec());
        }
        resource.spec["priority"] = i32::MIN.into();
        let mut plugins = resource.spec["plugins"].as_object().cloned().unwrap_or_default();
        for plugin in Plugin::all().filter(|plugin| plugin.default && self.default_inputs) {
            plugins.entry(plugin.name).or_insert(json!({}));
        }
        resource.spec["plugins"] = plugins.into();
        Ok(resource)
    }
}

#[cfg(test)]
mod tests {
    use base64::prelude::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use pollard_config::NodeConfig;

    fn bundle(name: &str, secret: &str) -> Bundle {
        let resource = Resource {
            kind: Kind::PluginConfig,
            name: name.into(),
            spec: json!({"interval": "5s"}),
        };
        let secrets = [("mqtt/password".to_owned(), secret.to_owned())].into();
        Bundle {
            spread_millis: 4,
            entries: vec![Entry {
                resource,
                uid: "u".into(),
                generation: 2,
                revision: 7,
                secrets,
                store: None,
                node: None,
            }],
        }
    }

    #[test]
    fn opens_format_1() {
        let stored = "AR+LCAAAAAAAAgMdjL0KwkAQhN9l6gNBFOFaa8FeLI5kExcvm7i7F4tw7+7Fbv6+2WCLUupvnDMb4imAxJWp6ceGN0\
            uPiHsuI8t1loFHBEiaqKVDMm/OFuoQN7A46Zpya86GGlB4Z0ubjCSkyXkWxGOA0sr2N5eGU6fktj9MH/fDksy+s+7o\
            q9gLtT7rD0lJP2KmAAAA";
        assert!(
            Bundle::decode(&BASE64_STANDARD.decode(stored).unwrap()).unwrap()
                == bundle("fast", "hush")
        );
    }

    #[test]
    fn names_a_later_format_and_stops_at_its_limit() {
        assert!(matches!(Bundle::decode(&[2, 0, 0]), Err(BundleError::Version(2))));
        let bomb = bundle("big", &"0".repeat(3 * Bundle::LIMIT)).encode().unwrap();
        assert!(matches!(Bundle::decode(&bomb), Err(BundleError::Damaged(_))));
    }

    #[test]
    fn a_resource_adds_to_the_default_inputs_unless_the_chart_says_no() {
        let resource =
            Resource::validated(Kind::PluginConfig, "a", json!({"plugins": {"load": {}}})).unwrap();
        let running = |defaults: Defaults| {
            let config =
                NodeConfig::merge([&defaults.resource().unwrap(), &resource], &Default::default());
            config.plugins.iter().map(|plugin| plugin.name).collect::<Vec<_>>()
        };
        assert!(running(Defaults::default()).contains(&"cpu"));
        let without_cpu = running(Defaults {
            default_inputs: true,
            config: json!({"plugins": {"cpu": {"enabled": false}}}),
        });
        assert!(!without_cpu.contains(&"cpu") && without_cpu.contains(&"memory"));
        assert_eq!(running(Defaults { default_inputs: false, config: json!({}) }), ["load"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]

        #[test]
        fn comes_back_whole_or_not_at_all(name in ".*", secret in ".*", place: prop::sample::Index, noise: Vec<u8>) {
            let original = bundle(&name, &secret);
            let mut bytes = original.encode().unwrap();
            prop_assert!(Bundle::decode(&bytes).unwrap() == original);
            let place = place.index(bytes.len());
            bytes.splice(place..=place, noise);
            prop_assert!(Bundle::decode(&bytes).ok().is_none_or(|decoded| decoded == original));
        }
    }
}
