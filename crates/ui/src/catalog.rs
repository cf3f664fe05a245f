//! The nodes and series that there are, in memory or on disk, and their latest values.
//!
//! A name from a request is only ever looked up in these lists, and never used as a path.

use std::collections::{BTreeMap, BTreeSet};

use pollard_graph::Clock;
use pollard_graph::simple::plain_function;
use pollard_model::{Naming, Sample};
use pollard_rrd::Rrd;

use crate::{Backend, Refusal};

/// The most nodes, and the most series of one node, that are listed.
const MAX_ENTRIES: usize = 200_000;

/// Lists nodes and series for one request.
pub(crate) struct Catalog<'a> {
    pub backend: &'a dyn Backend,
    pub clock: Clock,
}

/// One series of a node.
#[derive(Clone, Debug, Default)]
pub(crate) struct Entry<'a> {
    /// `plugin[-instance]/type[-instance]`
    pub name: String,
    sample: Option<&'a Sample>,
    /// Its file's name in the volume, if it has history.
    pub file: Option<String>,
    /// When it was last heard of, in seconds since 1970.
    pub seen: i64,
}

/// One half of a series' name: its plugin or its type.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Half<'a> {
    pub name: &'a str,
    /// Empty if there is none.
    pub instance: &'a str,
}

impl Entry<'_> {
    fn half(&self, index: usize) -> Half<'_> {
        let half = self.name.splitn(2, '/').nth(index).unwrap_or("");
        let (name, instance) = half.split_once('-').unwrap_or((half, ""));
        Half { name, instance }
    }

    /// The plugin and its instance.
    pub fn plugin(&self) -> Half<'_> {
        self.half(0)
    }

    /// The type and its instance.
    pub fn kind(&self) -> Half<'_> {
        self.half(1)
    }
}

impl<'a> Catalog<'a> {
    pub fn new(backend: &'a dyn Backend) -> Self {
        Self { backend, clock: Clock::system() }
    }

    pub fn has_history(&self) -> bool {
        self.backend.volume().is_some()
    }

    fn samples(&self) -> impl Iterator<Item = &'a Sample> {
        self.backend
            .samples()
            .iter()
            .filter(|sample| sample.series.serves.contains(Naming::Collectd))
    }

    /// Visits what is stored in a directory. One that cannot be listed counts as empty.
    fn walk(&self, directory: &str, recursive: bool, mut visit: impl FnMut(pollard_rrd::Found)) {
        if let Some(volume) = self.backend.volume() {
            let _ = volume.cache().directory().walk(directory, recursive, &mut visit);
        }
    }

    pub fn nodes(&self) -> BTreeSet<String> {
        let live: BTreeSet<&str> = self.samples().map(|sample| &*sample.series.id().host).collect();
        let mut nodes: BTreeSet<String> =
            live.into_iter().chain(self.backend.home()).map(Into::into).collect();
        self.walk("", false, |found| {
            if found.is_directory
                && !found.name.starts_with('.')
                && found.name != "lost+found"
                && nodes.len() < MAX_ENTRIES
            {
                nodes.insert(found.name.into());
            }
        });
        nodes
    }

    /// The series of `node`, by name.
    pub fn entries(&self, node: &str) -> Result<Vec<Entry<'a>>, Refusal> {
        match self.nodes().contains(node) {
            true => Ok(self.entries_under(node, node)),
            false => Err(Refusal::not_found(&format!("node \"{node}\""))),
        }
    }

    /// The live series of a listed node, and those stored under `directory`.
    pub fn entries_under(&self, node: &str, directory: &str) -> Vec<Entry<'a>> {
        let mut entries: BTreeMap<String, Entry> = BTreeMap::new();
        self.walk(directory, true, |found| {
            let is_listed = !found.is_directory && entries.len() < MAX_ENTRIES;
            if let Some(name) = series_name(node, found.name).filter(|_| is_listed) {
                let file = Some(found.name.into());
                let seen = found.modified;
                entries.insert(name.into(), Entry { file, seen, ..Entry::default() });
            }
        });
        for sample in self.samples().filter(|sample| &*sample.series.id().host == node) {
            let id = sample.series.id();
            let file = self.backend.file_name(id);
            let stored = series_name(node, &file).and_then(|name| entries.remove(name));
            let name = id.to_string().split_off(node.len() + 1);
            let entry =
                Entry { sample: Some(sample), seen: i64::MAX, ..stored.unwrap_or_default() };
            entries.insert(name, entry);
        }
        entries.into_iter().map(|(name, entry)| Entry { name, ..entry }).collect()
    }

    /// Opens a stored file, with what waits in the write cache written first.
    pub fn open(&self, file: &str) -> pollard_rrd::Result<Rrd> {
        let volume = self
            .backend
            .volume()
            .ok_or(pollard_rrd::Error::Invalid("no history is kept".into()))?;
        // The volume reports a failed write itself, and what the file holds is still worth showing.
        let _ = volume.cache().flush(file);
        volume.cache().directory().open(file)
    }

    /// The present rate or level of each source. It is empty for a series that has ended.
    pub fn values(&self, entry: &Entry) -> Vec<(String, f64)> {
        match (entry.sample, &entry.file) {
            (Some(sample), _) => {
                let names =
                    sample.series.data_set.sources.iter().map(|source| source.name.to_string());
                names.zip(sample.rates.iter().copied()).collect()
            }
            (None, Some(file)) => self.stored_values(file).unwrap_or_default(),
            (None, None) => Vec::new(),
        }
    }

    /// The present value of the source with this index.
    pub fn value(&self, entry: &Entry, source: usize) -> f64 {
        self.values(entry).get(source).map_or(f64::NAN, |(_, value)| *value)
    }

    fn stored_values(&self, file: &str) -> Option<Vec<(String, f64)>> {
        let rrd = self.open(file).ok()?;
        let recent = (5 * rrd.step() as i64).max(120);
        let fetched =
            rrd.fetch(plain_function(&rrd), self.clock.now - recent, self.clock.now, 1).ok()?;
        let (_, row) = fetched.rows().rfind(|(_, row)| row.iter().any(|value| !value.is_nan()))?;
        Some(fetched.names.iter().cloned().zip(row.iter().copied()).collect())
    }
}

/// The name within `node` of the series that `file` holds.
fn series_name<'f>(node: &str, file: &'f str) -> Option<&'f str> {
    file.strip_prefix(node)?.strip_prefix('/')?.strip_suffix(".rrd")
}
