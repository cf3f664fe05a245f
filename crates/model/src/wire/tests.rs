//! The formats that have no peer to be compared with, and what no peer would be sent.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::tz::{Offset, TimeZone};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::protobuf::{all_bytes, get_bytes, get_number};
use super::remote_write::{RemoteWrite, STALE, time_of};
use super::shh::{Outputter, Shh, librato_request};
use super::*;
use crate::{Identifier, Labels, Metric, MetricKind, Naming, Sample, Series, Types, Value};

const INTERVAL: Duration = Duration::from_secs(10);

pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn of(series: &Arc<Series>, values: &str) -> Sample {
    let (time, values) = text::parse_values(values, &series.data_set).unwrap();
    Sample::new(series.clone(), time.unwrap(), INTERVAL, values)
}

pub fn sample(id: &str, labels: &[(&str, &str)], values: &str) -> Sample {
    let id = Identifier::parse(id).unwrap();
    let data_set = Types::default().get(&id.type_name).unwrap().clone();
    of(&Arc::new(Series::collectd(id, Labels::new(labels.iter().copied()), data_set)), values)
}

fn named(naming: Naming, name: &str, kind: MetricKind, labels: &[(&str, &str)]) -> Arc<Series> {
    let id = Identifier::parse(&format!("web.example/input/gauge-{name}")).unwrap();
    let metric = Metric { family: name.into(), kind, help: "Help.".into(), unit: "Bytes,b".into() };
    Arc::new(Series::named(naming, id, Labels::new(labels.iter().copied()), Arc::new(metric)))
}

fn encoded(format: impl Format<Buffer = String>, samples: &[Sample]) -> String {
    let mut encoder = Encoder::new(format);
    samples.iter().map(|sample| encoder.encode(sample).clone()).collect()
}

fn shh(outputter: Outputter) -> Shh {
    let [prefix, source] = ["my_app", "{host}"].map(|text| text.parse().unwrap());
    Shh { outputter, prefix, source, node: "node".into(), rates: false }
}

fn graphite(use_tags: bool) -> graphite::Graphite {
    graphite::Graphite {
        prefix: String::new(),
        postfix: String::new(),
        escape: '_',
        separate_instances: false,
        always_append_ds: false,
        preserve_separator: false,
        drop_duplicate_fields: false,
        use_tags,
        reverse_host: false,
    }
}

#[test]
fn l2met_and_statsd_difference_totals_from_the_second_value_on() {
    let total = named(Naming::Shh, "nif.eth0.receive.bytes", MetricKind::Counter, &[]);
    let samples = [
        of(&total, "1700000000:100"),
        of(&total, "1700000010:130"),
        of(&total, "1700000020:7"),
        of(&named(Naming::Shh, "mem.memfree", MetricKind::Integer, &[]), "1700000020:4096"),
        sample("h/thermal/temperature-a b", &[], "1700000020:-0.15"),
        sample("h/swap/percent", &[], "1700000020:U"),
    ];
    assert_eq!(
        encoded(shh(Outputter::Statsd), &samples),
        "my-app.nif.eth0.receive.bytes:30|c\nmy-app.nif.eth0.receive.bytes:7|c\nmy-app.mem.memfree:4096|g\n\
         my-app.thermal.temperature.a-b:0|g\nmy-app.thermal.temperature.a-b:-0.150000|g\n"
    );
    let l2met =
        |zone, differences| encoded(shh(Outputter::L2met { zone, differences }), &samples[..2]);
    assert_eq!(
        l2met(TimeZone::UTC, true),
        "shh: 2023/11/14 22:13:30 when=2023-11-14T22:13:30Z sample#my-app.nif.eth0.receive.bytes=30 source=web.example\n"
    );
    let raw = l2met(TimeZone::fixed(Offset::constant(1)), false);
    assert!(
        raw.contains("23:13:20 when=2023-11-14T23:13:20+01:00 sample#") && raw.contains("=130 ")
    );
    assert_eq!(
        encoded(shh(Outputter::Carbon), &samples[..1]),
        "my-app.web.example.nif.eth0.receive.bytes 100 1700000000\n"
    );
}

#[test]
fn librato_gets_gauges_and_counters_apart_and_no_empty_array() {
    let samples = [
        of(&named(Naming::Shh, "disk.sda.read.bytes", MetricKind::Counter, &[]), "1700000006:5"),
        sample("h/load/load", &[], "1700000004:0.5:U:U"),
    ];
    let body = |samples| {
        let lines = encoded(shh(Outputter::Librato { round: true }), samples);
        String::from_utf8(librato_request(&[lines.as_bytes()])).unwrap()
    };
    let gauges = r#""gauges":[{"name":"my-app.load.load.shortterm","value":0.5,"measure_time":1700000000,"source":"h","attributes":{}}]"#;
    let counters = r#""counters":[{"name":"my-app.disk.sda.read.bytes","value":5,"measure_time":1700000010,"source":"web.example","attributes":{"display_units_long":"Bytes","display_units_short":"b"}}]"#;
    assert_eq!(body(&samples), format!("{{{gauges},{counters}}}"));
    assert_eq!(body(&samples[1..]), format!("{{{gauges}}}"));
}

#[test]
fn labels_become_tags() {
    let labels = [("mode", "idle"), ("empty", "")];
    let samples = [of(&named(Naming::Node, "node_cpu", MetricKind::Counter, &labels), "9:1.5")];
    assert_eq!(encoded(graphite(true), &samples), "node_cpu;host=web.example;mode=idle 1.5 9\r\n");
    assert_eq!(
        encoded(tsdb::Tsdb { host_tags: "a=b".into(), always_append_ds: false }, &samples),
        "put node_cpu 9 1.5 fqdn=web.example mode=idle a=b\r\n"
    );
    assert_eq!(
        encoded(influx::Influx { nanos_per_tick: 1_000_000, integers: true }, &samples),
        "node_cpu,host=web.example,mode=idle value=1.5 9000\n"
    );
}

#[test]
fn remote_write_keeps_time_order_and_marks_the_end_before_the_missing_sample() {
    let series = named(Naming::Node, "up", MetricKind::Gauge, &[("Zone", "a"), ("none", "")]);
    let mut writer = RemoteWrite::default();
    let now = Instant::now();
    let mut written =
        |sample: Sample| protobuf::message(|out| writer.write(out, &sample, now, INTERVAL));
    let value = |request: &[u8]| get_number(get_bytes(get_bytes(request, 1), 2), 1);

    let first = written(of(&series, "100:1"));
    let names: Vec<_> =
        all_bytes(get_bytes(&first, 1), 1).map(|label| get_bytes(label, 1)).collect();
    assert_eq!(names, ["Zone", "__name__", "instance", "job"].map(str::as_bytes));
    assert!(written(of(&series, "100:2")).is_empty() && written(of(&series, "99:2")).is_empty());
    let values = [Value::Gauge(f64::from_bits(STALE))].into_iter().collect();
    assert_ne!(value(&written(Sample { values, ..of(&series, "104:0") })), STALE);

    let mut markers = Vec::new();
    for later in [INTERVAL / 2, INTERVAL, INTERVAL * 2] {
        writer.expire(now + later, |marker| markers.push((later, time_of(marker), value(marker))));
    }
    assert_eq!(markers, [(INTERVAL, 106_000, STALE)]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_name_breaks_out_of_its_line_or_directory(name in "[a. \\\\\n\r\0/;,=:|#\"é]{0,6}|.{300}") {
        let text = || name.as_str().into();
        let id = Identifier {
            host: text(),
            plugin: text(),
            plugin_instance: text(),
            type_name: "gauge".into(),
            type_instance: text(),
        };
        let data_set = Types::default().get("gauge").unwrap().clone();
        let series = Series::collectd(id, Labels::new([(text(), text())]), data_set);
        let samples = [of(&Arc::new(series), "1:2")];
        let l2met = Outputter::L2met { zone: TimeZone::UTC, differences: true };
        let tsdb = tsdb::Tsdb { host_tags: String::new(), always_append_ds: false };
        let influx = influx::Influx { nanos_per_tick: 1, integers: true };
        let tags = 2 * usize::from(!name.is_empty());
        for (line, words) in [
            (encoded(graphite(false), &samples), 3),
            (encoded(graphite(true), &samples), 3),
            (encoded(tsdb, &samples), 4 + tags),
            (encoded(influx, &samples).replace("\\ ", ""), 3),
            (encoded(shh(Outputter::Statsd), &samples), 1),
            (encoded(shh(l2met), &samples), 5 + tags / 2),
        ] {
            prop_assert_eq!((line.lines().count(), line.split_ascii_whitespace().count()), (1, words), "{}", line);
        }
        let lines = encoded(shh(Outputter::Librato { round: false }), &samples);
        serde_json::from_slice::<serde_json::Value>(&librato_request(&[lines.as_bytes()])).unwrap();
        let csv = encoded(collectd::Csv { zone: TimeZone::UTC }, &samples);
        let path: Vec<_> = csv.lines().next().unwrap().split('/').collect();
        let is_plain = |part: &&str| !["", ".", ".."].contains(part) && part.len() <= 255;
        prop_assert!(csv.lines().count() == 3 && path.len() == 3 && path.iter().all(is_plain));
    }

    #[test]
    fn protobuf_reads_what_it_wrote_and_panics_on_nothing(bytes: Vec<u8>, number: u64, field in 1..1000u32) {
        let written = protobuf::message(|out| {
            protobuf::put_bytes(out, field, &bytes);
            protobuf::put_varint(out, field + 1, number);
            protobuf::put_fixed(out, field + 2, number);
        });
        prop_assert_eq!(get_bytes(&written, field), &bytes[..]);
        prop_assert_eq!([1, 2].map(|more| get_number(&written, field + more)), [number; 2]);
        let _ = (otlp::partial_success(&bytes), otlp::request(&[&bytes, &written]), time_of(&bytes));
    }
}
