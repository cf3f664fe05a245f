//! Reads one input, round by round, on a made-up host.

use std::collections::BTreeMap;
use std::path::Path;

use pollard_config::plugins::PluginOptions;
use pollard_engine::Context;
use pollard_engine::emit::Emitter;
use pollard_engine::input::{Input, InputKind, Plugin, Started};
use pollard_engine::rounds::next_round;
use pollard_model::{Naming, Namings};
use serde_json::Value;

pub fn kind_named(plugin: &str) -> &'static InputKind {
    crate::INPUTS
        .iter()
        .copied()
        .flatten()
        .chain(crate::PRESET_INPUTS)
        .find(|kind| kind.name == plugin)
        .unwrap()
}

/// A host root in a temporary directory.
pub struct TestHost {
    pub root: tempfile::TempDir,
}

/// Each series' values, by `plugin/type` in collectd's naming and by `name{labels}` otherwise.
pub type Reading = BTreeMap<String, Vec<f64>>;

impl TestHost {
    pub fn new(files: &[(&str, &str)]) -> Self {
        let host = Self { root: tempfile::tempdir().unwrap() };
        files.iter().for_each(|(path, text)| host.write(path, text));
        host
    }

    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.root.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    /// Starts an inline input from the registry.
    pub fn start(&self, plugin: &str, options: Value) -> TestInput {
        let kind = kind_named(plugin);
        let context = Context::for_test(self.root.path(), plugin);
        let Started::Inline(input) = (kind.start)(&options, &context).unwrap() else {
            panic!("{plugin} is not inline")
        };
        TestInput { input, out: context.emitter(kind.metrics) }
    }

    /// Makes an input that the agent would read on another thread.
    pub fn build<P: Plugin + Input>(
        &self,
        new: fn(P::Options, &Context) -> P,
        options: Value,
    ) -> TestInput {
        let context = Context::for_test(self.root.path(), P::Options::NAME);
        let input = new(serde_json::from_value(options).unwrap(), &context);
        TestInput { input: Box::new(input), out: context.emitter(P::METRICS) }
    }
}

/// An input that the test reads itself.
pub struct TestInput {
    pub input: Box<dyn Input>,
    pub out: Emitter,
}

impl TestInput {
    pub fn read(&mut self, naming: Naming) -> Reading {
        self.try_read(None, naming).unwrap()
    }

    pub fn try_read(&mut self, page: Option<Naming>, naming: Naming) -> anyhow::Result<Reading> {
        self.out.begin(next_round(page, Namings::of(naming)));
        self.input.collect(&mut self.out)?;
        self.out.end().map_or(Ok(()), |reason| Err(anyhow::anyhow!(reason)))?;
        let mut reading = Reading::new();
        for sample in &self.out.samples {
            let name = match sample.series.name() {
                Some(name) => format!("{name}{}", sample.series.labels().rendered()),
                None => sample.series.id().to_string().replacen("node/", "", 1),
            };
            let values = sample.values.iter().map(|value| value.as_f64()).collect();
            assert!(reading.insert(name.clone(), values).is_none(), "{name} was put twice");
        }
        Ok(reading)
    }
}

pub fn names(reading: &Reading) -> Vec<&str> {
    reading.keys().map(String::as_str).collect()
}

/// The first value of each of these series.
pub fn values<const N: usize>(reading: &Reading, names: [&str; N]) -> [f64; N] {
    names.map(|name| reading.get(name).unwrap_or_else(|| panic!("no {name} in {reading:?}"))[0])
}
