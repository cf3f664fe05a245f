//! A node as Home Assistant is told of it: its entities, and their newest values.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use pollard_model::Text;
use serde_json::{Map, Value, json};

/// Their description fits the default `maxPacketSize`.
pub const MAX_ENTITIES: usize = 300;
/// How many removals are still announced, for a Home Assistant that has been away.
const MAX_REMOVED: usize = 100;

/// Where a device is published.
#[derive(Clone, PartialEq)]
pub struct DeviceTopics {
    pub discovery: String,
    pub state: String,
    pub status: String,
}

struct Entity {
    component: Value,
    value: Value,
    /// It is removed if it has no value by then.
    expires: Option<Instant>,
}

struct Removed {
    key: Text,
    platform: Value,
}

/// The messages about a device that have changed since they were last published.
#[derive(Clone, Copy, Default)]
pub struct Changes {
    pub discovery: bool,
    pub state: bool,
}

/// One node.
pub struct Device {
    pub topics: DeviceTopics,
    pub changes: Changes,
    id: String,
    name: Text,
    entities: BTreeMap<Text, Entity>,
    removed: VecDeque<Removed>,
}

impl Device {
    pub fn new(id: String, name: Text, topics: DeviceTopics) -> Self {
        let changes = Changes::default();
        Self { topics, changes, id, name, entities: BTreeMap::new(), removed: VecDeque::new() }
    }

    /// Goes on with the entities of the output that this one replaces, which then expire as usual.
    pub fn inherit(&mut self, earlier: Self) {
        self.entities = earlier.entities;
        self.removed = earlier.removed;
    }

    pub fn is_empty(&self) -> bool {
        self.entities.is_empty() && self.removed.is_empty()
    }

    /// Whether a sensor of this key may be added. An alert always may.
    pub fn has_room_for(&self, key: &str) -> bool {
        self.entities.len() < MAX_ENTITIES || self.entities.contains_key(key)
    }

    /// Adds an entity, or describes it again.
    pub fn describe(&mut self, key: &Text, mut component: Value) {
        component["unique_id"] = json!(format!("{}_{key}", self.id));
        if let Some(entity) = self.entities.get_mut(key) {
            self.changes.discovery |= entity.component != component;
            entity.component = component;
        } else {
            self.entities
                .insert(key.clone(), Entity { component, value: Value::Null, expires: None });
            self.removed.retain(|removed| removed.key != *key);
            self.changes.discovery = true;
        }
    }

    /// `false` if there is no such entity.
    pub fn set(&mut self, key: &str, value: Value, expires: Option<Instant>) -> bool {
        let Some(entity) = self.entities.get_mut(key) else { return false };
        self.changes.state |= entity.value != value;
        entity.value = value;
        entity.expires = expires;
        true
    }

    pub fn set_unknown(&mut self, key: &str) {
        if let Some(entity) = self.entities.get_mut(key) {
            self.changes.state |= !entity.value.take().is_null();
        }
    }

    /// `is_gone` gets each entity's key, and when it expires if it is a sensor.
    pub fn remove(&mut self, is_gone: impl Fn(&str, Option<Instant>) -> bool) {
        for (key, mut entity) in self.entities.extract_if(.., |key, it| is_gone(key, it.expires)) {
            self.removed.push_back(Removed { key, platform: entity.component["platform"].take() });
            self.changes = Changes { discovery: true, state: true };
        }
        self.removed.drain(..self.removed.len().saturating_sub(MAX_REMOVED));
    }

    pub fn discovery(&self) -> String {
        let present = self.entities.iter().map(|(key, it)| (key.to_string(), it.component.clone()));
        // A component that has only its platform is removed.
        let removed =
            self.removed.iter().map(|it| (it.key.to_string(), json!({"platform": it.platform})));
        let version = env!("CARGO_PKG_VERSION");
        json!({
            "device": {"identifiers": [self.id], "name": &*self.name, "model": "Pollard", "sw_version": version},
            "origin": {"name": "Pollard", "sw_version": version},
            "state_topic": self.topics.state,
            "availability_topic": self.topics.status,
            "components": Map::from_iter(present.chain(removed)),
        })
        .to_string()
    }

    pub fn state(&self) -> String {
        let values = self.entities.iter().map(|(key, it)| (key.to_string(), it.value.clone()));
        Value::from(Map::from_iter(values)).to_string()
    }
}
