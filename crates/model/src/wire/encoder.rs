//! What the formats have in common: a name is worked out once per series, and a sample only adds
//! its numbers.

use std::fmt::Write;

use super::text::write_value;
use crate::{Sample, Series, SeriesMap, Value};

/// A way to write samples for a receiver.
pub trait Format: Send + 'static {
    /// What it keeps for each series.
    type Prepared: Send;
    /// `String` or `Vec<u8>`.
    type Buffer: Buffer;

    fn prepare(&self, series: &Series) -> Self::Prepared;

    /// Appends nothing if the format can express none of the sample's values.
    fn write(&self, out: &mut Self::Buffer, prepared: &mut Self::Prepared, sample: &Sample);
}

/// What a [`Format`] writes into.
pub trait Buffer: AsRef<[u8]> + Default + Send {
    fn clear(&mut self);
}

impl Buffer for String {
    fn clear(&mut self) {
        self.clear();
    }
}

impl Buffer for Vec<u8> {
    fn clear(&mut self) {
        self.clear();
    }
}

/// A format, with what it has prepared.
pub struct Encoder<F: Format> {
    format: F,
    known: SeriesMap<F::Prepared>,
    buffer: F::Buffer,
}

impl<F: Format> Encoder<F> {
    pub fn new(format: F) -> Self {
        Self { format, known: SeriesMap::default(), buffer: F::Buffer::default() }
    }

    pub fn encode(&mut self, sample: &Sample) -> &F::Buffer {
        let series = &sample.series;
        let prepared = self.known.get_or_insert_with(series, || self.format.prepare(series));
        self.buffer.clear();
        self.format.write(&mut self.buffer, prepared, sample);
        &self.buffer
    }
}

/// A value with C's `%f` for a gauge, where [`write_value`] has `%.15g`.
pub(super) fn write_fixed(out: &mut String, value: Value) {
    match value {
        Value::Gauge(value) if value.is_finite() => drop(write!(out, "{value:.6}")),
        _ => write_value(out, value),
    }
}

/// The parts that are not empty.
pub(super) fn joined<'a>(parts: impl IntoIterator<Item = &'a str>, separator: &str) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(separator)
}

/// The names of a series' data sources; empty for an only one, unless `always`.
pub(super) fn source_names(series: &Series, always: bool) -> impl Iterator<Item = &str> {
    let sources = &series.data_set.sources;
    sources.iter().map(move |source| if always || sources.len() > 1 { &*source.name } else { "" })
}

/// `tags` and then the series' labels, without empty values or a name for the second time.
pub(super) fn with_labels<'a>(
    tags: impl IntoIterator<Item = (&'a str, &'a str)>,
    series: &'a Series,
) -> Vec<(&'a str, &'a str)> {
    let mut all = Vec::<(&str, &str)>::new();
    for (name, value) in tags.into_iter().chain(series.labels().iter()) {
        if !name.is_empty() && !value.is_empty() && all.iter().all(|known| known.0 != name) {
            all.push((name, value));
        }
    }
    all
}
