//! OpenTelemetry's metrics, in binary Protocol Buffers.
//!
//! A sample is first written in a message of our own, since a request groups the points of a
//! metric: field 1 is its host, and each field 2 a value, which has the metric's name and
//! description (1), its [`Shape`] (2) and a `NumberDataPoint` (3).

use std::collections::BTreeMap;

use super::protobuf::{
    all_bytes, get_bytes, get_number, message, put_bytes, put_fixed, put_message, put_varint,
};
use super::{Format, prometheus};
use crate::{DataSource, Kind, MetricKind, Sample, Series, Time, Value};

/// OpenTelemetry's metrics protocol.
pub struct Otlp {
    /// Whether totals arrive as rates, which are gauges.
    pub rates: bool,
}

/// The numbers of sums are their `AggregationTemporality`.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Gauge = 0,
    Delta = 1,
    Cumulative = 2,
}

/// One data source of a series.
pub struct Stream {
    /// Fields 1 and 2 of a value.
    head: Vec<u8>,
    shape: Shape,
    attributes: Vec<u8>,
    /// When a total began, as far as we know, and its last value.
    run: Option<(Time, f64)>,
}

fn put_attribute(out: &mut Vec<u8>, field: u32, name: &str, value: &[u8]) {
    let pair = message(|out| {
        put_bytes(out, 1, name);
        put_bytes(out, 2, message(|out| put_bytes(out, 1, value)));
    });
    put_bytes(out, field, pair);
}

impl Otlp {
    fn stream(&self, series: &Series, source: &DataSource) -> Stream {
        let (name, metric) = prometheus::name(series, source);
        let shape = match (source.kind, metric.kind) {
            (_, MetricKind::Histogram) => Shape::Cumulative,
            _ if self.rates => Shape::Gauge,
            (Kind::Absolute, _) => Shape::Delta,
            (_, MetricKind::Counter) => Shape::Cumulative,
            _ => Shape::Gauge,
        };
        let about = message(|out| {
            put_bytes(out, 1, &*name);
            put_bytes(out, 2, &*metric.help);
        });
        let head = message(|out| {
            put_bytes(out, 1, about);
            put_varint(out, 2, shape as u64);
        });
        let attributes = message(|out| {
            for (name, value) in prometheus::labels(series).iter() {
                // The resource says which host it is.
                if (name, value) != ("instance", &series.id().host) {
                    put_attribute(out, 7, name, value.as_bytes());
                }
            }
        });
        Stream { head, shape, attributes, run: None }
    }
}

impl Stream {
    fn start(&mut self, sample: &Sample, value: f64) -> Option<Time> {
        match self.shape {
            Shape::Gauge => None,
            Shape::Delta => {
                let interval = Time::from_duration(sample.interval);
                Some(Time(sample.time.0.saturating_sub(interval.0)))
            }
            Shape::Cumulative => {
                let going_on =
                    self.run.filter(|(start, last)| *last <= value && *start <= sample.time);
                Some(self.run.insert((going_on.map_or(sample.time, |run| run.0), value)).0)
            }
        }
    }
}

impl Format for Otlp {
    type Prepared = Box<[Stream]>;
    type Buffer = Vec<u8>;

    fn prepare(&self, series: &Series) -> Box<[Stream]> {
        series.data_set.sources.iter().map(|source| self.stream(series, source)).collect()
    }

    fn write(&self, out: &mut Vec<u8>, streams: &mut Box<[Stream]>, sample: &Sample) {
        let empty = out.len();
        let mut point = Vec::new();
        for (stream, value) in streams.iter_mut().zip(&sample.values) {
            if value.as_f64().is_nan() {
                continue;
            }
            if out.len() == empty {
                put_bytes(out, 1, &*sample.series.id().host);
            }
            let numbers = message(|out| {
                if let Some(start) = stream.start(sample, value.as_f64()) {
                    put_fixed(out, 2, start.0);
                }
                put_fixed(out, 3, sample.time.0);
                match *value {
                    Value::Derive(whole) => put_fixed(out, 6, whole as u64),
                    Value::Counter(whole) | Value::Absolute(whole) if whole >> 63 == 0 => {
                        put_fixed(out, 6, whole)
                    }
                    _ => put_fixed(out, 4, value.as_f64().to_bits()),
                }
            });
            point.clear();
            put_message(&mut point, 3, &[&numbers, &stream.attributes]);
            put_message(out, 2, &[&stream.head, &point]);
        }
    }
}

/// An `ExportMetricsServiceRequest`, from what [`Otlp`] wrote.
pub fn request(samples: &[&[u8]]) -> Vec<u8> {
    let mut hosts = BTreeMap::<&[u8], BTreeMap<(&[u8], u64), Vec<u8>>>::new();
    for sample in samples {
        let metrics = hosts.entry(get_bytes(sample, 1)).or_default();
        for value in all_bytes(sample, 2) {
            let points = metrics.entry((get_bytes(value, 1), get_number(value, 2))).or_default();
            put_bytes(points, 1, get_bytes(value, 3));
        }
    }
    let scope = message(|out| {
        put_bytes(out, 1, "pollard");
        put_bytes(out, 2, env!("CARGO_PKG_VERSION"));
    });
    let mut request = Vec::new();
    for (host, metrics) in hosts {
        let resource = message(|out| {
            put_attribute(out, 1, "service.name", b"pollard");
            put_attribute(out, 1, "service.instance.id", host);
            put_attribute(out, 1, "host.name", host);
        });
        let mut scoped = message(|out| put_bytes(out, 1, &scope));
        for ((about, shape), mut data) in metrics {
            let is_sum = shape != Shape::Gauge as u64;
            if is_sum {
                put_varint(&mut data, 2, shape);
                put_varint(&mut data, 3, true.into());
            }
            let data = message(|out| put_bytes(out, if is_sum { 7 } else { 5 }, data));
            put_message(&mut scoped, 2, &[about, &data]);
        }
        let both = message(|out| {
            put_bytes(out, 1, resource);
            put_bytes(out, 2, scoped);
        });
        put_bytes(&mut request, 1, both);
    }
    request
}

/// From the body of a success: how many points were rejected all the same, and why.
pub fn partial_success(response: &[u8]) -> (u64, &[u8]) {
    let partial = get_bytes(response, 1);
    (get_number(partial, 1), get_bytes(partial, 2))
}

/// The message in the body of a failure, which is a `Status`.
pub fn failure_message(response: &[u8]) -> &[u8] {
    get_bytes(response, 2)
}
