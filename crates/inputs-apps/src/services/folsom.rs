//! An Erlang node's figures, from Folsom's HTTP API.

use anyhow::{Context as _, Result, ensure};
use pollard_config::plugins::services as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{AsyncInput, Plugin, Started};
use pollard_engine::{Context, metrics};
use serde_json::Value;

use crate::fetch::Fetcher;

metrics! {
    MEMORY = shh_gauge("folsom.mem.<use>", "Bytes,b", "total, procs.total, procs.used, system, atom.total, atom.used, binary, code and ets.");
    SWITCHES = shh_counter("folsom.stats.<context-switches>", "ContextSwitches,cswit", "Context switches.");
    COLLECTIONS = shh_counter("folsom.stats.<gc.num>", "", "Garbage collections.");
    RECLAIMED = shh_counter("folsom.stats.<gc.reclaimed>", "Words,words", "Words that they have freed.");
    TRAFFIC = shh_counter("folsom.stats.<io.input|io.output>", "Bytes,b", "Bytes through ports.");
    REDUCTIONS = shh_gauge("folsom.stats.<reductions>", "Reductions,rdux", "Reductions since the last reading.");
    QUEUE = shh_gauge("folsom.stats.<run-queue>", "Processes,procs", "Processes that are ready to run.");
    TIME = shh_gauge("folsom.stats.<runtime|wall-clock>", "MilliSeconds,ms", "Time since the last reading.");
    SCHEDULERS = shh_float("folsom.stats.sched-util", "", "The schedulers' utilisation, where the node reports it.");
    TABLE_WORDS = shh_gauge("folsom.ets.<table>.memory", "Words,words", "The memory of the tables with this name.");
    TABLE_TERMS = shh_gauge("folsom.ets.<table>.size", "Terms,terms", "Their entries.");
    COUNTER = shh_counter("folsom.<counter>", "", "One of the application's counters.");
    GAUGE = shh_gauge("folsom.<gauge><.n>", "", "A gauge that is a whole number, or a histogram's count.");
    FRACTION = shh_float("folsom.<name><.max|.median|.p95|.p99>", "", "Any other gauge, or a figure of a histogram.");
}

const MAX_ANSWER: usize = 1 << 20;
/// Each takes a request of its own.
const MAX_METRICS: usize = 2000;

const MEMORY_USES: [(&str, &str); 9] = [
    ("total", "total"),
    ("processes", "procs.total"),
    ("processes_used", "procs.used"),
    ("system", "system"),
    ("atom", "atom.total"),
    ("atom_used", "atom.used"),
    ("binary", "binary"),
    ("code", "code"),
    ("ets", "ets"),
];

/// A counter or gauge in the answer to `_statistics`.
struct Statistic {
    /// A JSON pointer.
    pointer: &'static str,
    metric: &'static Declared,
    name: &'static str,
}

static STATISTICS: [Statistic; 9] = [
    Statistic { pointer: "/context_switches", metric: &SWITCHES, name: "context-switches" },
    Statistic {
        pointer: "/garbage_collection/number_of_gcs",
        metric: &COLLECTIONS,
        name: "gc.num",
    },
    Statistic {
        pointer: "/garbage_collection/words_reclaimed",
        metric: &RECLAIMED,
        name: "gc.reclaimed",
    },
    Statistic { pointer: "/io/input", metric: &TRAFFIC, name: "io.input" },
    Statistic { pointer: "/io/output", metric: &TRAFFIC, name: "io.output" },
    Statistic {
        pointer: "/reductions/reductions_since_last_call",
        metric: &REDUCTIONS,
        name: "reductions",
    },
    Statistic { pointer: "/run_queue", metric: &QUEUE, name: "run-queue" },
    Statistic { pointer: "/runtime/time_since_last_call", metric: &TIME, name: "runtime" },
    Statistic {
        pointer: "/wall_clock/wall_clock_time_since_last_call",
        metric: &TIME,
        name: "wall-clock",
    },
];

const HISTOGRAM_FIGURES: [(&str, &str); 4] = [
    ("/max", ".max"),
    ("/median", ".median"),
    ("/percentile/95", ".p95"),
    ("/percentile/99", ".p99"),
];

/// The `folsom` input.
pub struct Folsom {
    fetcher: Fetcher,
}

impl Plugin for Folsom {
    type Options = options::Folsom;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let fetcher = Fetcher::new(&options.request, None, MAX_ANSWER, context)?;
        Started::polled(Self { fetcher })
    }
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

impl AsyncInput for Folsom {
    async fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let memory = self.get(&["_memory"], None).await?;
        for (field, name) in MEMORY_USES {
            memory[field].as_u64().inspect(|bytes| out.put(&MEMORY, &[name], *bytes));
        }
        // Older nodes lack some of these, which costs only that part.
        let statistics = self.get(&["_statistics"], None).await.map(|it| put_statistics(&it, out));
        let tables = self.get(&["_ets"], None).await.map(|it| put_tables(&it, out));
        if let Err(error) = statistics.and(tables).and(self.put_own_metrics(out).await) {
            out.partly_failed(error);
        }
        Ok(())
    }
}

fn put_statistics(statistics: &Value, out: &mut Emitter) {
    for Statistic { pointer, metric, name } in &STATISTICS {
        let count = statistics.pointer(pointer).and_then(Value::as_u64);
        count.inspect(|count| out.put(metric, &[name], *count));
    }
    let mut fields = entries(statistics);
    let busy = fields.find(|(name, _)| name.starts_with("sched") && name.contains("util"));
    busy.and_then(|(_, it)| it.as_f64()).inspect(|busy| out.put(&SCHEDULERS, &[], *busy));
}

/// Tables need not have a name of their own, so those that share one are summed.
fn put_tables(tables: &Value, out: &mut Emitter) {
    let mut sums = foldhash::HashMap::<&str, [u64; 2]>::default();
    for (id, table) in entries(tables) {
        let sums = sums.entry(table["name"].as_str().unwrap_or(id)).or_default();
        for (sum, field) in sums.iter_mut().zip(["memory", "size"]) {
            *sum = sum.saturating_add(table[field].as_u64().unwrap_or(0));
        }
    }
    for (name, [words, terms]) in sums {
        out.put(&TABLE_WORDS, &[name], words);
        out.put(&TABLE_TERMS, &[name], terms);
    }
}

impl Folsom {
    /// Each step is one segment of the path, whatever it holds.
    async fn get(&mut self, steps: &[&str], query: Option<&str>) -> Result<Value> {
        let mut url = self.fetcher.url.clone();
        url.path_segments_mut().ok().context("the url has no path")?.pop_if_empty().extend(steps);
        url.set_query(query);
        let fetched = self.fetcher.fetch(url).await?;
        serde_json::from_slice(fetched.success()?)
            .with_context(|| format!("{}: {} is not JSON", self.fetcher.name, steps.join("/")))
    }

    async fn put_own_metrics(&mut self, out: &mut Emitter) -> Result<()> {
        let listed = self.get(&["_metrics"], Some("info=true")).await?;
        for (name, about) in entries(&listed).take(MAX_METRICS) {
            let Some(kind @ ("counter" | "gauge" | "histogram")) = about["type"].as_str() else {
                continue;
            };
            let answer = self.get(&["_metrics", name], None).await;
            let answer = answer.map_err(|error| out.partly_failed(error)).unwrap_or_default();
            let value = &answer["value"];
            match (kind, value.as_u64(), value.as_f64()) {
                ("counter", Some(count), _) => out.put(&COUNTER, &[name], count),
                (_, Some(whole), _) => out.put(&GAUGE, &[name, ""], whole),
                (_, _, Some(number)) => out.put(&FRACTION, &[name, ""], number),
                _ => put_histogram(name, value, out),
            }
        }
        ensure!(entries(&listed).count() <= MAX_METRICS, "it has more than {MAX_METRICS} metrics");
        Ok(())
    }
}

fn put_histogram(name: &str, histogram: &Value, out: &mut Emitter) {
    histogram["n"].as_u64().inspect(|count| out.put(&GAUGE, &[name, ".n"], *count));
    for (pointer, figure) in HISTOGRAM_FIGURES {
        let number = histogram.pointer(pointer).and_then(Value::as_f64);
        number.inspect(|number| out.put(&FRACTION, &[name, figure], *number));
    }
}
