//! The text of a metrics endpoint. Its lines are sorted and named only when the set of series changes; a
//! scrape that finds the same series as the last one only has numbers to print.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use pollard_config::outputs::Shaping;
use pollard_model::number::{write_integer, write_shortest};
use pollard_model::wire::prometheus;
use pollard_model::{Labels, Metric, MetricKind, Naming, Sample, Series, Text};

use crate::budget::Held;
use crate::shaping::{Treatment, changes_nothing, treat};

/// write_prometheus leaves out the time of a series that Prometheus would think stale by it.
const STALENESS: std::time::Duration = std::time::Duration::from_secs(300);

struct Line {
    /// The `# HELP` and `# TYPE` lines, before a family's first line.
    header: Option<Box<str>>,
    name: Text,
    labels: Labels,
    /// Which of a snapshot's numbers is its own.
    number: usize,
}

/// The sorted and named lines of a metrics endpoint, kept from scrape to scrape.
#[derive(Default)]
pub struct Page {
    series: Arc<[Arc<Series>]>,
    lines: Arc<Vec<Line>>,
    /// What `series` and `lines` take.
    bytes: usize,
}

/// The lines with an output's selection and labels.
#[derive(Default)]
pub struct Reshaped(Page);

/// The lines with the values of one scrape.
pub struct Snapshot {
    series: Arc<[Arc<Series>]>,
    lines: Arc<Vec<Line>>,
    layout_bytes: usize,
    values: Vec<f64>,
    /// In milliseconds, zero for none. Empty except in collectd's naming.
    times: Vec<u64>,
}

impl Page {
    fn of(series: Arc<[Arc<Series>]>, shaping: &Shaping) -> Self {
        /// The allocator's overhead for a line, and a share of the series that it keeps alive.
        const OVERHEAD: usize = 64;
        let lines = lay_out(&series, shaping);
        let bytes = lines.iter().map(|line| size_of::<Line>() + line.name.len() + OVERHEAD).sum();
        Self { series, lines: Arc::new(lines), bytes }
    }

    pub fn snapshot(&mut self, naming: Naming, samples: &[Sample]) -> Snapshot {
        let same = |(known, sample): (&Arc<Series>, &Sample)| Arc::ptr_eq(known, &sample.series);
        if self.series.len() != samples.len() || !self.series.iter().zip(samples).all(same) {
            let series = samples.iter().map(|sample| sample.series.clone()).collect();
            *self = Self::of(series, &Shaping::default());
        }
        let mut snapshot = Snapshot {
            series: self.series.clone(),
            lines: self.lines.clone(),
            layout_bytes: self.bytes,
            values: Vec::with_capacity(self.lines.len()),
            times: Vec::new(),
        };
        for sample in samples {
            snapshot.values.extend(sample.values.iter().map(|value| value.as_f64()));
            if naming == Naming::Collectd {
                let time =
                    if sample.interval > STALENESS { 0 } else { sample.time.rounded_millis() };
                snapshot.times.resize(snapshot.values.len(), time);
            }
        }
        snapshot
    }
}

impl Reshaped {
    pub fn snapshot(&mut self, whole: Arc<Snapshot>, shaping: &Shaping) -> Arc<Snapshot> {
        if changes_nothing(shaping) {
            return whole;
        }
        let Self(page) = self;
        let series = whole.series.clone();
        if !Arc::ptr_eq(&page.series, &series) {
            *page = Page::of(series.clone(), shaping);
        }
        let values = whole.values.clone();
        let times = whole.times.clone();
        Arc::new(Snapshot {
            series,
            lines: page.lines.clone(),
            layout_bytes: page.bytes,
            values,
            times,
        })
    }
}

fn lay_out(all: &[Arc<Series>], shaping: &Shaping) -> Vec<Line> {
    let shaped = |series: &Arc<Series>| match changes_nothing(shaping) {
        true => Some(series.clone()),
        false => match treat(shaping, series) {
            Treatment::Skip => None,
            Treatment::Pass => Some(series.clone()),
            Treatment::Relabel(series) => Some(series),
        },
    };
    let sources = all.iter().flat_map(|series| {
        let shaped = shaped(series);
        series.data_set.sources.iter().map(move |source| Some((shaped.clone()?, source)))
    });
    let mut lines: Vec<_> = sources
        .enumerate()
        .filter_map(|(number, source)| Some((number, source?)))
        .map(|(number, (series, source))| {
            let series = &*series;
            let (name, metric) = prometheus::name(series, source);
            let labels = prometheus::labels(series);
            let (name, labels) = match series.naming() {
                Naming::Collectd => {
                    (with_collectd_labels(&name, series, &labels), Labels::default())
                }
                _ => (name, labels),
            };
            (metric, Line { header: None, name, labels, number })
        })
        .collect();
    lines.sort_by(|(a, a_line), (b, b_line)| {
        (&a.family, &a_line.name)
            .cmp(&(&b.family, &b_line.name))
            .then_with(|| a_line.labels.rendered().cmp(b_line.labels.rendered()))
    });
    // Two equal lines would fail the scrape; the one that was put first stays.
    lines.dedup_by(|(_, a), (_, b)| a.name == b.name && a.labels == b.labels);
    let disputed = disputed_families(lines.iter().map(|(metric, _)| &**metric));
    let mut family = None;
    let with_header = |(metric, mut line): (Arc<Metric>, Line)| {
        if family.replace(metric.family.clone()).as_ref() != Some(&metric.family)
            && !disputed.contains(&metric.family)
        {
            let mut header = String::new();
            prometheus::write_header(&mut header, &metric);
            line.header = Some(header.into());
        }
        line
    };
    let mut lines: Vec<_> = lines.into_iter().map(with_header).collect();
    lines.shrink_to_fit();
    lines
}

/// The families that exporters disagree on, where one has a histogram or a summary and another
/// uses one of its names for something else. Any `# TYPE` for them would fail the whole scrape.
fn disputed_families<'a>(metrics: impl Iterator<Item = &'a Metric> + Clone) -> HashSet<Text> {
    let has_parts =
        |metric: &&Metric| matches!(metric.kind, MetricKind::Histogram | MetricKind::Summary);
    let wholes = HashMap::from_iter(metrics.clone().filter(has_parts).map(|it| (&*it.family, it)));
    let mut disputed = HashSet::default();
    for metric in metrics.filter(|_| !wholes.is_empty()) {
        let same_name = wholes.get(&*metric.family).filter(|whole| whole.kind != metric.kind);
        let mut parts = ["_bucket", "_sum", "_count"].into_iter();
        let owner = parts.find_map(|part| wholes.get(metric.family.strip_suffix(part)?));
        for whole in same_name.into_iter().chain(owner) {
            disputed.extend([whole.family.clone(), metric.family.clone()]);
        }
    }
    disputed
}

/// The name with its labels in write_prometheus's order, and any others after them.
fn with_collectd_labels(name: &str, series: &Series, labels: &Labels) -> Text {
    let order: Vec<_> =
        prometheus::collectd_labels(series).map(|(name, _)| prometheus::label_name(name)).collect();
    let mut labels: Vec<_> = labels.iter().collect();
    labels.sort_by_key(|(name, _)| {
        order.iter().position(|known| known == name).unwrap_or(usize::MAX)
    });
    let mut text = name.to_owned();
    prometheus::write_labels(&mut text, labels.into_iter());
    text.into()
}

impl Snapshot {
    pub fn series(&self) -> &[Arc<Series>] {
        &self.series
    }

    /// The memory that stays in use while a client reads this.
    pub(crate) fn held(&self) -> Vec<Held> {
        let numbers = size_of_val(&self.values[..]) + size_of_val(&self.times[..]);
        vec![
            Held { address: Arc::as_ptr(&self.lines) as usize, bytes: self.layout_bytes },
            Held { address: self.values.as_ptr() as usize, bytes: numbers },
        ]
    }

    /// Appends lines from `first` on, until `out` has `bytes`. Gives the next line, if any is left.
    pub fn write_from(&self, first: usize, out: &mut String, bytes: usize) -> Option<usize> {
        for (index, line) in self.lines.iter().enumerate().skip(first) {
            if out.len() >= bytes {
                return Some(index);
            }
            out.extend([
                line.header.as_deref().unwrap_or_default(),
                &line.name,
                line.labels.rendered(),
                " ",
            ]);
            write_shortest(out, self.values.get(line.number).copied().unwrap_or(f64::NAN));
            if let Some(time) = self.times.get(line.number).filter(|time| **time > 0) {
                out.push(' ');
                write_integer(out, *time);
            }
            out.push('\n');
        }
        None
    }

    pub fn to_text(&self) -> String {
        let mut text = String::new();
        self.write_from(0, &mut text, usize::MAX);
        text
    }
}
