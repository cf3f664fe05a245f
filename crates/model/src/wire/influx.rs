//! InfluxDB's line protocol, with the measurements and tags of collectd's write_influxdb_udp.

use super::Format;
use super::encoder::with_labels;
use crate::number::{write_integer, write_shortest};
use crate::{Sample, Series, Value};

/// InfluxDB's line protocol.
pub struct Influx {
    /// The unit of timestamps.
    pub nanos_per_tick: u64,
    /// Whether totals are integer fields; otherwise every field is a float.
    pub integers: bool,
}

/// The protocol has no way to write a line break, nor a backslash before a special character.
fn escaped(text: &str, special: &[char]) -> String {
    let mut out = String::new();
    let mut rest = text.chars().peekable();
    while let Some(c) = rest.next() {
        let ends_badly = c == '\\' && rest.peek().is_none_or(|next| special.contains(next));
        if special.contains(&c) {
            out.push('\\');
        }
        out.push(if c.is_control() || ends_badly { '_' } else { c });
    }
    out
}

fn key(name: &str) -> String {
    // The name is reserved.
    if name == "time" { "time_".into() } else { escaped(name, &[' ', ',', '=']) }
}

impl Format for Influx {
    /// The measurement with its tags, and the name of each field.
    type Prepared = (String, Box<[String]>);
    type Buffer = String;

    fn prepare(&self, series: &Series) -> Self::Prepared {
        let id = series.id().as_ref();
        let mut tags = vec![("host", id.host)];
        if series.name().is_none() {
            tags.extend([
                ("instance", id.plugin_instance),
                ("type", id.type_name),
                ("type_instance", id.type_instance),
            ]);
        }
        let mut head = escaped(series.name().map_or(id.plugin, |name| name), &[' ', ',']);
        // The line would be a comment.
        if head.is_empty() || head.starts_with('#') {
            head.insert(0, '_');
        }
        for (name, value) in with_labels(tags, series) {
            head.extend([",", &key(name), "=", &escaped(value, &[' ', ',', '='])]);
        }
        (head, series.data_set.sources.iter().map(|source| key(&source.name)).collect())
    }

    fn write(&self, out: &mut String, (head, fields): &mut Self::Prepared, sample: &Sample) {
        let mut before = [&**head, " "];
        for (field, value) in fields.iter().zip(&sample.values) {
            if !value.as_f64().is_finite() {
                continue;
            }
            out.extend(before.into_iter().chain([field, "="]));
            before = ["", ","];
            match *value {
                Value::Derive(total) if self.integers => write_integer(out, total),
                // Integer fields are signed, so a counter wraps at 63 bits.
                Value::Counter(total) | Value::Absolute(total) if self.integers => {
                    write_integer(out, total & (u64::MAX >> 1))
                }
                _ => {
                    write_shortest(out, value.as_f64());
                    continue;
                }
            }
            out.push('i');
        }
        if before[0].is_empty() {
            out.push(' ');
            let tick = self.nanos_per_tick.max(1);
            write_integer(out, sample.time.0.saturating_add(tick / 2) / tick);
            out.push('\n');
        }
    }
}
