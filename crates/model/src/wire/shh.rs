//! The outputs of shh, which share its dotted names: l2met, statsd, Librato and carbon.

use std::fmt::Write;

use jiff::tz::TimeZone;
use serde_json::json;

use super::encoder::{joined, source_names, write_fixed};
use super::template::{Subject, Template};
use super::text::write_value;
use super::{Format, zoned};
use crate::number::{write_integer, write_shortest};
use crate::{Kind, MetricKind, Naming, Sample, Series, Value};

/// Which of shh's outputs is written.
pub enum Outputter {
    /// A line for each value. Times are in this zone.
    L2met { zone: TimeZone, differences: bool },
    /// A line for each value.
    Statsd,
    /// A line for each value: `g` or `c`, and the object for Librato's gauges or counters.
    Librato { round: bool },
    /// A line for each value.
    Carbon,
}

/// One of shh's output formats, with the settings for its names.
pub struct Shh {
    pub outputter: Outputter,
    pub prefix: Template,
    pub source: Template,
    /// What `{node}` stands for.
    pub node: String,
    /// Whether totals arrive as rates, which are gauges.
    pub rates: bool,
}

/// One data source of a series.
pub struct Named {
    name: String,
    source: String,
    is_total: bool,
    is_whole: bool,
    previous: Option<Value>,
}

/// Blanks and the like would end the name in one format or another.
fn clean(text: &str) -> String {
    text.replace(|c: char| !c.is_alphanumeric() && !"._-".contains(c), "-")
}

impl Shh {
    fn name(series: &Series, source: &str) -> String {
        let [_, plugin, instance, type_name, type_instance] = series.id().as_ref().fields();
        let parts = match series.naming() {
            Naming::Collectd | Naming::Plain => {
                [plugin, instance, type_name, type_instance, source]
            }
            Naming::Shh => [type_instance, instance, "", "", ""],
            _ => [plugin, type_instance, instance, "", ""],
        };
        joined(parts, ".")
    }

    fn write_librato(out: &mut String, named: &Named, value: Value, sample: &Sample, round: bool) {
        let step = if round { sample.interval.as_secs().max(1) } else { 1 };
        let seconds = sample.time.as_duration().as_secs().saturating_add(step / 2) / step * step;
        // Librato's counters are whole numbers that only grow.
        let is_counter = named.is_total && matches!(value, Value::Counter(_) | Value::Derive(0..));
        let kind = if is_counter { 'c' } else { 'g' };
        let _ = write!(out, r#"{kind}{{"name":{},"value":"#, json!(named.name));
        match value {
            Value::Gauge(value) => write_shortest(out, value),
            _ => write_value(out, value),
        }
        let _ = write!(out, r#","measure_time":{seconds}"#);
        if !named.source.is_empty() {
            let _ = write!(out, r#","source":{}"#, json!(named.source));
        }
        let unit = sample.series.metric.as_ref().map_or("", |metric| &metric.unit);
        let units = ["display_units_long", "display_units_short"].into_iter().zip(unit.split(','));
        let attributes: serde_json::Value = units.filter(|(_, unit)| !unit.is_empty()).collect();
        let _ = write!(out, r#","attributes":{attributes}}}"#);
    }
}

impl Named {
    /// What was added since the previous value, or the value itself after a reset.
    fn difference(&mut self, value: Value) -> Option<Value> {
        Some(match (self.previous.replace(value), value) {
            (_, Value::Absolute(_)) => value,
            (None, _) => return None,
            (Some(Value::Counter(old)), Value::Counter(new)) if new >= old => (new - old).into(),
            (Some(Value::Derive(old)), Value::Derive(new)) if new >= old => {
                new.abs_diff(old).into()
            }
            (Some(Value::Gauge(old)), Value::Gauge(new)) if new >= old => (new - old).into(),
            _ => value,
        })
    }

    fn write_value(&self, out: &mut String, value: Value) {
        match value {
            Value::Gauge(value) if self.is_whole => drop(write!(out, "{value:.0}")),
            _ => write_fixed(out, value),
        }
    }
}

impl Format for Shh {
    type Prepared = Box<[Named]>;
    type Buffer = String;

    fn prepare(&self, series: &Series) -> Box<[Named]> {
        let id = series.id();
        let labels = series.labels();
        let subject = Subject { prefix: "", node: &self.node, id, labels };
        let prefix = self.prefix.render(subject, |value| value.replace('.', "-"));
        let source = clean(&self.source.render(subject, str::to_owned));
        let in_name = if matches!(self.outputter, Outputter::Carbon) { &*source } else { "" };
        let kind = series.metric.as_ref().map(|metric| metric.kind);
        let named = |(name, data): (&str, &crate::DataSource)| {
            let name = joined([&*prefix, in_name, &Self::name(series, name)], ".");
            Named {
                name: clean(&name.replace('_', "-").replace('#', ".")),
                source: source.clone(),
                is_total: !self.rates && (data.kind != Kind::Gauge || series.is_fractional_total()),
                is_whole: kind == Some(MetricKind::Integer),
                previous: None,
            }
        };
        source_names(series, false).zip(&series.data_set.sources).map(named).collect()
    }

    fn write(&self, out: &mut String, all: &mut Box<[Named]>, sample: &Sample) {
        let differences = matches!(
            self.outputter,
            Outputter::Statsd | Outputter::L2met { differences: true, .. }
        );
        for (named, value) in all.iter_mut().zip(&sample.values) {
            let value = match Some(*value).filter(|value| value.as_f64().is_finite()) {
                Some(value) if differences && named.is_total => named.difference(value),
                value => value,
            };
            let Some(value) = value else { continue };
            let name = &named.name;
            match &self.outputter {
                Outputter::L2met { zone, .. } => {
                    let time = zoned(sample.time, zone);
                    let offset = if time.offset().is_zero() { "Z" } else { "%:z" };
                    let [logged, when, offset] = ["%Y/%m/%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", offset]
                        .map(|layout| time.strftime(layout));
                    let _ = write!(out, "shh: {logged} when={when}{offset} sample#{name}=");
                    named.write_value(out, value);
                    if !named.source.is_empty() {
                        out.extend([" source=", &named.source]);
                    }
                }
                Outputter::Statsd => {
                    // A gauge with a sign is a change to the level before.
                    if !named.is_total && value.as_f64().is_sign_negative() {
                        out.extend([name, ":0|g\n"]);
                    }
                    out.extend([name, ":"]);
                    named.write_value(out, value);
                    out.push_str(if named.is_total { "|c" } else { "|g" });
                }
                Outputter::Librato { round } => {
                    Self::write_librato(out, named, value, sample, *round)
                }
                Outputter::Carbon => {
                    out.extend([name, " "]);
                    named.write_value(out, value);
                    out.push(' ');
                    write_integer(out, sample.time.as_duration().as_secs());
                }
            }
            out.push('\n');
        }
    }
}

/// The body of a request, from what [`Outputter::Librato`] wrote.
pub fn librato_request(messages: &[&[u8]]) -> Vec<u8> {
    let lines = || messages.iter().flat_map(|message| message.split(|byte| *byte == b'\n'));
    let arrays = [(b"g", "gauges"), (b"c", "counters")].into_iter().filter_map(|(kind, key)| {
        let items: Vec<_> = lines().filter_map(|line| line.strip_prefix(kind)).collect();
        let array = [b"\"", key.as_bytes(), b"\":[", &items.join(&b','), b"]"].concat();
        (!items.is_empty()).then_some(array)
    });
    [b"{", &arrays.collect::<Vec<_>>().join(&b',')[..], b"}"].concat()
}
