//! The metrics' last values, and what is wrong with any of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use pollard_config::outputs::served::{Cirgonus, CirgonusType};
use pollard_engine::Context;
use pollard_engine::served::JsonSource;
use pollard_engine::status::{Health, State};
use pollard_model::wire::json::write_string;
use serde_json::Value;

use super::json;

/// What the pollers write, and the API reads.
pub(super) struct MetricStore {
    pub health: Arc<Health>,
    /// The record that each metric of that type shows.
    shown_records: BTreeMap<String, String>,
    /// The last PUT under each record's name. They outlast a reload.
    records: Arc<Mutex<BTreeMap<String, Arc<Value>>>>,
    values: Mutex<Values>,
    /// By metric; `None` is the listener, which has an entry until it listens.
    errors: Mutex<BTreeMap<Option<String>, Option<String>>>,
}

struct Values {
    each: BTreeMap<String, Bytes>,
    /// The answer to a GET, until a value changes.
    all: Option<Bytes>,
}

impl MetricStore {
    pub fn new(options: &Cirgonus, context: &Context) -> Self {
        let metrics = options.metrics.iter();
        let shown_records = metrics
            .clone()
            .filter(|(name, metric)| metric.kind(name) == Some(CirgonusType::Record))
            .map(|(name, metric)| (name.clone(), metric.record.as_ref().unwrap_or(name).clone()));
        let each = metrics.map(|(name, _)| (name.clone(), Bytes::from("null"))).collect();
        Self {
            health: context.health.clone(),
            shown_records: shown_records.collect(),
            records: context.agent.json_metrics.records.clone(),
            values: Mutex::new(Values { each, all: None }),
            errors: Mutex::new([(None, None)].into()),
        }
    }

    pub fn all(&self) -> Bytes {
        let Values { each, all } = &mut *self.values.lock();
        let render = || {
            let mut text = String::from("{");
            for (name, value) in &*each {
                text.push_str(if text.len() > 1 { "," } else { "" });
                write_string(&mut text, name);
                text.extend([":", &String::from_utf8_lossy(value)]);
            }
            Bytes::from(text + "}")
        };
        all.get_or_insert_with(render).clone()
    }

    pub fn set(&self, name: &str, value: &Value) {
        let text = json::text(value);
        let mut values = self.values.lock();
        if let Some(kept) = values.each.get_mut(name).filter(|kept| **kept != text) {
            *kept = text.into();
            values.all = None;
        }
    }

    /// What a metric of the type `record` shows.
    pub fn record_for(&self, metric: &str) -> Option<Arc<Value>> {
        self.records.lock().get(self.shown_records.get(metric)?).cloned()
    }

    /// A record that no metric shows could never be read, so it is only counted.
    pub fn put_record(&self, record: &str, value: Value) {
        let mut showing =
            self.shown_records.iter().filter(|(_, shown)| *shown == record).peekable();
        if showing.peek().is_none() {
            return self.health.counts.drop_samples(1, "no metric shows their record");
        }
        showing.for_each(|(metric, _)| self.set(metric, &value));
        self.records.lock().insert(record.to_owned(), Arc::new(value));
    }

    /// `metric` is `None` for an error of the listener.
    pub fn report_error(&self, metric: Option<&str>, reason: String) {
        self.health.counts.errors.add(1);
        let reason = metric.map_or(reason.clone(), |name| format!("metric {name:?}: {reason}"));
        self.errors.lock().insert(metric.map(str::to_owned), Some(reason));
        self.show_first_error();
    }

    pub fn clear_error(&self, metric: Option<&str>) {
        if self.errors.lock().remove(&metric.map(str::to_owned)).is_some() {
            self.show_first_error();
        }
    }

    fn show_first_error(&self) {
        match self.errors.lock().values().next() {
            None => self.health.working(),
            Some(Some(reason)) => self.health.set(State::Failing(reason.clone())),
            Some(None) => {}
        }
    }
}

impl JsonSource for MetricStore {
    fn json(&self, name: &str) -> Option<Bytes> {
        self.values.lock().each.get(name).cloned()
    }
}
