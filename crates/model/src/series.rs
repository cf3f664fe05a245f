//! A series: everything about a stream of samples that does not change.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Arc, LazyLock};

use crate::{DataSet, Identifier, Kind, Labels, Naming, Namings, Text};

/// The type of a metric, as in Prometheus's `# TYPE` line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MetricKind {
    Gauge,
    /// A gauge that shh prints without decimals.
    Integer,
    Counter,
    Untyped,
    /// A bucket, sum or count of a histogram that another exporter made.
    Histogram,
    /// A quantile, sum or count of a summary that another exporter made.
    Summary,
}

/// What Prometheus's and shh's namings say about a series, beyond its identity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Metric {
    /// The name on the `# TYPE` line: the series' own, but for histograms and summaries.
    pub family: Text,
    pub kind: MetricKind,
    pub help: Text,
    /// shh's `Long,short`, or empty.
    pub unit: Text,
}

/// Two series are equal when their naming, identifier and labels are.
///
/// A series in another naming than collectd's still has an identifier, so that it fits every
/// output: `host/<input>-<label values>/gauge-<name>`. shh's counters have the type `counter`.
#[derive(Clone, Debug)]
pub struct Series {
    id: Identifier,
    labels: Labels,
    naming: Naming,
    identity: u64,
    /// The namings whose consumers get this series: its own, and those it stands in for.
    pub serves: Namings,
    pub data_set: Arc<DataSet>,
    /// `None` in collectd's naming and the presets'.
    pub metric: Option<Arc<Metric>>,
}

impl Series {
    /// A series in collectd's naming that stands in for every other naming.
    pub fn collectd(id: Identifier, labels: Labels, data_set: Arc<DataSet>) -> Self {
        let serves = Namings::COLLECTD | Namings::of(Naming::Node) | Namings::SHH;
        Self { id, labels, naming: Naming::Collectd, identity: 0, serves, data_set, metric: None }
            .hashed()
    }

    /// A series in another naming, called `id.type_instance`. The type is filled in here.
    pub fn named(naming: Naming, mut id: Identifier, labels: Labels, metric: Arc<Metric>) -> Self {
        let whole_total = naming == Naming::Shh && metric.kind == MetricKind::Counter;
        let data_set = DataSet::plain(if whole_total { Kind::Counter } else { Kind::Gauge });
        id.type_name = data_set.name.clone();
        Self {
            id,
            labels,
            naming,
            identity: 0,
            serves: Namings::of(naming),
            data_set,
            metric: Some(metric),
        }
        .hashed()
    }

    /// This series of collectd's form as one of a preset.
    pub fn into_plain(self) -> Self {
        Self { naming: Naming::Plain, serves: Namings::PLAIN, ..self }.hashed()
    }

    fn hashed(mut self) -> Self {
        // Seeded per process, because peers choose the names of received series.
        static HASHER: LazyLock<foldhash::fast::RandomState> = LazyLock::new(Default::default);
        self.identity = HASHER.hash_one((self.naming, &self.id, &self.labels));
        self
    }

    /// This series under another identity.
    pub fn renamed(&self, id: Identifier, labels: Labels) -> Self {
        Self { id, labels, ..self.clone() }.hashed()
    }

    pub fn id(&self) -> &Identifier {
        &self.id
    }

    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    pub fn naming(&self) -> Naming {
        self.naming
    }

    /// The metric's name in Prometheus's or shh's naming.
    pub fn name(&self) -> Option<&Text> {
        self.metric.as_ref().map(|_| &self.id.type_instance)
    }

    /// Whether this is a Prometheus counter: a running total held in a gauge, as it has decimals.
    pub fn is_fractional_total(&self) -> bool {
        self.naming != Naming::Shh
            && self.metric.as_ref().is_some_and(|metric| metric.kind == MetricKind::Counter)
    }
}

impl PartialEq for Series {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
            || (self.identity == other.identity
                && (self.naming, &self.id, &self.labels)
                    == (other.naming, &other.id, &other.labels))
    }
}

impl Eq for Series {}

impl Hash for Series {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.identity);
    }
}
