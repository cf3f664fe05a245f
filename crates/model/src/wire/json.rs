//! collectd's JSON for one sample.

use std::fmt::Write;

use super::text::write_value;
use crate::number::write_millis_as_seconds;
use crate::{Sample, Series, Time};

pub fn write_string(out: &mut String, text: &str) {
    let _ = write!(out, "{}", serde_json::Value::from(text));
}

/// The parts of a sample's object that depend on its series alone.
#[derive(Debug)]
pub struct JsonSeries {
    sources: String,
    identity: String,
}

impl JsonSeries {
    pub fn new(series: &Series) -> Self {
        let kinds: Vec<_> =
            series.data_set.sources.iter().map(|source| source.kind.name()).collect();
        let names: Vec<_> = series.data_set.sources.iter().map(|source| &*source.name).collect();
        let sources = format!(
            "],\"dstypes\":{},\"dsnames\":{},\"time\":",
            serde_json::json!(kinds),
            serde_json::json!(names)
        );
        let mut identity = String::new();
        let keys = ["host", "plugin", "plugin_instance", "type", "type_instance"];
        for (key, field) in keys.into_iter().zip(series.id().as_ref().fields()) {
            identity.extend([",\"", key, "\":"]);
            write_string(&mut identity, field);
        }
        if !series.labels().is_empty() {
            let labels: serde_json::Value = series.labels().iter().collect();
            let _ = write!(identity, ",\"meta\":{labels}");
        }
        identity.push('}');
        Self { sources, identity }
    }

    /// One object. A value that JSON cannot express is `null`.
    pub fn write(&self, out: &mut String, sample: &Sample) {
        out.push_str("{\"values\":[");
        for (index, value) in sample.values.iter().enumerate() {
            if index > 0 {
                out.push(',');
            }
            if value.as_f64().is_finite() { write_value(out, *value) } else { out.push_str("null") }
        }
        out.push_str(&self.sources);
        write_millis_as_seconds(out, sample.time.rounded_millis());
        out.push_str(",\"interval\":");
        write_millis_as_seconds(out, Time::from_duration(sample.interval).rounded_millis());
        out.push_str(&self.identity);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::time::Duration;

    use super::*;
    use crate::{DataSet, Identifier, Kind, Labels, Value};

    #[test]
    fn an_unknown_value_is_null() {
        let id = Identifier::parse("h/swap/gauge-é\"").unwrap();
        let series = Arc::new(Series::collectd(id, Labels::default(), DataSet::plain(Kind::Gauge)));
        let values = [Value::Gauge(f64::NAN)].into_iter().collect();
        let mut text = String::new();
        JsonSeries::new(&series).write(
            &mut text,
            &Sample::new(series, Time(1_000_000_000), Duration::from_secs(10), values),
        );
        assert_eq!(
            text,
            r#"{"values":[null],"dstypes":["gauge"],"dsnames":["value"],"time":1.000,"interval":10.000,"host":"h","plugin":"swap","plugin_instance":"","type":"gauge","type_instance":"é\""}"#
        );
    }
}
