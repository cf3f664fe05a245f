//! The inputs that follow a growing file: tail and tail_csv.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use pollard_tests::{Agent, BesideCollectd, PUTVAL, polling_config, wait_for_value, wait_until};
use tempfile::TempDir;

fn append(path: &Path, text: &str) {
    File::options()
        .create(true)
        .append(true)
        .open(path)
        .unwrap()
        .write_all(text.as_bytes())
        .unwrap();
}

const KINDS: &str = "GaugeAverage GaugeMin GaugeMax GaugeLast GaugePersist GaugeAdd GaugeInc \
                     CounterSet CounterAdd CounterInc DeriveSet DeriveAdd DeriveInc AbsoluteSet";

#[test]
#[ignore = "needs collectd"]
fn tail_gives_collectds_series_through_rotation() {
    let directory = TempDir::new().unwrap();
    let log = directory.path().join("app.log");
    append(&log, "took=999 before the start\n");
    let mut ours = String::new();
    let mut theirs = String::new();
    for kind in KINDS.split(' ') {
        let (first, rest) = kind.split_at(kind.rfind(char::is_uppercase).unwrap());
        let first = first.to_lowercase();
        ours += &format!(
            r"{{regex: '\<took=([0-9.]+)', excludeRegex: health, dsType: {first}{rest}, type: {first}, instance: {kind}}}, "
        );
        theirs += &format!(
            "<Match>\nRegex \"\\\\<took=([0-9.]+)\"\nExcludeRegex health\nDSType {kind}\nType {first}\nInstance {kind}\n</Match>\n"
        );
    }
    let both = BesideCollectd::printing(
        &format!(
            "tail: {{files: [{{path: {}, plugin: app, instance: one, matches: [{ours}
               {{regex: 'took=([0-9.]+)', dsType: distribution, type: latency, instance: all,
                 percentiles: [50, 99.5], buckets: [{{upper: 2.2}}, {{lower: 2.2}}]}}]}}]}}",
            log.display()
        ),
        &format!(
            "<Plugin tail>\n<File {log:?}>\nPlugin app\nInstance one\n{theirs}\
             <Match>\nRegex \"took=([0-9.]+)\"\n<DSType Distribution>\nPercentile 50\nPercentile 99.5\n\
             Bucket 0 2.2\nBucket 2.2 0\n</DSType>\nType latency\nInstance all\n</Match>\n</File>\n</Plugin>"
        ),
    );
    // A gauge is NaN between two steps only if each has had an interval without lines.
    let step = |lines: u32| {
        both.wait_for_value("app-one/counter-CounterInc", lines.into());
        wait_until("an idle interval", || {
            both.printed().iter().all(|printed| {
                let counts = printed.values("app-one/counter-CounterInc");
                counts.iter().filter(|count| **count == f64::from(lines)).count() > 1
            })
        });
    };
    step(0);
    append(&log, "took=1\ntook=2.5\nhealth took=50\nmistook=8\ntook=3\n");
    step(3);
    fs::rename(&log, directory.path().join("app.log.1")).unwrap();
    fs::write(directory.path().join("new"), "took=0.25 in the new file\ntook=12\n").unwrap();
    fs::rename(directory.path().join("new"), &log).unwrap();
    step(5);
    append(&log, "took=4\n");
    step(6);
    both.assert_same_series(18, |id| !id.contains("bucket"));
    // Rates depend on the length of each one's interval, but their ratio does not.
    let [ours, theirs] = both.printed().map(|printed| {
        let first = |range| printed.values(&format!("app-one/bucket-latency-all-{range}"))[0];
        first("2.2_inf") / first("0_2.2")
    });
    assert!((ours - 4.0).abs() < 0.01 && (theirs - 4.0).abs() < 0.01, "{ours} {theirs}");

    // logrotate's copytruncate.
    fs::write(&log, "took=6\n").unwrap();
    wait_for_value(&both.agent.process, "app-one/counter-CounterInc", 7.0);
}

#[test]
#[ignore = "needs collectd"]
fn tail_csv_gives_collectds_series_and_times() {
    let directory = TempDir::new().unwrap();
    let log = directory.path().join("stats.csv");
    append(&log, "");
    let both = BesideCollectd::printing(
        &format!(
            "tail_csv: {{metrics: [{{name: a, type: percent, instance: dropped, valueFrom: 1}},
                                   {{name: b, type: derive, valueFrom: 3}}],
                         files: [{{path: {}, instance: eth0, collect: [a, b], timeFrom: 0}}]}}",
            log.display()
        ),
        &format!(
            "<Plugin tail_csv>\n<Metric a>\nType percent\nInstance dropped\nValueFrom 1\n</Metric>\n\
             <Metric b>\nType derive\nValueFrom 3\n</Metric>\n\
             <File {log:?}>\nInstance eth0\nCollect a\nCollect b\nTimeFrom 0\n</File>\n</Plugin>"
        ),
    );
    // Neither prints anything until it has opened the file and found a new row.
    wait_until("both to follow the file", || {
        append(&log, "1700000000,0,,0\n");
        both.printed().iter().all(|printed| !printed.series.is_empty())
    });
    append(&log, "#time,dropped\n1700000001.5,1.5,,10\n1700000002,2.5,,word\n1700000003,3,x,30\n");
    both.wait_for_value("tail_csv-eth0/derive", 30.0);
    both.assert_same_series(2, |_| true);
    let [ours, theirs] = both.printed().map(|mut printed| {
        let mut rows = printed.series.remove("tail_csv-eth0/percent-dropped").unwrap();
        rows.dedup();
        rows
    });
    assert_eq!(ours.len(), 4);
    assert_eq!(ours, theirs);
    both.agent.wait_for_rejected("tail_csv", 1);
}

#[test]
fn a_long_or_binary_line_costs_that_line() {
    let directory = TempDir::new().unwrap();
    let log = directory.path().join("late.log");
    let matches = "[{regex: 'n=(\\S+)', dsType: deriveAdd, type: derive}]";
    let plugins = format!("tail: {{files: [{{path: {}, matches: {matches}}}]}}", log.display());
    let agent = Agent::start(&polling_config(&plugins, PUTVAL));
    agent.process.wait_for_log("late.log: No such file");
    let long = format!("n=100 {}\n", "x".repeat(100_000));
    fs::write(&log, [b"n=1\n", long.as_bytes(), b"\xff\0 n=2\nn=word\nn=4\n"].concat()).unwrap();
    wait_for_value(&agent.process, "tail/derive", 7.0);
    agent.wait_for_rejected("tail", 2);
    agent.process.wait_for_log("late.log: a line is longer than 65536 bytes");
}
