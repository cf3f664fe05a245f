//! What outputs hold for readers outside the pipeline: the web UI and the control socket.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use parking_lot::Mutex;
use pollard_rrd::volume::Volume;
use serde_json::Value;

/// The open RRD volumes, by the name of their output.
#[derive(Default)]
pub struct Volumes(Mutex<BTreeMap<String, Weak<Volume>>>);

impl Volumes {
    /// Lists the volume for as long as its output keeps it.
    pub fn add(&self, output: &str, volume: &Arc<Volume>) {
        let mut open = self.0.lock();
        open.retain(|_, volume| volume.strong_count() > 0);
        open.insert(output.to_owned(), Arc::downgrade(volume));
    }

    /// The volume of the first output by name. Do not keep it: its successor waits for its lock.
    pub fn first(&self) -> Option<Arc<Volume>> {
        self.0.lock().values().find_map(Weak::upgrade)
    }
}

/// An output that has metrics as JSON, by name.
pub trait JsonSource: Send + Sync {
    fn json(&self, metric: &str) -> Option<Bytes>;
}

/// The named metrics of all `cirgonus` outputs.
#[derive(Default)]
pub struct JsonMetrics {
    sources: Mutex<Vec<Weak<dyn JsonSource>>>,
    /// The last PUT under each record's name.
    pub records: Arc<Mutex<BTreeMap<String, Arc<Value>>>>,
}

impl JsonMetrics {
    /// Lists the source for as long as its output keeps it.
    pub fn add(&self, source: Weak<dyn JsonSource>) {
        let mut sources = self.sources.lock();
        sources.retain(|source| source.strong_count() > 0);
        sources.push(source);
    }

    /// A metric's JSON, from whichever output has it.
    pub fn get(&self, metric: &str) -> Option<String> {
        let json = self.sources.lock().iter().find_map(|source| source.upgrade()?.json(metric))?;
        Some(String::from_utf8_lossy(&json).into_owned())
    }
}
