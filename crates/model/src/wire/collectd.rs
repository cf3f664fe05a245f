//! collectd's PUTVAL lines, JSON objects and CSV rows as a [`Format`] each.

use super::Format;
use super::encoder::write_fixed;
use super::json::JsonSeries;
use super::text::{quoted_identifier, write_putval};
use crate::number::write_millis_as_seconds;
use crate::{Sample, Series, shorten};

/// collectd's `PUTVAL` lines.
pub struct Putval {
    pub line_end: &'static str,
}

impl Format for Putval {
    type Prepared = Box<str>;
    type Buffer = String;

    fn prepare(&self, series: &Series) -> Box<str> {
        quoted_identifier(series.id()).into()
    }

    fn write(&self, out: &mut String, identifier: &mut Box<str>, sample: &Sample) {
        write_putval(out, identifier, sample);
        out.push_str(self.line_end);
    }
}

/// One object, which belongs in an array.
pub struct Json;

impl Format for Json {
    type Prepared = JsonSeries;
    type Buffer = String;

    fn prepare(&self, series: &Series) -> JsonSeries {
        JsonSeries::new(series)
    }

    fn write(&self, out: &mut String, series: &mut JsonSeries, sample: &Sample) {
        series.write(out, sample);
    }
}

/// Three lines: the file's relative path, its header, and the row.
pub struct Csv {
    /// Where a file's day begins.
    pub zone: jiff::tz::TimeZone,
}

/// Leaves room for the date in the 255 bytes of a file's name.
const MAX_NAME: usize = 240;

impl Format for Csv {
    type Prepared = (String, String);
    type Buffer = String;

    fn prepare(&self, series: &Series) -> (String, String) {
        let id = series.id().as_ref();
        let parts =
            [(id.host, ""), (id.plugin, id.plugin_instance), (id.type_name, id.type_instance)];
        let path = parts.map(|(name, instance)| {
            let part = super::encoder::joined([name, instance], "-");
            match &*part.replace(|c: char| c == '/' || c.is_control(), "_") {
                special @ ("" | "." | "..") => format!("_{special}"),
                part => shorten(part, MAX_NAME).into_owned(),
            }
        });
        let sources = series.data_set.sources.iter().map(|source| &*source.name);
        let header: Vec<_> = ["epoch"].into_iter().chain(sources).collect();
        (path.join("/"), header.join(","))
    }

    fn write(&self, out: &mut String, (path, header): &mut (String, String), sample: &Sample) {
        let date = super::zoned(sample.time, &self.zone).date().to_string();
        out.extend([path, "-", &date, "\n", header, "\n"]);
        write_millis_as_seconds(out, sample.time.rounded_millis());
        for value in &sample.values {
            out.push(',');
            write_fixed(out, *value);
        }
        out.push('\n');
    }
}
