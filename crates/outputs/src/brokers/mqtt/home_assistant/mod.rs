//! Home Assistant's MQTT discovery.
//!
//! A sensor's state has no time of its own, so a backlog must not reach it. The device and its
//! newest values therefore pass by the queue, as retained messages on topics of their own.

mod device;
mod entity;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use device::{Changes, Device, DeviceTopics, MAX_ENTITIES};
use parking_lot::Mutex;
use pollard_config::outputs::brokers as options;
use pollard_engine::Context;
use pollard_engine::output::Closing;
use pollard_model::{Sample, Series, SeriesMap, Text};
use serde_json::json;
use tokio::sync::Notify;
use tracing::warn;

use super::flat_keys::FlatKeys;
use super::topics::Topics;

/// An entity is removed after this many of its intervals without a value.
const MISSED_INTERVALS: u32 = 3;
const LONGEST_INTERVAL: Duration = Duration::from_secs(86_400);

/// The retained messages that the output's connection has to keep up to date.
#[derive(Default)]
pub struct Retained {
    wanted: Mutex<Wanted>,
    changed: Notify,
}

#[derive(Default)]
struct Wanted {
    device: Option<Device>,
    /// The topics of a device that has been given up.
    obsolete: Vec<String>,
    is_deleted: bool,
}

/// A retained message. An empty one clears its topic.
pub struct RetainedMessage {
    pub topic: String,
    pub payload: String,
}

impl Retained {
    /// The broker may have lost all that it retained.
    pub fn connected(&self) {
        if let Some(device) = self.wanted.lock().device.as_mut().filter(|it| !it.is_empty()) {
            device.changes = Changes { discovery: true, state: true };
        }
    }

    pub fn has_device(&self) -> bool {
        self.wanted.lock().device.is_some()
    }

    /// Whether the device has gone with its output, so that not even `offline` is to stay.
    pub fn is_deleted(&self) -> bool {
        self.wanted.lock().is_deleted
    }

    pub fn has_next(&self) -> bool {
        let Wanted { device, obsolete, .. } = &*self.wanted.lock();
        let changes = device.as_ref().map(|device| device.changes).unwrap_or_default();
        changes.discovery || changes.state || !obsolete.is_empty()
    }

    /// Returns when [`Self::take_next`] has a message. It may be cancelled.
    pub async fn ready(&self) {
        while !self.has_next() {
            self.changed.notified().await;
        }
    }

    pub fn take_next(&self) -> Option<RetainedMessage> {
        let mut wanted = self.wanted.lock();
        if let Some(topic) = wanted.obsolete.pop() {
            return Some(RetainedMessage { topic, payload: String::new() });
        }
        let device = wanted.device.as_mut()?;
        if std::mem::take(&mut device.changes.discovery) {
            let topic = device.topics.discovery.clone();
            return Some(RetainedMessage { topic, payload: device.discovery() });
        }
        std::mem::take(&mut device.changes.state).then(|| RetainedMessage {
            topic: device.topics.state.clone(),
            payload: device.state(),
        })
    }
}

/// The output's side of [`Retained`]. Without `homeAssistant` it only clears a predecessor's device.
pub struct Announcer {
    retained: Arc<Retained>,
    context: Context,
    is_on: bool,
    stores_rates: bool,
    flat_keys: FlatKeys,
    keys: SeriesMap<Box<[Text]>>,
    has_new_values: bool,
    has_warned: bool,
}

impl DeviceTopics {
    /// The last is cleared first, which removes the device before its entities show as unknown.
    fn all(self) -> [String; 3] {
        [self.status, self.state, self.discovery]
    }
}

impl Announcer {
    pub fn new(options: &options::Mqtt, topics: &Topics, context: &Context) -> Result<Self> {
        let host = &context.hostname;
        let status =
            options.status_topic.as_ref().map(|it| topics.of_host(it, host)).transpose()?;
        let mut device = None;
        if let Some((own, status)) = options.home_assistant.as_ref().zip(status.clone()) {
            // No node's name has a `_`, so no two get the same id.
            let is_allowed = |c: char| c.is_ascii_alphanumeric() || c == '-';
            let id = format!("pollard_{}", host.replace(|c| !is_allowed(c), "_"));
            let discovery = format!("{}/device/{id}/config", own.discovery_prefix);
            let state = topics.of_host(&own.state_topic, host)?;
            device = Some(Device::new(id, host.clone(), DeviceTopics { discovery, state, status }));
        }
        let Wanted { device: earlier, mut obsolete, .. } =
            context.inherit("device").unwrap_or_default();
        if let Some(earlier) = earlier {
            obsolete.extend(earlier.topics.clone().all());
            let same = device.as_mut().filter(|it| it.topics.discovery == earlier.topics.discovery);
            if let Some(device) = same {
                device.inherit(earlier);
            }
        }
        let in_use =
            Vec::from_iter(device.iter().flat_map(|it| it.topics.clone().all()).chain(status));
        obsolete.retain(|topic| !in_use.contains(topic));
        Ok(Self {
            is_on: device.is_some(),
            retained: Arc::new(Retained {
                wanted: Mutex::new(Wanted { device, obsolete, is_deleted: false }),
                changed: Notify::new(),
            }),
            context: context.clone(),
            stores_rates: options.stores_rates(),
            flat_keys: FlatKeys::new(Some(host.clone())),
            keys: SeriesMap::default(),
            has_new_values: false,
            has_warned: false,
        })
    }

    pub fn retained(&self) -> Arc<Retained> {
        self.retained.clone()
    }

    pub fn write(&mut self, sample: &Sample) {
        if !self.is_on {
            return;
        }
        let Some(device) = &mut self.retained.wanted.lock().device else { return };
        let series = &sample.series;
        let is_new = self.keys.get(series).is_none();
        let keys = self.keys.get_or_insert_with(series, || self.flat_keys.of(series));
        let expires =
            Some(Instant::now() + sample.interval.min(LONGEST_INTERVAL) * MISSED_INTERVALS);
        for ((key, source), value) in keys.iter().zip(&series.data_set.sources).zip(&sample.values)
        {
            // JSON has no NaN, and `null` means unknown.
            let value = json!(value.as_f64());
            if !is_new && device.set(key, value.clone(), expires) {
                continue;
            }
            if device.has_room_for(key) {
                device.describe(key, entity::sensor(key, series, source, self.stores_rates));
                device.set(key, value, expires);
            } else if !std::mem::replace(&mut self.has_warned, true) {
                warn!(
                    "output {} shows only {MAX_ENTITIES} values in Home Assistant; choose them \
                     with preset, include or exclude",
                    self.context.health.name
                );
            }
        }
        self.has_new_values = true;
    }

    pub fn end_series(&mut self, series: &Arc<Series>) {
        if let Some(keys) = self.keys.get(series)
            && let Some(device) = &mut self.retained.wanted.lock().device
        {
            keys.iter().for_each(|key| device.set_unknown(key));
        }
    }

    pub fn set_alerts(&mut self, is_firing: &BTreeMap<&str, bool>) {
        let Some(device) = &mut self.retained.wanted.lock().device else { return };
        // No sensor's key has two of these in a row.
        let key_of = |alert: &str| Text::from(format!("alert__{alert}"));
        let keys = Vec::from_iter(is_firing.keys().map(|alert| key_of(alert)));
        device.remove(|key, expires| expires.is_none() && !keys.iter().any(|it| **it == *key));
        for (key, (alert, is_firing)) in keys.iter().zip(is_firing) {
            device.describe(key, entity::problem(key, alert));
            device.set(key, json!(if *is_firing { "ON" } else { "OFF" }), None);
        }
    }

    /// Says whether the batch has had values for the device.
    pub fn end_batch(&mut self) -> bool {
        if self.is_on
            && let Some(device) = &mut self.retained.wanted.lock().device
        {
            let now = Instant::now();
            device.remove(|_, expires| expires.is_some_and(|expires| expires < now));
            self.retained.changed.notify_one();
        }
        std::mem::take(&mut self.has_new_values)
    }

    pub fn close(self, why: Closing) {
        let mut wanted = self.retained.wanted.lock();
        match why {
            Closing::Replaced if self.is_on || !wanted.obsolete.is_empty() => {
                self.context.hand_over("device", std::mem::take(&mut *wanted))
            }
            Closing::Removed if let Some(device) = wanted.device.take() => {
                if self.context.health.is_failing() {
                    let name = &self.context.health.name;
                    warn!("output {name} is failing, so its device may stay in Home Assistant");
                }
                wanted.obsolete.extend(device.topics.all());
                wanted.is_deleted = true;
            }
            _ => {}
        }
    }
}
