//! The last good version of each resource that selects this node.
//!
//! It is saved as a version byte and JSON, so that an agent that restarts needs no API server.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use pollard_config::regexes::Regexes;
use pollard_config::{Kind, NodeConfig, NodeLabels, Problem, Resource};
use pollard_crds::{Bundle, Defaults, Entry, Fault, Revision};
use serde::{Deserialize, Serialize};
use tracing::{info, warn};

const FORMAT_VERSION: u8 = 1;

/// The keys of the bundle's Secret.
#[derive(Clone, Default, PartialEq)]
pub struct Published {
    pub bundle: Option<Vec<u8>>,
    pub defaults: Option<Vec<u8>>,
}

/// One version of a resource that selects this node.
#[derive(Clone, PartialEq)]
pub struct Selected {
    pub kind: Kind,
    pub name: String,
    pub revision: Revision,
}

/// What this node runs. It holds secrets, and so has no `Debug`.
#[derive(Default, Serialize, Deserialize)]
pub struct Selection {
    labels: NodeLabels,
    defaults: Defaults,
    entries: Vec<Entry>,
    /// Each entry as the agent runs it.
    #[serde(skip)]
    resolved: Vec<Resource>,
    #[serde(skip)]
    pub spread: Duration,
}

impl Selection {
    /// Takes over what is good. What is absent or bad stays as it was, and the bad is returned.
    /// It compiles regular expressions, and so blocks.
    pub fn update(&mut self, published: &Published, node: &str, labels: &NodeLabels) -> Vec<Fault> {
        let mut faults = Vec::new();
        self.labels.clone_from(labels);
        match published.defaults.as_deref().map(checked_defaults) {
            Some(Ok(defaults)) => self.defaults = defaults,
            Some(Err(why)) => faults.push(Fault::new(
                Vec::new(),
                &format!("the chart's config is not in force: {why}"),
            )),
            None => {}
        }
        let entries = match published.bundle.as_deref().map(Bundle::decode) {
            Some(Ok(bundle)) => {
                self.spread = bundle.spread();
                let is_for_us = |entry: &Entry| {
                    !entry.resource.runs_on_one_node() || entry.node.as_deref() == Some(node)
                };
                bundle.entries.into_iter().filter(is_for_us).collect()
            }
            Some(Err(error)) => {
                faults.push(Fault::new(Vec::new(), &error.to_string()));
                self.entries.clone()
            }
            None => self.entries.clone(),
        };
        faults.extend(self.select(entries));
        faults
    }

    fn select(&mut self, entries: Vec<Entry>) -> Vec<Fault> {
        let mut old: Vec<_> = self.entries.drain(..).zip(self.resolved.drain(..)).collect();
        let mut faults = Vec::new();
        // What runs already has the first claim to the room for regular expressions.
        let mut regexes = Regexes::default();
        for (_, resource) in old.iter().filter(|(entry, _)| entries.contains(entry)) {
            let _ = resource.add_regexes_to(&mut regexes);
        }
        let selects = |entry: &Entry| {
            entry.resource.placement().node_selector.is_none_or(|it| it.matches(&self.labels))
        };
        let last_good = |entry: Entry| {
            let old = old
                .iter()
                .position(|(old, _)| old.uid == entry.uid)
                .map(|position| old.swap_remove(position));
            if old.as_ref().is_some_and(|(old, _)| *old == entry) {
                return old;
            }
            let fits = entry.resource.add_regexes_to(&mut regexes).map_err(|why| why.to_string());
            match fits.and_then(|()| entry.resolved().map_err(|problems| joined(&problems))) {
                Ok(resource) => Some((entry, resource)),
                Err(why) => {
                    let message = format!("this agent cannot run {:?}: {why}", entry.resource);
                    faults.push(Fault::new(vec![entry.revision], &message));
                    old
                }
            }
        };
        (self.entries, self.resolved) =
            entries.into_iter().filter(selects).filter_map(last_good).unzip();
        faults
    }

    pub fn config(&self) -> NodeConfig {
        NodeConfig::merge(self.defaults.resource().iter().chain(&self.resolved), &self.labels)
    }

    /// Without the resources that run on one node, which may have moved since this was saved.
    pub fn config_of_every_node(&self) -> NodeConfig {
        let resources = self.resolved.iter().filter(|resource| !resource.runs_on_one_node());
        NodeConfig::merge(self.defaults.resource().iter().chain(resources), &self.labels)
    }

    pub fn revisions(&self) -> Vec<Selected> {
        self.entries
            .iter()
            .map(|entry| Selected {
                kind: entry.resource.kind,
                name: entry.resource.name.clone(),
                revision: entry.revision,
            })
            .collect()
    }

    pub fn encode(&self) -> Vec<u8> {
        [vec![FORMAT_VERSION], serde_json::to_vec(self).unwrap_or_default()].concat()
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let mut selection: Self =
            serde_json::from_slice(bytes.strip_prefix(&[FORMAT_VERSION])?).ok()?;
        let entries = std::mem::take(&mut selection.entries);
        selection.select(entries).iter().for_each(|fault| warn!("{}", fault.message));
        Some(selection)
    }

    pub fn load(path: &Path) -> Option<Self> {
        match fs::read(path).map(|bytes| Self::decode(&bytes)) {
            Ok(Some(selection)) => {
                info!(
                    "starting with the {} resources saved in {}",
                    selection.entries.len(),
                    path.display()
                );
                return Some(selection);
            }
            Ok(None) => warn!("ignoring {}: it is damaged, or of a later version", path.display()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => warn!("cannot read {}: {error}", path.display()),
        }
        None
    }

    /// Replaces the file whole, readable by this user alone.
    pub fn save(path: &Path, encoded: &[u8]) {
        let write = || {
            fs::create_dir_all(path.parent().unwrap_or(path))?;
            let partial = path.with_extension("partial");
            let mut file = File::options()
                .write(true)
                .create(true)
                .truncate(true)
                .mode(0o600)
                .open(&partial)?;
            file.write_all(encoded)?;
            file.sync_all()?;
            fs::rename(partial, path)
        };
        if let Err(error) = write() {
            warn!("cannot save the configuration in {}: {error}", path.display());
        }
    }
}

fn checked_defaults(json: &[u8]) -> Result<Defaults, String> {
    let defaults: Defaults = serde_json::from_slice(json).map_err(|error| error.to_string())?;
    defaults.resource().map_err(|problems| joined(&problems))?;
    Ok(defaults)
}

fn joined(problems: &[Problem]) -> String {
    problems.iter().map(Problem::to_string).collect::<Vec<_>>().join("; ")
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn published(revision: Revision, spec: Value) -> Published {
        let resource = Resource { kind: Kind::PluginConfig, name: "a".into(), spec };
        let entry = Entry {
            resource,
            uid: "u".into(),
            generation: 1,
            revision,
            secrets: Default::default(),
            store: None,
            node: None,
        };
        Published {
            bundle: Some(Bundle { spread_millis: 0, entries: vec![entry] }.encode().unwrap()),
            defaults: None,
        }
    }

    fn interval(selection: &Selection) -> u64 {
        selection.config().globals.interval.0.as_secs()
    }

    #[test]
    fn keeps_the_last_good_version_of_whatever_is_bad_or_gone() {
        let mut selection = Selection::default();
        let labels = NodeLabels::new();
        assert_eq!(selection.update(&published(1, json!({"interval": 3})), "n", &labels), []);

        let from_a_later_operator = published(2, json!({"interval": 4, "newOption": true}));
        assert_eq!(selection.update(&from_a_later_operator, "n", &labels)[0].revisions, [2]);
        let damaged = Published {
            bundle: Some(vec![1, 2, 3]),
            defaults: Some(br#"{"config": {"timeout": 0}}"#.into()),
        };
        assert_eq!(selection.update(&damaged, "n", &labels).len(), 2);
        assert_eq!(selection.update(&Published::default(), "n", &labels), []);
        assert_eq!((interval(&selection), selection.revisions()[0].revision), (3, 1));
    }

    #[test]
    fn saves_only_what_selects_this_node() {
        let published =
            published(1, json!({"interval": 3, "nodeSelector": {"matchLabels": {"pool": "x"}}}));
        let mut selection = Selection::default();
        selection.update(&published, "n", &[("pool".into(), "x".into())].into());
        assert_eq!(interval(&Selection::decode(&selection.encode()).unwrap()), 3);
        selection.update(&published, "n", &NodeLabels::new());
        assert!(Selection::decode(&selection.encode()).unwrap().entries.is_empty());
    }

    #[test]
    fn opens_format_1_and_nothing_cut_short() {
        let json = r#"{"labels":{},"defaults":{"defaultInputs":true,"config":{}},"entries":
            [{"kind":"PluginConfig","name":"a","spec":{"interval":3},"uid":"u","generation":1,"revision":1}]}"#;
        let stored = [&[1], json.as_bytes()].concat();
        assert_eq!(interval(&Selection::decode(&stored).unwrap()), 3);
        assert!((0..stored.len()).all(|length| Selection::decode(&stored[..length]).is_none()));
    }
}
