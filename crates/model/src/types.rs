//! Types: the data sources that a series' samples hold.

use std::sync::{Arc, LazyLock};

use foldhash::HashMap;

use crate::{Kind, Text};

/// Why a type's definition, as in types.db, cannot be read.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum TypeError {
    #[error("\"{0}\" is not a data source; write name:KIND:min:max, such as value:GAUGE:0:U")]
    Source(String),
    #[error("type \"{0}\" needs between 1 and {max} data sources", max = DataSet::MAX_SOURCES)]
    SourceCount(String),
}

/// One column of a type. An open bound is NaN.
#[derive(Clone, Debug)]
pub struct DataSource {
    pub name: Text,
    pub kind: Kind,
    pub min: f64,
    pub max: f64,
}

impl DataSource {
    /// Reads `name:KIND:min:max`, where `U` is an open bound.
    pub fn parse(text: &str) -> Result<Self, TypeError> {
        let bound = |bound: &str| if bound == "U" { Some(f64::NAN) } else { bound.parse().ok() };
        let parsed = || match *text.split(':').collect::<Vec<_>>() {
            [name, kind, min, max] if !name.is_empty() => Some(Self {
                name: name.into(),
                kind: Kind::parse(kind)?,
                min: bound(min)?,
                max: bound(max)?,
            }),
            _ => None,
        };
        parsed().ok_or_else(|| TypeError::Source(text.to_owned()))
    }

    /// The rate, or NaN if it is out of bounds.
    pub fn bounded(&self, rate: f64) -> f64 {
        if rate < self.min || rate > self.max { f64::NAN } else { rate }
    }
}

/// A collectd type: its name and its data sources.
#[derive(Clone, Debug)]
pub struct DataSet {
    pub name: Text,
    pub sources: Vec<DataSource>,
}

impl DataSet {
    pub const MAX_SOURCES: usize = 64;

    /// Reads data sources separated by blanks or commas, as types.db has them.
    pub fn parse(name: &str, sources: &str) -> Result<Self, TypeError> {
        let words =
            sources.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty());
        let sources = words.map(DataSource::parse).collect::<Result<Vec<_>, _>>()?;
        if sources.is_empty() || sources.len() > Self::MAX_SOURCES {
            return Err(TypeError::SourceCount(name.to_owned()));
        }
        Ok(Self { name: name.into(), sources })
    }

    /// The type with one unbounded source that is named after `kind`.
    pub fn plain(kind: Kind) -> Arc<Self> {
        static PLAIN: LazyLock<[Arc<DataSet>; 4]> = LazyLock::new(|| {
            [Kind::Gauge, Kind::Derive, Kind::Counter, Kind::Absolute].map(|kind| {
                let source =
                    DataSource { name: "value".into(), kind, min: f64::NAN, max: f64::NAN };
                Arc::new(DataSet { name: kind.name().into(), sources: vec![source] })
            })
        });
        PLAIN[kind as usize].clone()
    }
}

/// The built-in types, and the user's own on top of them.
#[derive(Clone, Debug, Default)]
pub struct Types {
    custom: HashMap<Text, Arc<DataSet>>,
}

impl Types {
    pub fn get(&self, name: &str) -> Option<&Arc<DataSet>> {
        self.custom.get(name).or_else(|| BUILT_IN.get(name))
    }

    /// Adds a type, or replaces one of that name.
    pub fn insert(&mut self, data_set: DataSet) {
        self.custom.insert(data_set.name.clone(), Arc::new(data_set));
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.custom.keys().map(|name| &**name).chain(BUILT_IN.keys().copied())
    }
}

static BUILT_IN: LazyLock<HashMap<&'static str, Arc<DataSet>>> = LazyLock::new(|| {
    let mut types = HashMap::default();
    let mut shape = None;
    for line in include_str!("builtin_types.txt").lines().filter(|line| !line.starts_with('#')) {
        if !line.starts_with(' ') {
            shape = DataSet::parse("", line).ok();
        } else if let Some(shape) = &shape {
            for name in line.split_whitespace() {
                types.insert(
                    name,
                    Arc::new(DataSet { name: name.into(), sources: shape.sources.clone() }),
                );
            }
        }
    }
    types
});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_listed_type_is_known() {
        let types = Types::default();
        for line in include_str!("builtin_types.txt").lines().filter(|line| line.starts_with(' ')) {
            assert!(line.split_whitespace().all(|name| types.get(name).is_some()), "{line}");
        }
        let octets = &types.get("if_octets").unwrap().sources;
        assert_eq!((&*octets[1].name, octets[1].kind, octets[1].min), ("tx", Kind::Derive, 0.0));
    }

    #[test]
    fn a_bad_source_is_named() {
        let error = DataSet::parse("t", "a:GAUGE:0:U, b:GAGE:0:U").unwrap_err();
        assert_eq!(error, TypeError::Source("b:GAGE:0:U".into()));
    }
}
