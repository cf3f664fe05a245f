//! `pollard-agent once`: one collection, printed.

mod explained;

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};
use foldhash::HashMap;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use pollard_config::outputs::{NamingChoice, Shaping};
use pollard_engine::Agent;
use pollard_engine::output::{Closing, Outlet, Output};
use pollard_engine::status::State;
use pollard_model::wire::json::JsonSeries;
use pollard_model::wire::text::{quoted_identifier, write_putval, write_value};
use pollard_model::{Naming, Sample, Series};

use crate::config::{self, Prepared};
use crate::supervisor::Supervisor;

/// A percentage of processor time needs two readings; they are this far apart.
const BETWEEN_READINGS: Duration = Duration::from_millis(250);
/// How long the inputs that run apart are waited for.
const PATIENCE: Duration = Duration::from_secs(15);

#[derive(Args)]
#[group(id = "once")]
pub(crate) struct Flags {
    /// `prometheus` prints the pages /metrics and /metrics/cadvisor; the others use collectd's names
    #[arg(long, env = "POLLARD_FORMAT", default_value = "table")]
    format: Format,
    /// Print which rules a series meets and where it goes; name it by its identifier, with or
    /// without the host, or by its Prometheus name
    #[arg(long, env = "POLLARD_EXPLAIN", value_name = "IDENTIFIER")]
    explain: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Table,
    Putval,
    Json,
    Prometheus,
}

/// Keeps the last sample of each series.
#[derive(Clone, Default)]
struct Capture(Arc<Mutex<HashMap<Arc<Series>, Sample>>>);

impl Capture {
    fn outlet(&self, name: &str, shaping: Shaping) -> Outlet {
        Outlet::new(name, "once", shaping, Box::new(self.clone()))
    }
}

impl Output for Capture {
    fn write(&mut self, sample: &Sample) {
        self.0.lock().insert(sample.series.clone(), sample.clone());
    }

    fn close(self: Box<Self>, _: Closing, _: Instant) -> BoxFuture<'static, ()> {
        Box::pin(async {})
    }
}

pub(crate) async fn run(agent: Arc<Agent>, paths: &[PathBuf], flags: &Flags) -> Result<()> {
    let mut config = config::load(paths, &agent.settings).config?;
    let outputs = std::mem::take(&mut config.outputs);
    // What is explained is a series as its input makes it.
    let rules = flags.explain.as_ref().map(|_| std::mem::take(&mut config.rules));
    let mut supervisor = Supervisor::new(agent.clone());
    let capture = Capture::default();
    agent.runs_once.store(true, Relaxed);
    supervisor.apply(Prepared::new(config.clone(), &agent.settings)).await;
    // A rule may write to any of the outputs by its name.
    let names = outputs.iter().map(|output| output.name.as_str()).chain(["once"]);
    let namings = match rules {
        Some(_) => &[NamingChoice::Collectd, NamingChoice::Prometheus, NamingChoice::Shh][..],
        None => &[NamingChoice::Collectd],
    };
    for (name, naming) in names.flat_map(|name| namings.iter().map(move |naming| (name, *naming))) {
        let outlet = capture.outlet(name, Shaping { naming, ..Shaping::default() });
        agent.pipeline.lock().outlets.push(outlet);
    }

    agent.read_all();
    tokio::join!(tokio::time::sleep(BETWEEN_READINGS), all_started(&agent));
    let samples = || {
        agent.read_all();
        agent.pipeline.lock().aggregate();
        let mut samples: Vec<_> = capture.0.lock().values().cloned().collect();
        samples.sort_by(|a, b| {
            (a.series.id(), a.series.labels().pairs())
                .cmp(&(b.series.id(), b.series.labels().pairs()))
        });
        samples
    };
    let text = match flags.format {
        _ if let Some((name, rules)) = flags.explain.as_ref().zip(rules) => {
            let types = config::types(&config.globals, &agent.settings.permissions).0;
            let host = config.globals.hostname.as_ref().unwrap_or(&agent.settings.node_name);
            let chosen = explained::choose(name, samples(), host, &types)?;
            explained::ways(chosen, &rules, &outputs)
        }
        Format::Prometheus => {
            if !config.rules.is_empty() {
                // Aggregates of running totals need a second reading.
                samples();
            }
            [Naming::Node, Naming::Cadvisor].map(|naming| agent.scrape(naming).to_text()).concat()
        }
        Format::Table => table(&samples()),
        Format::Putval => lines(&samples(), "", |out, sample| {
            write_putval(out, &quoted_identifier(sample.series.id()), sample)
        }),
        Format::Json => format!(
            "[\n{}]\n",
            lines(&samples(), ",", |out, sample| JsonSeries::new(&sample.series)
                .write(out, sample))
        ),
    };
    // A reader that has seen enough, such as `head`, is no error.
    std::io::stdout().write_all(text.as_bytes()).or_else(|error| {
        if error.kind() == std::io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) }
    })?;
    let failed = names_in(&agent, |state| matches!(state, State::Failing(_) | State::Starting));
    supervisor.shut_down(Instant::now()).await;
    ensure!(failed.is_empty(), "these inputs could not be read: {}", failed.join(", "));
    Ok(())
}

fn names_in(agent: &Agent, wanted: impl Fn(&State) -> bool) -> Vec<String> {
    let applied = agent.status.applied();
    let parts = applied.iter().flat_map(|applied| &applied.parts);
    parts
        .filter(|(health, _)| wanted(&health.state()))
        .map(|(health, _)| health.name.clone())
        .collect()
}

async fn all_started(agent: &Agent) {
    let mut changes = agent.status.subscribe();
    let started =
        changes.wait_for(|()| names_in(agent, |state| *state == State::Starting).is_empty());
    let _ = tokio::time::timeout(PATIENCE, started).await;
}

fn lines(
    samples: &[Sample],
    separator: &str,
    mut write: impl FnMut(&mut String, &Sample),
) -> String {
    let mut text = String::new();
    for (index, sample) in samples.iter().enumerate() {
        write(&mut text, sample);
        text.extend([if index + 1 < samples.len() { separator } else { "" }, "\n"]);
    }
    text
}

fn table(samples: &[Sample]) -> String {
    let name = |sample: &Sample| sample.series.id().to_string().replace(char::is_control, "?");
    let width =
        samples.iter().map(|sample| name(sample).chars().count()).max().unwrap_or(0).min(80);
    let rows = lines(samples, "", |out, sample| {
        out.push_str(&format!("{:width$} ", name(sample)));
        for (value, source) in sample.values.iter().zip(&sample.series.data_set.sources) {
            out.extend(if sample.values.len() > 1 {
                [" ", &source.name, "="]
            } else {
                [" ", "", ""]
            });
            write_value(out, *value);
        }
    });
    format!("{:width$}  VALUES\n{rows}", "IDENTIFIER")
}
