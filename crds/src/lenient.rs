//! Decodes each object of a list or a watch on its own, so that one which makes no sense to us
//! hides no other.

use std::borrow::Cow;
use std::collections::BTreeMap;

use kube::api::ObjectMeta;
use kube::{Api, Resource};
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};

/// An object, or else a stand-in that has its identity and its status.
#[derive(Clone, Debug)]
pub struct Lenient<K> {
    pub object: K,
    /// Why `object` is a stand-in. It names a field, and quotes no value of a Secret.
    pub problem: Option<String>,
}

/// The little that the API server guarantees of any object.
#[derive(Deserialize)]
struct Outline<'a> {
    metadata: Identity,
    #[serde(borrow)]
    status: Option<&'a RawValue>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Identity {
    name: String,
    namespace: Option<String>,
    uid: Option<String>,
    resource_version: Option<String>,
    generation: Option<i64>,
    labels: Option<BTreeMap<String, String>>,
}

impl<K: Resource> Lenient<K> {
    /// The same collection, with its objects decoded one by one.
    pub fn api(api: Api<K>) -> Api<Self> {
        let path = api.resource_url().to_owned();
        Api::all_with(api.into_client(), &path)
    }
}

impl<'de, K: Resource + DeserializeOwned> Deserialize<'de> for Lenient<K> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Raw text has no limit on its depth or its numbers.
        let raw = Box::<RawValue>::deserialize(deserializer)?;
        if let Ok(object) = serde_json::from_str(raw.get()) {
            return Ok(Self { object, problem: None });
        }
        let Outline { metadata, status } =
            serde_json::from_str(raw.get()).map_err(D::Error::custom)?;
        // No kind has this field, so a resource's stand-in is refused and its last version stays.
        let mut stand_in = json!({"metadata": metadata, "spec": {"undecodable": true}});
        let bare = K::deserialize(&stand_in).map_err(D::Error::custom)?;
        stand_in["status"] =
            status.and_then(|it| serde_json::from_str(it.get()).ok()).unwrap_or(Value::Null);
        let object = K::deserialize(&stand_in).unwrap_or(bare);
        Ok(Self { object, problem: Some(problem_in::<K>(raw.get())) })
    }
}

fn problem_in<K: DeserializeOwned>(text: &str) -> String {
    let decoded =
        serde_path_to_error::deserialize::<_, K>(&mut serde_json::Deserializer::from_str(text));
    let Err(error) = decoded else { return String::new() };
    let path = crate::shorten(&error.path().to_string(), 100);
    match path.starts_with("data") {
        true => format!("{path} cannot be decoded"),
        false => pollard_net::for_log(&format!("{path}: {}", error.inner())),
    }
}

/// Its dynamic type is the path of its collection.
impl<K: Resource> Resource for Lenient<K> {
    type DynamicType = String;
    type Scope = K::Scope;

    fn kind(_: &String) -> Cow<'_, str> {
        "".into()
    }

    fn group(_: &String) -> Cow<'_, str> {
        "".into()
    }

    fn version(_: &String) -> Cow<'_, str> {
        "".into()
    }

    fn plural(path: &String) -> Cow<'_, str> {
        path.rsplit('/').next().unwrap_or_default().into()
    }

    fn metadata_api() -> bool {
        K::metadata_api()
    }

    fn url_path(path: &String, _: Option<&str>) -> String {
        path.clone()
    }

    fn meta(&self) -> &ObjectMeta {
        self.object.meta()
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        self.object.meta_mut()
    }
}

#[cfg(test)]
mod tests {
    use kube::api::{DynamicObject, ObjectList, WatchEvent};

    use super::*;
    use crate::AgentReport;

    #[test]
    fn a_report_out_of_range_leaves_the_others_of_its_list() {
        let report = |name, revision: u64| json!({"metadata": {"name": name}, "spec": {"applied": [revision]}});
        let list = json!({"metadata": {}, "items": [report("bad", 1 << 32), report("good", 7)]});
        let list: ObjectList<Lenient<AgentReport>> =
            serde_json::from_str(&list.to_string()).unwrap();
        let [bad, good] = &list.items[..] else { panic!("not two") };
        assert!(bad.problem.as_ref().unwrap().starts_with("spec.applied[0]: invalid value"));
        assert_eq!(bad.meta().name.as_deref(), Some("bad"));
        assert_eq!((&good.problem, &good.object.spec.applied[..]), (&None, &[7][..]));
    }

    #[test]
    fn a_resource_that_is_nested_too_deeply_keeps_its_status() {
        let deep = format!("{}{}", "[".repeat(500), "]".repeat(500));
        let object = format!(
            r#"{{"metadata": {{"name": "a"}}, "spec": {{"interval": {deep}}}, "status": {{"a": 1}}}}"#
        );
        let event = format!(r#"{{"type": "ADDED", "object": {object}}}"#);
        let Ok(WatchEvent::<Lenient<DynamicObject>>::Added(added)) = serde_json::from_str(&event)
        else {
            panic!("the event is lost")
        };
        assert!(added.problem.unwrap().contains("recursion limit"));
        assert_eq!(added.object.data["status"]["a"], 1);
    }
}
