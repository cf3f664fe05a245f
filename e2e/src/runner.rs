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
    needs_corpus: bool,
    needs_release: bool,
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
        Self {
            name,
            run,
            local_only: false,
            on_request: false,
            needs_corpus: false,
            needs_release: false,
        }
    }

    /// It uses [`Cluster::local`], so it is ignored with `--kubeconfig`.
    pub const fn local_only(self) -> Self {
        Self { local_only: true, ..self }
    }

    /// It is a measurement that takes long, and runs only with `--ignored`.
    pub const fn on_request(self) -> Self {
        Self { on_request: true, ..self }
    }

    /// It reads the public test data, so it is ignored without `POLLARD_CORPUS`.
    pub const fn needs_corpus(self) -> Self {
        Self { needs_corpus: true, ..self }
    }

    /// It installs the last release, which is then built before the cluster starts.
    pub const fn needs_release(self) -> Self {
        Self { needs_release: true, ..self }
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
        let is_named = |(_, trial): &(_, Trial)| !selection.arguments.is_filtered_out(trial);
        ensure!(
            selection.trials(None).iter().any(is_named),
            "no scenario has that name; see --list"
        );
        Ok(selection)
    }

    pub fn only_lists(&self) -> bool {
        self.arguments.list
    }

    /// Whether a scenario that will run installs the last release.
    pub fn needs_release(&self) -> bool {
        self.trials(None).iter().any(|(scenario, trial)| {
            scenario.needs_release
                && !self.arguments.is_filtered_out(trial)
                && !self.arguments.is_ignored(trial)
        })
    }

    pub fn run(&self, cluster: Option<Cluster>) -> ExitCode {
        let trials = self.trials(cluster.map(Arc::new)).into_iter().map(|(_, trial)| trial);
        libtest_mimic::run(&self.arguments, trials.collect()).exit_code()
    }

    fn is_ignored(&self, scenario: &Scenario) -> bool {
        scenario.on_request
            || scenario.local_only && !self.local
            || scenario.needs_corpus && std::env::var_os("POLLARD_CORPUS").is_none()
    }

    fn trials(&self, cluster: Option<Arc<Cluster>>) -> Vec<(&'static Scenario, Trial)> {
        let mut trials = Vec::new();
        for (area, scenarios) in AREAS {
            for scenario in *scenarios {
                let cluster = cluster.clone();
                let run = move || {
                    let cluster = cluster.ok_or("there is no cluster")?;
                    run_scenario(&cluster, scenario).map_err(|error| format!("{error:#}").into())
                };
                let trial = Trial::test(format!("{area}::{}", scenario.name), run);
                trials.push((scenario, trial.with_ignored_flag(self.is_ignored(scenario))));
            }
        }
        // A measurement may leave the cluster too crowded for another scenario.
        trials.sort_by_key(|(scenario, _)| scenario.on_request);
        trials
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
