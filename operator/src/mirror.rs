//! A copy of a watched collection that keeps only what we need of each object.

use std::collections::BTreeMap;

use kube::Resource;
use kube::runtime::watcher::Event;

struct Slot<T> {
    value: T,
    /// The object's resourceVersion.
    version: u64,
    /// Not yet seen in the list that is being read.
    doubtful: bool,
}

/// Objects by name. While the collection is listed again, the old ones stay, so there is never a second copy.
pub struct Mirror<T> {
    slots: BTreeMap<String, Slot<T>>,
    synced: bool,
}

impl<T> Default for Mirror<T> {
    fn default() -> Self {
        Self { slots: BTreeMap::new(), synced: false }
    }
}

impl<T: PartialEq> Mirror<T> {
    /// Takes in an event, and says whether anything that we keep has changed.
    pub fn apply<K: Resource>(&mut self, event: Event<K>, reduce: impl FnOnce(K) -> T) -> bool {
        match event {
            Event::Init => {
                self.synced = false;
                // Versions may start over, as when etcd is restored.
                for slot in self.slots.values_mut() {
                    slot.doubtful = true;
                    slot.version = 0;
                }
                false
            }
            Event::InitApply(object) | Event::Apply(object) => self.put(object, reduce),
            Event::Delete(object) => {
                self.slots.remove(object.meta().name.as_deref().unwrap_or_default()).is_some()
            }
            Event::InitDone => {
                self.synced = true;
                self.slots.retain(|_, slot| !slot.doubtful);
                true
            }
        }
    }

    /// Takes in the answer to a write of ours. What the watch then brings from before that write is ignored.
    pub fn written<K: Resource>(&mut self, object: K, reduce: impl FnOnce(K) -> T) {
        // If it is not here, the watch has seen it deleted since, or will see it created.
        if self.synced
            && object.meta().name.as_ref().is_some_and(|name| self.slots.contains_key(name))
        {
            self.put(object, reduce);
        }
    }

    fn put<K: Resource>(&mut self, object: K, reduce: impl FnOnce(K) -> T) -> bool {
        let name = object.meta().name.clone().unwrap_or_default();
        let version =
            object.meta().resource_version.as_ref().and_then(|text| text.parse().ok()).unwrap_or(0);
        let old = self.slots.get(&name);
        if old.is_some_and(|old| old.version > version) {
            return false;
        }
        let value = reduce(object);
        let changed = old.is_none_or(|old| old.value != value);
        self.slots.insert(name, Slot { value, version, doubtful: false });
        changed
    }
}

impl<T> Mirror<T> {
    /// Whether the whole collection has been read.
    pub fn is_synced(&self) -> bool {
        self.synced
    }

    pub fn get(&self, name: &str) -> Option<&T> {
        self.slots.get(name).map(|slot| &slot.value)
    }

    /// Names and values, in the order of the names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &T)> {
        self.slots.iter().map(|(name, slot)| (name.as_str(), &slot.value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use k8s_openapi::api::core::v1::ConfigMap;
    use kube::api::ObjectMeta;

    fn object(name: &str, version: u64, generation: i64) -> ConfigMap {
        let name = Some(name.into());
        let resource_version = Some(version.to_string());
        let metadata = ObjectMeta {
            name,
            resource_version,
            generation: Some(generation),
            ..ObjectMeta::default()
        };
        ConfigMap { metadata, ..ConfigMap::default() }
    }

    fn generation(object: ConfigMap) -> i64 {
        object.metadata.generation.unwrap()
    }

    fn list(mirror: &mut Mirror<i64>, objects: &[ConfigMap]) {
        let objects = objects.iter().cloned().map(Event::InitApply);
        for event in [Event::Init].into_iter().chain(objects).chain([Event::InitDone]) {
            mirror.apply(event, generation);
        }
    }

    #[test]
    fn a_new_list_drops_what_was_deleted_meanwhile_and_may_have_older_versions() {
        let mut mirror = Mirror::default();
        list(&mut mirror, &[object("a", 50, 1), object("b", 51, 1)]);
        list(&mut mirror, &[object("b", 3, 7)]);
        assert_eq!(mirror.iter().collect::<Vec<_>>(), [("b", &7)]);
    }

    #[test]
    fn a_late_event_does_not_undo_our_write_and_only_what_is_kept_counts_as_a_change() {
        let mut mirror = Mirror::default();
        list(&mut mirror, &[object("a", 1, 1)]);
        mirror.written(object("a", 10, 3), generation);
        assert!(!mirror.apply(Event::Apply(object("a", 9, 2)), generation));
        assert!(!mirror.apply(Event::Apply(object("a", 11, 3)), generation));
        assert!(mirror.apply(Event::Apply(object("a", 12, 4)), generation));
    }

    #[test]
    fn the_answer_to_a_write_does_not_bring_back_a_deleted_object() {
        let mut mirror = Mirror::default();
        list(&mut mirror, &[object("a", 1, 1)]);
        mirror.apply(Event::Delete(object("a", 3, 1)), generation);
        mirror.written(object("a", 2, 1), generation);
        assert_eq!(mirror.get("a"), None);
    }
}
