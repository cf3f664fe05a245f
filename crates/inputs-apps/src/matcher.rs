//! Turns what a regular expression finds into the value of an interval.

use std::time::Instant;

use anyhow::{Context as _, Result};
use pollard_config::plugins::{DsType, LineMatch};
use pollard_engine::Context;
use pollard_engine::emit::Emitter;
use pollard_model::number::write_g;
use pollard_model::{Kind, Value};
use serde_json::json;

use crate::histogram::Histogram;
use crate::id_prefix::{IdPrefix, data_set};
use crate::text::leading_number;

/// One entry of `matches`, with what it has found in this interval.
pub(crate) struct Matcher {
    options: LineMatch,
    kind: Kind,
    /// A gauge is NaN until something has matched.
    value: Value,
    matches: u64,
    histogram: Histogram,
    since: Instant,
}

impl Matcher {
    pub fn new(options: LineMatch, context: &Context) -> Result<Self> {
        for name in [&options.type_name].into_iter().chain(&options.bucket_type) {
            data_set(context, name, 1)?;
        }
        let value = match options.ds_type {
            DsType::CounterSet | DsType::CounterAdd | DsType::CounterInc => Value::Counter(0),
            DsType::DeriveSet | DsType::DeriveAdd | DsType::DeriveInc => Value::Derive(0),
            DsType::AbsoluteSet => Value::Absolute(0),
            _ => Value::Gauge(f64::NAN),
        };
        let histogram = Histogram::new(true);
        let since = Instant::now();
        Ok(Self { options, kind: value.kind(), value, matches: 0, histogram, since })
    }

    /// Goes on from the totals and the interval of a predecessor with the same options.
    pub fn succeed(&mut self, predecessors: &mut Vec<Self>) {
        let options = json!(self.options);
        // The names come first, since comparing all options of every pair would hold up a reload.
        let is_same = |old: &Self| {
            old.options.instance == self.options.instance
                && old.options.type_name == self.options.type_name
                && json!(old.options) == options
        };
        if let Some(same) = predecessors.iter().position(is_same) {
            *self = predecessors.swap_remove(same);
        }
    }

    /// Takes the first match in the text, if there is one.
    pub fn take(&mut self, text: &str) -> Result<()> {
        let LineMatch { regex, exclude_regex, ds_type, .. } = &self.options;
        // Finding the group costs several times more, and most lines do not match.
        if !regex.is_match(text) || exclude_regex.as_ref().is_some_and(|it| it.is_match(text)) {
            return Ok(());
        }
        let new = if ds_type.counts_lines() {
            Value::Counter(1).to_kind(self.kind)
        } else {
            let group = regex.captures(text).and_then(|groups| groups.get(1));
            leading_number(group.map_or("", |group| group.as_str()), self.kind)
                .with_context(|| regex.to_string())?
        };
        self.matches += 1;
        self.value = match (ds_type, self.value, new) {
            (DsType::Distribution, ..) => {
                self.histogram.add(new.as_f64());
                new
            }
            (_, Value::Gauge(_), _) if self.matches == 1 => new,
            (DsType::GaugeMin, Value::Gauge(old), Value::Gauge(new)) => old.min(new).into(),
            (DsType::GaugeMax, Value::Gauge(old), Value::Gauge(new)) => old.max(new).into(),
            (DsType::GaugeAverage | DsType::GaugeAdd | DsType::GaugeInc, old, new) => {
                (old.as_f64() + new.as_f64()).into()
            }
            (DsType::CounterAdd | DsType::CounterInc, Value::Counter(old), Value::Counter(new)) => {
                old.wrapping_add(new).into()
            }
            (DsType::DeriveAdd | DsType::DeriveInc, Value::Derive(old), Value::Derive(new)) => {
                old.wrapping_add(new).into()
            }
            _ => new,
        };
        Ok(())
    }

    /// Puts the interval's value, and starts the next interval.
    pub fn put(&mut self, id_prefix: &IdPrefix, out: &mut Emitter) -> Result<()> {
        let matches = std::mem::take(&mut self.matches);
        let value = match self.options.ds_type {
            DsType::Distribution => return self.put_distribution(id_prefix, out),
            DsType::GaugePersist => self.value,
            _ if self.kind == Kind::Gauge && matches == 0 => f64::NAN.into(),
            DsType::GaugeAverage => (self.value.as_f64() / matches as f64).into(),
            _ => self.value,
        };
        id_prefix.put(out, [&self.options.type_name, &self.options.instance], None, [value])
    }

    fn put_distribution(&mut self, id_prefix: &IdPrefix, out: &mut Emitter) -> Result<()> {
        let LineMatch { type_name, instance, percentiles, buckets, bucket_type, .. } =
            &self.options;
        let seconds = std::mem::replace(&mut self.since, Instant::now()).elapsed().as_secs_f64();
        let prefix = if instance.is_empty() { String::new() } else { format!("{instance}-") };
        let known =
            |value| [Value::Gauge(if self.histogram.count() > 0 { value } else { f64::NAN })];
        for percent in percentiles {
            let mut name = prefix.clone();
            write_g(&mut name, *percent, 5);
            id_prefix.put(
                out,
                [type_name, &name],
                None,
                known(self.histogram.percentile(*percent)),
            )?;
        }
        for bucket in buckets {
            let upper = if bucket.upper == 0.0 { f64::INFINITY } else { bucket.upper };
            let mut name = format!("{type_name}-{prefix}");
            write_g(&mut name, bucket.lower, 6);
            name.push('_');
            write_g(&mut name, upper, 6);
            let rate = known(self.histogram.between(bucket.lower, upper) / seconds);
            id_prefix.put(out, [bucket_type.as_deref().unwrap_or("bucket"), &name], None, rate)?;
        }
        self.histogram.reset();
        Ok(())
    }
}
