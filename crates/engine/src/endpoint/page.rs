//! The text of a metrics endpoint. A line is named when its series is new, and the lines are sorted
//! when the set of series changes. A scrape that finds the same series only has numbers to print.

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
    metric: Arc<Metric>,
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
    fn change_to(&mut self, series: Arc<[Arc<Series>]>, shaping: &Shaping) {
        /// The allocator's overhead for a line, and a share of the series that it keeps alive.
        const OVERHEAD: usize = 64;
        let mut lines = self.lines_that_stay(&series);
        add_missing_lines(&mut lines, &series, shaping);
        arrange(&mut lines);
        let bytes = lines.iter().map(|line| size_of::<Line>() + line.name.len() + OVERHEAD).sum();
        *self = Self { series, lines: Arc::new(lines), bytes };
    }

    /// In their order, which leaves little to sort, and with the numbers that they have in `next`.
    fn lines_that_stay(&self, next: &[Arc<Series>]) -> Vec<Line> {
        let new_numbers: HashMap<_, _> = sources_of(next).zip(0..).collect();
        let renumbered = Vec::from_iter(sources_of(&self.series).map(|it| new_numbers.get(&it)));
        let staying = |line: &Line| {
            Some(Line {
                header: None,
                metric: line.metric.clone(),
                name: line.name.clone(),
                labels: line.labels.clone(),
                number: *renumbered[line.number]?,
            })
        };
        self.lines.iter().filter_map(staying).collect()
    }

    pub fn snapshot(&mut self, naming: Naming, samples: &[Sample]) -> Snapshot {
        let same = |(known, sample): (&Arc<Series>, &Sample)| Arc::ptr_eq(known, &sample.series);
        if self.series.len() != samples.len() || !self.series.iter().zip(samples).all(same) {
            let series = samples.iter().map(|sample| sample.series.clone()).collect();
            self.change_to(series, &Shaping::default());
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
            page.change_to(series.clone(), shaping);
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

/// What each of a snapshot's numbers is: a series, and the index of a data source.
fn sources_of(all: &[Arc<Series>]) -> impl Iterator<Item = (*const Series, usize)> {
    all.iter().flat_map(|series| {
        (0..series.data_set.sources.len()).map(|index| (Arc::as_ptr(series), index))
    })
}

fn add_missing_lines(lines: &mut Vec<Line>, all: &[Arc<Series>], shaping: &Shaping) {
    let mut has_line = vec![false; sources_of(all).count()];
    lines.iter().for_each(|line| has_line[line.number] = true);
    // collectd's series have no `Metric` of their own to share.
    let mut metrics = HashMap::<Text, Arc<Metric>>::default();
    let sources = all.iter().flat_map(|it| it.data_set.sources.iter().map(move |own| (it, own)));
    for (number, (series, source)) in sources.enumerate().filter(|(at, _)| !has_line[*at]) {
        let treatment =
            if changes_nothing(shaping) { Treatment::Pass } else { treat(shaping, series) };
        let series = match &treatment {
            Treatment::Skip => continue,
            Treatment::Pass => series,
            Treatment::Relabel(series) => series,
        };
        let (mut name, mut metric) = prometheus::name(series, source);
        let mut labels = prometheus::labels(series);
        if series.naming() == Naming::Collectd {
            name = with_collectd_labels(&name, series, &std::mem::take(&mut labels));
            metric = metrics.entry(metric.help.clone()).or_insert(metric).clone();
        }
        lines.push(Line { header: None, metric, name, labels, number });
    }
}

/// Sorts the lines, and gives the first of each family its header.
fn arrange(lines: &mut Vec<Line>) {
    lines.sort_by(|a, b| {
        (&a.metric.family, &a.name)
            .cmp(&(&b.metric.family, &b.name))
            .then_with(|| a.labels.rendered().cmp(b.labels.rendered()))
            .then(a.number.cmp(&b.number))
    });
    // Two equal lines would fail the scrape; the one that was put first stays.
    lines.dedup_by(|a, b| a.name == b.name && a.labels == b.labels);
    lines.shrink_to_fit();
    let disputed = disputed_families(lines.iter().map(|line| &*line.metric));
    for family in lines.chunk_by_mut(|a, b| a.metric.family == b.metric.family) {
        let first = &mut family[0];
        if !disputed.contains(&first.metric.family) {
            let mut header = String::new();
            prometheus::write_header(&mut header, &first.metric);
            first.header = Some(header.into());
        }
    }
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

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use pollard_model::{Identifier, Time, Types, Value};

    use super::*;

    #[test]
    fn a_page_that_has_changed_equals_one_that_is_new() {
        let types = Types::default();
        let sample = |number: usize| {
            // Each identifier is there twice, and only the first may show.
            let kind = ["gauge", "load", "if_octets"][number / 2 % 3];
            let id = Identifier::parse(&format!("h/p-{}/{kind}", number / 2)).unwrap();
            let data_set = types.get(kind).unwrap().clone();
            let values = (0..data_set.sources.len()).map(|at| (number * 10 + at) as f64);
            let values = values.map(Value::Gauge).collect();
            let series = Arc::new(Series::collectd(id, Labels::default(), data_set));
            Sample::new(series, Time::default(), Duration::from_secs(10), values)
        };
        let all = Vec::from_iter((0..40).map(sample));
        let mut random = fastrand::Rng::with_seed(1);
        let mut page = Page::default();
        for _ in 0..50 {
            let mut some = Vec::from_iter(all.iter().filter(|_| random.bool()).cloned());
            random.shuffle(&mut some);
            let new = Page::default().snapshot(Naming::Node, &some).to_text();
            assert!(new.contains("# TYPE collectd_p_"));
            assert_eq!(page.snapshot(Naming::Node, &some).to_text(), new);
        }
    }
}
