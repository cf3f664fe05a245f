//! Runs the scenarios, one after another, and prints results as `cargo test` does.

use crate::cluster::Cluster;
use anyhow::{Result, ensure};
use libtest_mimic::{Arguments, Trial};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Instant;

include!(concat!(env!("OUT_DIR"), "/areas.rs"));

/// One thing that a user does, and what must come of it. Made with [`scenario!`].
pub struct Scenario {
    name: &'static str,
    run: fn(&Cluster) -> Result<()>,
    local_only: bool,
    on_request: bool,
}

/// The scenario that runs this function, under its name.
#[macro_export]
macro_rules! scenario {
    ($function:ident) => {
        $crate::runner::Scenario::new(stringify!($function), $function)
    };
}

impl Scenario {
    pub const fn new(name: &'static str, run: fn(&Cluster) -> Result<()>) -> Self {
        Self { name, run, local_only: false, on_request: false }
    }

    /// It uses [`Cluster::local`], so it is ignored with `--kubeconfig`.
    pub const fn local_only(self) -> Self {
        Self { local_only: true, ..self }
    }

    /// It is a measurement that takes long, and runs only with `--ignored`.
    pub const fn on_request(self) -> Self {
        Self { on_request: true, ..self }
    }
}

/// The scenarios that the command line asks for.
pub struct Selection {
    arguments: Arguments,
    local: bool,
}

impl Selection {
    pub fn parse(words: Vec<String>, local: bool) -> Result<Self> {
        let mut arguments = Arguments::from_iter(["e2e".to_owned()].into_iter().chain(words));
        arguments.test_threads = Some(1);
        let selection = Self { arguments, local };
        let wanted = |trial: &Trial| !selection.arguments.is_filtered_out(trial);
        ensure!(selection.trials(None).iter().any(wanted), "no scenario has that name; see --list");
        Ok(selection)
    }

    pub fn only_lists(&self) -> bool {
        self.arguments.list
    }

    pub fn run(&self, cluster: Option<Cluster>) -> ExitCode {
        libtest_mimic::run(&self.arguments, self.trials(cluster.map(Arc::new))).exit_code()
    }

    fn trials(&self, cluster: Option<Arc<Cluster>>) -> Vec<Trial> {
        let all = AREAS
            .iter()
            .flat_map(|(area, scenarios)| scenarios.iter().map(move |scenario| (area, scenario)));
        let mut all: Vec<_> = all.collect();
        // A measurement may leave the cluster too crowded for another scenario.
        all.sort_by_key(|(_, scenario)| scenario.on_request);
        all.into_iter()
            .map(|(area, scenario)| {
                let name = format!("{area}::{}", scenario.name);
                let cluster = cluster.clone();
                let run = move || {
                    let cluster = cluster.ok_or("there is no cluster")?;
                    run_scenario(&cluster, scenario).map_err(|error| format!("{error:#}").into())
                };
                Trial::test(name, run)
                    .with_ignored_flag(scenario.on_request || scenario.local_only && !self.local)
            })
            .collect()
    }
}

fn run_scenario(cluster: &Cluster, scenario: &Scenario) -> Result<()> {
    let start = Instant::now();
    cluster.reset()?;
    let outcome = catch_unwind(AssertUnwindSafe(|| (scenario.run)(cluster)));
    print!("({:.0} s) ", start.elapsed().as_secs_f64());
    let outcome = outcome.unwrap_or_else(|_| Err(anyhow::anyhow!("it panicked")));
    outcome.map_err(|error| match cluster.save_evidence(scenario.name) {
        Ok(file) => error.context(format!("resources, events and logs are in {}", file.display())),
        Err(_) => error,
    })
}
