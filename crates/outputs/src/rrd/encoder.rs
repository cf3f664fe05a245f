//! From a sample to its [`super::line::Line`].

use std::borrow::Cow;
use std::time::Duration;

use pollard_model::number::{write_integer, write_shortest};
use pollard_model::{
    DataSource, Identifier, Sample, Series, SeriesMap, Time, Value, shorten, stable_hash,
};

use super::line::VERSION;

/// The longest name of a file or directory, less room for `.rrd`.
const MAX_COMPONENT: usize = 250;
const MAX_SOURCE_NAME: usize = 19;

/// Writes lines, and keeps the part of each that depends only on its series.
#[derive(Default)]
pub struct Encoder {
    known: SeriesMap<KnownSeries>,
}

struct KnownSeries {
    /// The line up to its update.
    head: Box<str>,
    interval: Duration,
    last_second: u64,
}

impl Encoder {
    /// Appends the sample's line, and returns whether it did. Times are whole seconds, as collectd
    /// writes them, so only the first sample of each second has one.
    pub fn encode(&mut self, sample: &Sample, out: &mut String) -> bool {
        let fresh =
            || KnownSeries { head: head(sample).into(), interval: sample.interval, last_second: 0 };
        let known = self.known.get_or_insert_with(&sample.series, fresh);
        let second = sample.time.rounded_secs();
        if known.interval != sample.interval {
            *known = fresh();
        }
        if std::mem::replace(&mut known.last_second, second) == second {
            return false;
        }
        out.push_str(&known.head);
        write_integer(out, second);
        for value in &sample.values {
            out.push(':');
            match *value {
                Value::Gauge(value) if value.is_finite() => write_shortest(out, value),
                Value::Gauge(_) => out.push('U'),
                Value::Derive(value) => write_integer(out, value),
                Value::Counter(value) | Value::Absolute(value) => write_integer(out, value),
            }
        }
        out.push('\n');
        true
    }
}

fn head(Sample { series, interval, .. }: &Sample) -> String {
    let seconds = Time::from_duration(*interval).rounded_secs().clamp(1, u32::MAX.into());
    let sources: Vec<_> =
        series.data_set.sources.iter().map(|data_source| source(series, data_source)).collect();
    format!("{VERSION}\t{}\t{seconds}\t{}\t", file_name(series.id()), sources.join(","))
}

fn source(series: &Series, DataSource { name, kind, min, max }: &DataSource) -> String {
    let allowed = |c: char| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' };
    let name: String = name.chars().map(allowed).take(MAX_SOURCE_NAME).collect();
    if series.is_fractional_total() {
        // With a minimum of 0, a counter that starts again is a gap and no spike.
        return format!("{name}:DDERIVE:0:U");
    }
    let limit = |limit: &f64| if limit.is_finite() { limit.to_string() } else { "U".into() };
    format!("{name}:{}:{}:{}", kind.name().to_uppercase(), limit(min), limit(max))
}

/// `host/plugin[-instance]/type[-instance].rrd`
pub fn file_name(id: &Identifier) -> String {
    let joined = |name: &str, instance: &str| match instance {
        "" => path_component(name).into_owned(),
        _ => path_component(&format!("{name}-{instance}")).into_owned(),
    };
    let plugin = joined(&id.plugin, &id.plugin_instance);
    let kind = joined(&id.type_name, &id.type_instance);
    format!("{}/{plugin}/{kind}.rrd", path_component(&id.host))
}

/// Text as one part of a path. What has to be changed gets a hash, and so stays distinct.
pub fn path_component(text: &str) -> Cow<'_, str> {
    let is_unfit = |c: char| c == '/' || c.is_control();
    if !text.contains(is_unfit) && !matches!(text, "" | "." | "..") {
        return shorten(text, MAX_COMPONENT);
    }
    let fit = format!("{}_{:016x}", text.replace(is_unfit, "_"), stable_hash(text.as_bytes()));
    shorten(&fit, MAX_COMPONENT).into_owned().into()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::sync::Arc;

    use pollard_config::outputs::rrd::Archives;
    use pollard_model::{Kind, Labels, Types};

    use super::super::files::FileLayout;
    use super::super::line::Line;
    use super::*;

    fn sample(id: Identifier, millis: u64) -> Sample {
        let data_set = Types::default().get(&id.type_name).unwrap().clone();
        let values =
            data_set.sources.iter().map(|source| Value::Gauge(7.0).to_kind(source.kind)).collect();
        let series = Arc::new(Series::collectd(id, Labels::default(), data_set));
        Sample::new(series, Time(millis * 1_000_000), Duration::from_secs(10), values)
    }

    #[test]
    fn only_the_first_sample_of_a_second_is_kept() {
        let mut sample = sample(Identifier::parse("h/interface-lo/if_octets").unwrap(), 1_000_100);
        let mut encoder = Encoder::default();
        let mut text = String::new();
        assert!(encoder.encode(&sample, &mut text));
        sample.time = Time(1_000_400_000_000);
        assert!(!encoder.encode(&sample, &mut text));
        let line = "1\th/interface-lo/if_octets.rrd\t10\trx:DERIVE:0:U,tx:DERIVE:0:U\t1000:7:7\n";
        assert_eq!(text, line);
    }

    #[test]
    fn every_built_in_type_makes_a_file() {
        for name in Types::default().names() {
            let id = Identifier::parse(&format!("h/p/{name}")).unwrap();
            let mut text = String::new();
            Encoder::default().encode(&sample(id, 1000), &mut text);
            let line = Line::parse(&text).unwrap();
            let built = FileLayout::new(&Archives::default())
                .define(&line)
                .and_then(|definition| definition.build());
            assert!(built.is_ok(), "{name}");
        }
    }

    #[test]
    fn odd_names_get_distinct_files_inside_the_directory() {
        let long = |end| "é".repeat(200) + end;
        let texts = ["", ".", "..", "a/b", "a_b", "a\tb", "a\nb", &long("a"), &long("b")];
        let name = |text: &str| {
            let text = pollard_model::Text::from(text);
            let kind = Kind::Gauge.name().into();
            let id = Identifier { host: text.clone(), plugin: text.clone(), ..Default::default() };
            file_name(&Identifier { type_name: kind, type_instance: text, ..id })
        };
        let names = BTreeSet::from(texts.map(name));
        assert_eq!(names.len(), texts.len());
        for name in names {
            let is_fit =
                |name: &&str| (1..=255).contains(&name.len()) && !matches!(*name, "." | "..");
            assert_eq!(name.split('/').filter(is_fit).count(), 3, "{name}");
            assert!(name.matches('/').count() == 2 && !name.contains(['\t', '\n']));
        }
    }
}
