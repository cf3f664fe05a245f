//! What the operator knows about its stores: what is wanted, what exists, and what shards report.

use kube::api::DynamicObject;
use pollard_config::fields::ByteSize;
use pollard_config::outputs::rrd::{Claim, Files};
use serde::Deserialize;
use serde_json::Value;

/// On each object of a store, with the store's name.
pub const LABEL: &str = "pollard.dev/store";

/// An annotation with a fingerprint of all that the operator wrote.
pub const WHOLE: &str = "pollard.dev/written";
/// An annotation with a fingerprint of what cannot change.
pub const FIXED: &str = "pollard.dev/claims";

/// A store that an accepted resource asks for.
#[derive(Clone, PartialEq)]
pub struct Store {
    pub name: String,
    pub claim: Claim,
    pub files: Files,
}

/// What we need of a PersistentVolumeClaim.
#[derive(PartialEq)]
pub struct ClaimState {
    pub size: Option<ByteSize>,
    pub class: String,
    pub is_bound: bool,
    pub is_deleted: bool,
}

impl ClaimState {
    pub fn of(claim: DynamicObject) -> Self {
        let spec = &claim.data["spec"];
        let status = &claim.data["status"];
        let size = spec["resources"]["requests"]["storage"].as_str();
        Self {
            size: size.and_then(|size| size.parse().ok()),
            class: spec["storageClassName"].as_str().unwrap_or_default().into(),
            is_bound: status["phase"] == "Bound",
            is_deleted: claim.metadata.deletion_timestamp.is_some(),
        }
    }
}

/// What tells whether a StatefulSet or a Service is as it should be.
#[derive(PartialEq)]
pub struct Made {
    pub uid: Option<String>,
    whole: Option<String>,
    fixed: Option<String>,
    replicas: Value,
}

impl Made {
    pub fn of(object: DynamicObject) -> Self {
        let mut annotations = object.metadata.annotations.unwrap_or_default();
        Self {
            uid: object.metadata.uid,
            whole: annotations.remove(WHOLE),
            fixed: annotations.remove(FIXED),
            replicas: object.data["spec"]["replicas"].clone(),
        }
    }

    pub fn equals(&self, wanted: &Value) -> bool {
        self.whole.as_deref() == wanted["metadata"]["annotations"][WHOLE].as_str()
            && self.replicas == wanted["spec"]["replicas"]
    }

    /// If not, it must be deleted and made again, which leaves the claims.
    pub fn can_become(&self, wanted: &Value) -> bool {
        self.fixed.as_deref() == wanted["metadata"]["annotations"][FIXED].as_str()
    }
}

/// How a store is doing.
#[derive(Clone, Default, PartialEq)]
pub struct Observed {
    /// The last answer of each.
    pub shards: Vec<Shard>,
    pub fault: Option<Fault>,
}

/// A shard's answer to `GET /status`.
#[derive(Clone, Default, PartialEq, Deserialize)]
pub struct Shard {
    pub files: u64,
    pub bytes: u64,
    pub problem: Option<String>,
}

/// Why a store does not work, as a condition says it.
#[derive(Clone, PartialEq)]
pub struct Fault {
    pub reason: &'static str,
    pub message: String,
}
