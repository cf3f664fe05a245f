//! A store's StatefulSet and Service.

use pollard_config::fields::ByteSize;
use pollard_config::outputs::rrd::{Files, STORE_PORT};
use serde_json::{Value, json};

use super::claims::VOLUME;
use super::{Stores, fingerprint};
use crate::store_state::{FIXED, LABEL, Store, WHOLE};
use crate::world::World;

/// An annotation with a fingerprint of the token.
const TOKEN: &str = "pollard.dev/token";

/// The Service and the StatefulSet. `None` while there is no token.
pub fn of(stores: &Stores, world: &World, store: &Store) -> Option<[Value; 2]> {
    let Store { name, claim, files } = store;
    let mut pod = stores.pod.clone()?;
    let token = stores.token(world)?;
    let secret = world.secrets.get(&stores.secret)?;
    pod["metadata"]["labels"][LABEL] = json!(name);
    pod["metadata"]["annotations"][TOKEN] = fingerprint(token.as_bytes()).into();
    // The rest is for the journal and the file system.
    let max_size = files.max_size.or(Some(ByteSize(claim.size.0 / 5 * 4)));
    let options = json!(Files { max_size, ..files.clone() }).to_string();
    let variables = pod.pointer_mut("/spec/containers/0/env")?.as_array_mut()?;
    variables.push(json!({"name": "POLLARD_STORE_OPTIONS", "value": options}));

    let claims = json!([{
        "metadata": {"name": VOLUME, "labels": {"app.kubernetes.io/part-of": "pollard"}},
        "spec": {
            "accessModes": ["ReadWriteOnce"],
            "storageClassName": claim.storage_class_name,
            "resources": {"requests": {"storage": claim.size}},
        },
    }]);
    let object = |api_version: &str, kind: &str, spec: Value| {
        let owner =
            json!({"apiVersion": "v1", "kind": "Secret", "name": stores.secret, "uid": secret.uid});
        let mut metadata =
            json!({"name": name, "labels": pod["metadata"]["labels"], "ownerReferences": [owner]});
        let [whole, fixed] = [&json!([metadata, spec]), &spec["volumeClaimTemplates"]]
            .map(|part| fingerprint(part.to_string().as_bytes()));
        metadata["annotations"] = json!({WHOLE: whole, FIXED: fixed});
        json!({"apiVersion": api_version, "kind": kind, "metadata": metadata, "spec": spec})
    };
    let ports = json!([{"name": "metrics", "port": STORE_PORT}]);
    let service = json!({"clusterIP": "None", "selector": {LABEL: name}, "ports": ports});
    let set = json!({
        "serviceName": name,
        "replicas": claim.shards,
        "podManagementPolicy": "Parallel",
        // Kubernetes puts these on the claims too.
        "selector": {"matchLabels": {LABEL: name}},
        "template": pod,
        "volumeClaimTemplates": claims,
    });
    Some([object("v1", "Service", service), object("apps/v1", "StatefulSet", set)])
}
