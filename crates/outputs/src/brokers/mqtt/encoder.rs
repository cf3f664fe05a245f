//! Makes the queue's records of a sample, in each format.

use std::time::Duration;

use pollard_config::outputs::brokers::{self as options, MqttFormat};
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_model::number::{write_integer, write_millis_as_seconds, write_shortest};
use pollard_model::wire::influx::Influx;
use pollard_model::wire::json::JsonSeries;
use pollard_model::wire::template::Template;
use pollard_model::wire::{Format, text};
use pollard_model::{Sample, Series, SeriesMap, Text, Time, Value};

use super::flat_keys::FlatKeys;
use super::record::{MqttRecord, Role};
use super::topics::{Topics, topic_level};

/// Values whose times differ by less, and by less than half an interval, are of one cycle.
const SAME_CYCLE: Duration = Duration::from_millis(500);

/// What depends only on the series.
struct KnownSeries {
    topic: Box<str>,
    /// `None` in collectd's format.
    form: Option<Box<Form>>,
}

enum Form {
    Json(JsonSeries),
    /// What each data source adds to the topic.
    Value(Box<[String]>),
    Flat {
        keys: Box<[Text]>,
        /// The last object that the series was in.
        object: u64,
    },
    Influx(<Influx as Format>::Prepared),
}

/// The flat object that the next values may join.
#[derive(Default)]
struct Object {
    number: u64,
    time: Time,
    topic: String,
}

const INFLUX: Influx = Influx { nanos_per_tick: 1, integers: false };

/// The format and the topic of an output's values.
pub struct Encoder {
    format: MqttFormat,
    trailing_nul: bool,
    topic: Template,
    keys: FlatKeys,
    known: SeriesMap<KnownSeries>,
    payload: String,
    in_batch: bool,
    object: Object,
    same_cycle: Duration,
    /// The MQTT messages that the batch has made so far, unless they have to be split.
    messages: u64,
}

fn write_number(out: &mut String, value: Value) {
    match value {
        Value::Gauge(value) => write_shortest(out, value),
        Value::Derive(total) => write_integer(out, total),
        Value::Counter(total) | Value::Absolute(total) => write_integer(out, total),
    }
}

fn push(queue: &mut Queue, role: Role, topic: &str, payload: &str) {
    queue.push(1, &[&MqttRecord::head(role, topic), topic.as_bytes(), payload.as_bytes()]);
}

impl Encoder {
    pub fn new(options: &options::Mqtt, context: &Context) -> anyhow::Result<Self> {
        let topic: Template = options.topic().parse()?;
        Ok(Self {
            format: options.format,
            trailing_nul: options.trailing_nul,
            keys: FlatKeys::new((!topic.has_host()).then(|| context.hostname.clone())),
            topic,
            known: SeriesMap::default(),
            payload: String::new(),
            in_batch: false,
            object: Object::default(),
            same_cycle: SAME_CYCLE.min(context.interval / 2),
            messages: 0,
        })
    }

    pub fn write(&mut self, sample: &Sample, topics: &Topics, queue: &mut Queue) {
        let Self { format, keys, payload, object, .. } = self;
        let series = &sample.series;
        let KnownSeries { topic, form } = self.known.get_or_insert_with(series, || {
            let form = match format {
                MqttFormat::Collectd => None,
                MqttFormat::Json | MqttFormat::JsonBatch => {
                    Some(Form::Json(JsonSeries::new(series)))
                }
                MqttFormat::Value => Some(Form::Value(source_levels(series))),
                MqttFormat::FlatJson => Some(Form::Flat { keys: keys.of(series), object: 0 }),
                MqttFormat::Influx => Some(Form::Influx(INFLUX.prepare(series))),
            };
            let topic = topics.render(&self.topic, series.id(), series.labels());
            KnownSeries { topic, form: form.map(Box::new) }
        });
        payload.clear();
        let numbers = sample.values.iter().enumerate().filter(|(_, it)| it.as_f64().is_finite());
        let mut begins_message = true;
        let role = match form.as_deref_mut() {
            None => {
                text::write_values(payload, sample);
                payload.extend(self.trailing_nul.then_some('\0'));
                Role::Value
            }
            Some(Form::Json(json)) if *format == MqttFormat::Json => {
                json.write(payload, sample);
                Role::Value
            }
            Some(Form::Json(json)) => {
                json.write(payload, sample);
                begins_message = !self.in_batch;
                if begins_message { Role::FirstOfBatch } else { Role::NextOfBatch }
            }
            Some(Form::Influx(prepared)) => {
                INFLUX.write(payload, prepared, sample);
                begins_message = !self.in_batch;
                if begins_message { Role::FirstOfLines } else { Role::NextOfLines }
            }
            Some(Form::Value(levels)) => {
                for (index, value) in numbers {
                    payload.clear();
                    write_number(payload, *value);
                    push(queue, Role::Value, &[&**topic, &levels[index]].concat(), payload);
                    self.messages += 1;
                }
                return count_infinite(sample, queue);
            }
            Some(Form::Flat { .. }) if numbers.clone().next().is_none() => {
                return count_infinite(sample, queue);
            }
            Some(Form::Flat { keys, object: last_object }) => {
                let apart = Duration::from_nanos(sample.time.0.abs_diff(object.time.0));
                begins_message = *last_object == object.number
                    || apart > self.same_cycle
                    || *object.topic != **topic;
                if begins_message {
                    object.number += 1;
                    object.time = sample.time;
                    object.topic.replace_range(.., topic);
                }
                *last_object = object.number;
                write_millis_as_seconds(payload, object.time.rounded_millis());
                for (index, value) in numbers {
                    payload.extend([",\"", &keys[index], "\":"]);
                    write_number(payload, *value);
                }
                if begins_message { Role::FirstOfObject } else { Role::NextOfObject }
            }
        };
        if payload.is_empty() {
            return count_infinite(sample, queue);
        }
        self.in_batch = true;
        self.messages += u64::from(begins_message);
        push(queue, role, topic, payload);
    }

    /// Gives the number of messages that the batch has made.
    pub fn end_batch(&mut self) -> u64 {
        self.in_batch = false;
        std::mem::take(&mut self.messages)
    }
}

/// An unknown value is not sent either, but nothing is lost with it.
fn count_infinite(sample: &Sample, queue: &Queue) {
    if sample.values.iter().any(|value| value.as_f64().is_infinite()) {
        queue.drop_samples(1, "its format has no infinity");
    }
}

fn source_levels(series: &Series) -> Box<[String]> {
    match &series.data_set.sources[..] {
        [_only] => [String::new()].into(),
        sources => sources.iter().map(|source| format!("/{}", topic_level(&source.name))).collect(),
    }
}
