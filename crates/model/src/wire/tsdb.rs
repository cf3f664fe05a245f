//! OpenTSDB's `put` lines, as collectd's write_tsdb names and prints them.

use super::Format;
use super::encoder::{joined, source_names, with_labels};
use super::text::write_value;
use crate::number::write_integer;
use crate::{Sample, Series};

/// OpenTSDB's `put` lines.
pub struct Tsdb {
    /// `name=value` pairs, separated by blanks.
    pub host_tags: String,
    pub always_append_ds: bool,
}

/// OpenTSDB refuses a line that has anything else in a name or a tag.
fn clean(text: &str) -> String {
    text.replace(|c: char| !c.is_alphanumeric() && !"-_./".contains(c), "_")
}

fn name(series: &Series, source: &str) -> String {
    let id = series.id().as_ref();
    match series.name() {
        Some(name) => name.to_string(),
        // In this one case write_tsdb puts the instance before its type.
        None if source.is_empty() && id.plugin_instance.is_empty() => {
            joined([id.plugin, id.type_instance, id.type_name], ".")
        }
        None => {
            joined([id.plugin, id.plugin_instance, id.type_name, id.type_instance, source], ".")
        }
    }
}

impl Format for Tsdb {
    /// Each data source's name, and the end of the line.
    type Prepared = (Box<[String]>, String);
    type Buffer = String;

    fn prepare(&self, series: &Series) -> Self::Prepared {
        let names = source_names(series, self.always_append_ds).map(|ds| clean(&name(series, ds)));
        let tags: Vec<_> = with_labels([("fqdn", &*series.id().host)], series)
            .into_iter()
            .map(|(name, value)| format!("{}={}", clean(name), clean(value)))
            .collect();
        let (host, labels) = tags.split_at(tags.len().min(1));
        let end = format!(" {} {} {}\r\n", host.concat(), labels.join(" "), self.host_tags);
        (names.collect(), end)
    }

    fn write(&self, out: &mut String, (names, end): &mut Self::Prepared, sample: &Sample) {
        for (name, value) in names.iter().zip(&sample.values) {
            if value.as_f64().is_finite() {
                out.extend(["put ", name, " "]);
                write_integer(out, sample.time.rounded_secs());
                out.push(' ');
                write_value(out, *value);
                out.push_str(end);
            }
        }
    }
}
