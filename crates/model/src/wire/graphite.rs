//! Graphite's lines, as collectd's write_graphite names and prints them.

use super::Format;
use super::encoder::{joined, source_names, with_labels, write_fixed};
use super::text::write_value;
use crate::number::write_integer;
use crate::{Kind, Naming, Sample, Series};

/// One line for each data source, ending in CR LF.
#[derive(Clone, Debug)]
pub struct Graphite {
    pub prefix: String,
    pub postfix: String,
    pub escape: char,
    pub separate_instances: bool,
    pub always_append_ds: bool,
    pub preserve_separator: bool,
    pub drop_duplicate_fields: bool,
    pub use_tags: bool,
    pub reverse_host: bool,
}

impl Graphite {
    fn replaced(&self, text: &str, also: &str) -> String {
        let is_special = |c: char| c.is_control() || " \\\":!,/()".contains(c) || also.contains(c);
        text.replace(is_special, self.escape.encode_utf8(&mut [0; 4]))
    }

    /// A semicolon would start a tag.
    fn field(&self, text: &str) -> String {
        self.replaced(text, if self.preserve_separator || self.use_tags { ";" } else { ";." })
    }

    fn host(&self, series: &Series) -> String {
        let host = &series.id().host;
        match self.reverse_host {
            true => self.field(&host.rsplit('.').collect::<Vec<_>>().join(".")),
            false => self.field(host),
        }
    }

    fn path(&self, series: &Series, source: &str) -> String {
        let [_, plugin, plugin_instance, type_name, type_instance] =
            series.id().as_ref().fields().map(|field| self.field(field));
        let separator = if self.separate_instances { "." } else { "-" };
        let full_plugin = joined([&*plugin, &plugin_instance], separator);
        let mut full_type = joined([&*type_name, &type_instance], separator);
        if self.drop_duplicate_fields {
            if plugin == type_name && !type_instance.is_empty() {
                full_type = type_instance;
            }
            if full_plugin == full_type && !source.is_empty() {
                full_type.clear();
            }
        }
        let rest = joined([&*full_plugin, &full_type, source], ".");
        format!("{}{}{}.{rest}", self.prefix, self.host(series), self.postfix)
    }

    fn tagged(&self, series: &Series, source: &str) -> String {
        let id = series.id().as_ref();
        let host = self.host(series);
        let mut tags = vec![("host", &*host)];
        let name = match series.name().filter(|_| series.naming() != Naming::Collectd) {
            Some(name) => name.to_string(),
            None => {
                tags.extend([
                    ("plugin", id.plugin),
                    ("plugin_instance", id.plugin_instance),
                    ("type", id.type_name),
                    ("type_instance", id.type_instance),
                    ("ds_name", source),
                ]);
                joined([id.plugin, id.type_name, source], ".")
            }
        };
        let mut path = format!("{}{}{}", self.prefix, self.field(&name), self.postfix);
        for (name, value) in with_labels(tags, series) {
            path.extend([";", &self.replaced(name, ";=^"), "=", &self.field(value)]);
        }
        path
    }
}

impl Format for Graphite {
    type Prepared = Box<[String]>;
    type Buffer = String;

    fn prepare(&self, series: &Series) -> Box<[String]> {
        let name = if self.use_tags { Self::tagged } else { Self::path };
        let paths = source_names(series, self.always_append_ds).map(|ds| name(self, series, ds));
        paths.map(|path| self.replaced(&path, "")).collect()
    }

    fn write(&self, out: &mut String, paths: &mut Box<[String]>, sample: &Sample) {
        let sources = &sample.series.data_set.sources;
        for ((path, value), source) in paths.iter().zip(&sample.values).zip(sources) {
            out.extend([path, " "]);
            // A total that has become a gauge is a rate, and those have six decimals.
            match source.kind {
                Kind::Gauge => write_value(out, *value),
                _ => write_fixed(out, *value),
            }
            out.push(' ');
            write_integer(out, sample.time.rounded_secs());
            out.push_str("\r\n");
        }
    }
}
