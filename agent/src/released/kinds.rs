//! The released `InputKind` and `OutputKind` list all of their kind, which the engine's cannot.

use std::sync::LazyLock;

use anyhow::Result;
use pollard_engine::Context;
use pollard_engine::emit::Declared;
use pollard_engine::input::{self, Plugin, Started};
use pollard_engine::output::{self, Destination, Output};
use serde_json::Value;

use crate::registry;

#[derive(Clone, Copy)]
pub struct InputKind {
    pub name: &'static str,
    pub metrics: &'static [&'static Declared],
    pub start: fn(&Value, &Context) -> Result<Started>,
}

impl InputKind {
    const fn copy_of(kind: &input::InputKind) -> Self {
        Self { name: kind.name, metrics: kind.metrics, start: kind.start }
    }

    pub const fn of<P: Plugin>() -> Self {
        Self::copy_of(&input::InputKind::of::<P>())
    }

    pub fn all() -> impl Iterator<Item = &'static Self> {
        static ALL: LazyLock<Vec<InputKind>> =
            LazyLock::new(|| registry::inputs().map(InputKind::copy_of).collect());
        ALL.iter()
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::all().find(|kind| kind.name == name)
    }
}

#[derive(Clone, Copy)]
pub struct OutputKind {
    pub name: &'static str,
    pub start: fn(&Value, &Context) -> Result<Box<dyn Output>>,
}

impl OutputKind {
    const fn copy_of(kind: &output::OutputKind) -> Self {
        Self { name: kind.name, start: kind.start }
    }

    pub const fn of<D: Destination>() -> Self {
        Self::copy_of(&output::OutputKind::of::<D>())
    }

    pub fn all() -> impl Iterator<Item = &'static Self> {
        static ALL: LazyLock<Vec<OutputKind>> =
            LazyLock::new(|| registry::outputs().map(OutputKind::copy_of).collect());
        ALL.iter()
    }
}

/// Defines a function that looks kinds up at compile time, where an unknown name fails the build.
macro_rules! by_name {
    ($function:ident, $kind:ident, $($registry:expr),+) => {
        pub(super) const fn $function<const N: usize>(names: [&str; N]) -> [$kind; N] {
            const fn find(name: &str) -> $kind {
                $(let mut folders = $registry;
                while let [folder, other_folders @ ..] = folders {
                    let mut kinds = *folder;
                    while let [kind, other_kinds @ ..] = kinds {
                        if kind.name.eq_ignore_ascii_case(name) {
                            return $kind::copy_of(kind);
                        }
                        kinds = other_kinds;
                    }
                    folders = other_folders;
                })+
                panic!("a released input or output is gone")
            }
            let mut found = [find(names[0]); N];
            let mut index = 1;
            while index < N {
                found[index] = find(names[index]);
                index += 1;
            }
            found
        }
    };
}

by_name!(inputs, InputKind, pollard_inputs_host::INPUTS, pollard_inputs_apps::INPUTS);
by_name!(outputs, OutputKind, pollard_outputs::OUTPUTS);
