//! Runs one inline input on a made-up host.

use std::collections::BTreeMap;
use std::path::Path;

use pollard_engine::Context;
use pollard_engine::emit::Emitter;
use pollard_engine::input::{Input, InputKind, Started};
use pollard_engine::rounds::next_round;
use pollard_model::{Naming, Namings};
use serde_json::Value;

pub fn kind_named(plugin: &str) -> &'static InputKind {
    crate::INPUTS.iter().copied().flatten().find(|kind| kind.name == plugin).unwrap()
}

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

    pub fn start(&self, plugin: &str, options: Value) -> TestInput {
        let kind = kind_named(plugin);
        let context = Context::for_test(self.root.path(), plugin);
        let Started::Inline(input) = (kind.start)(&options, &context).unwrap() else {
            panic!("{plugin} is not inline")
        };
        TestInput { input, out: context.emitter(kind.metrics) }
    }
}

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
