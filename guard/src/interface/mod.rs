//! What users depend on, as named items with properties, and how two versions of it differ.

pub mod api;
pub mod flags;
pub mod metrics;
pub mod rrd_flags;
pub mod schemas;
pub mod servers;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use anyhow::Result;
use pollard_e2e::released::Version;

/// Begins a property that restricts the user. Such a property may go, and may not come.
const REQUIRES: &str = "requires ";

/// One part of the interface, which has one file in the record.
#[derive(Clone, Copy, Debug)]
pub enum Part {
    Crds,
    Chart,
    Flags,
    Routes,
    Metrics,
    Api,
}

impl Part {
    pub const ALL: [Self; 6] =
        [Self::Crds, Self::Chart, Self::Flags, Self::Routes, Self::Metrics, Self::Api];

    pub fn file_name(self) -> String {
        format!("{self:?}.txt").to_lowercase()
    }

    /// Reads it from a version's files and programs.
    pub fn read(self, version: &Version) -> Result<Interface> {
        let mut interface = Interface::default();
        match self {
            Self::Crds => schemas::read_crds(&version.chart(), &mut interface)?,
            Self::Chart => schemas::read_values(&version.chart(), &mut interface)?,
            Self::Flags => {
                flags::read(&version.programs, &mut interface)?;
                rrd_flags::read(version, &mut interface)?;
            }
            Self::Routes => servers::read_routes(&version.programs, &mut interface)?,
            Self::Metrics => {
                metrics::read_reference(&version.source, &mut interface)?;
                servers::read_metrics(&version.programs, &mut interface)?;
            }
            Self::Api => {
                for library in ["rrd", "graph"] {
                    let root = version.source.join("crates").join(library).join("src/lib.rs");
                    api::read(&format!("pollard_{library}"), &root, &mut interface)?;
                }
            }
        }
        Ok(interface)
    }
}

/// Items with their properties. As text, each item is a line with a tab before each property.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Interface {
    items: BTreeMap<String, BTreeSet<String>>,
}

impl Interface {
    pub fn parse(text: &str) -> Self {
        let item = |line: &str| {
            let mut fields = line.split('\t').map(String::from);
            (fields.next().unwrap_or_default(), fields.collect())
        };
        Self { items: text.lines().map(item).collect() }
    }

    pub fn add(&mut self, item: &str) {
        self.items.entry(item.into()).or_default();
    }

    /// Notes something that users may rely on, such as a default.
    pub fn offers(&mut self, item: &str, property: impl fmt::Display) {
        self.items.entry(item.into()).or_default().insert(property.to_string());
    }

    /// Notes something that users must keep to, such as `field name` or `maximum 10`.
    pub fn requires(&mut self, item: &str, demand: impl fmt::Display) {
        self.offers(item, format!("{REQUIRES}{demand}"));
    }

    /// A sentence for each way in which `today` would fail a user of this interface.
    pub fn breaks_in(&self, today: &Self) -> Vec<String> {
        let mut breaks = Vec::new();
        for (item, released) in &self.items {
            let Some(current) = today.items.get(item) else {
                breaks.push(format!("`{item}` is gone"));
                continue;
            };
            let gained = Vec::from_iter(current.difference(released).map(String::as_str));
            let instead = match gained.is_empty() {
                true => String::new(),
                false => format!(", and has gained `{}`", gained.join("`, `")),
            };
            for lost in released.difference(current).filter(|lost| !lost.starts_with(REQUIRES)) {
                breaks.push(format!("`{item}` has lost `{lost}`{instead}"));
            }
            for demand in gained.iter().filter(|gained| gained.starts_with(REQUIRES)) {
                if !released.iter().any(|old| is_looser_limit(demand, old)) {
                    breaks.push(format!("`{item}` now {demand}"));
                }
            }
        }
        breaks
    }
}

/// Whether both are one limit, such as `requires maxLength 64`, and the new one allows more.
fn is_looser_limit(new: &str, old: &str) -> bool {
    fn limit(property: &str) -> Option<(&str, f64)> {
        let (name, number) = property.strip_prefix(REQUIRES)?.split_once(' ')?;
        Some((name, number.parse().ok()?))
    }
    let Some(((name, new), (old_name, old))) = limit(new).zip(limit(old)) else { return false };
    name == old_name
        && (name.starts_with("max") && new > old || name.starts_with("min") && new < old)
}

impl fmt::Display for Interface {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for (item, properties) in &self.items {
            write!(out, "{item}")?;
            properties.iter().try_for_each(|property| write!(out, "\t{property}"))?;
            writeln!(out)?;
        }
        Ok(())
    }
}
