//! table, tail and tail_csv.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use pollard_tests::{Agent, wait_until};
use tempfile::TempDir;

use crate::printed::{Pair, Printed, wait_for_value};
use crate::{PUTVAL, config, wait_for_skipped};

fn append(path: &Path, text: &str) {
    File::options()
        .create(true)
        .append(true)
        .open(path)
        .unwrap()
        .write_all(text.as_bytes())
        .unwrap();
}

#[test]
#[ignore = "needs collectd"]
fn table_gives_collectds_series() {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("a.table").display().to_string();
    fs::write(&path, "name in out\neth0  10;0x10 1.5\r\n\na/b\t7 010 2e3kB\nshort 1\n").unwrap();
    let pair = Pair::start(
        &format!(
            r#"table: {{tables: [
               {{path: {path}, separator: " ;\t", results: [
                  {{type: if_octets, instancesFrom: [0], valuesFrom: [1, 2]}},
                  {{type: gauge, instancePrefix: last, instancesFrom: [0, 1], valuesFrom: [3]}}]}},
               {{path: /proc/sys/kernel/pid_max, plugin: kernel, instance: pids, separator: " ",
                 results: [{{type: count, valuesFrom: [0]}}]}}]}}"#
        ),
        &format!(
            "<Plugin table>\n<Table \"{path}\">\nSeparator \" ;\\\\t\"\n\
             <Result>\nType if_octets\nInstancesFrom 0\nValuesFrom 1 2\n</Result>\n\
             <Result>\nType gauge\nInstancePrefix last\nInstancesFrom 0 1\nValuesFrom 3\n</Result>\n\
             </Table>\n<Table \"/proc/sys/kernel/pid_max\">\nPlugin kernel\nInstance pids\n\
             Separator \" \"\n<Result>\nType count\nValuesFrom 0\n</Result>\n</Table>\n</Plugin>"
        ),
    );
    pair.assert_same(5, |_| true);
    pair.ours.process.wait_for_log("a.table: line 1: \"in\" is not a derive value");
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
    let pair = Pair::start(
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
        pair.wait_for("app-one/counter-CounterInc", lines.into());
        wait_until("an idle interval", || {
            pair.printed().iter().all(|printed| {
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
    pair.assert_same(18, |id| !id.contains("bucket"));
    // Rates depend on the length of each one's interval, but their ratio does not.
    let [ours, theirs] = pair.printed().map(|printed| {
        let first = |range| printed.values(&format!("app-one/bucket-latency-all-{range}"))[0];
        first("2.2_inf") / first("0_2.2")
    });
    assert!((ours - 4.0).abs() < 0.01 && (theirs - 4.0).abs() < 0.01, "{ours} {theirs}");

    // logrotate's copytruncate.
    fs::write(&log, "took=6\n").unwrap();
    wait_for_value(&pair.ours.process, "app-one/counter-CounterInc", 7.0);
}

#[test]
#[ignore = "needs collectd"]
fn tail_csv_gives_collectds_series_and_times() {
    let directory = TempDir::new().unwrap();
    let log = directory.path().join("stats.csv");
    append(&log, "");
    let pair = Pair::start(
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
        pair.printed().iter().all(|printed| !printed.0.is_empty())
    });
    append(&log, "#time,dropped\n1700000001.5,1.5,,10\n1700000002,2.5,,word\n1700000003,3,x,30\n");
    pair.wait_for("tail_csv-eth0/derive", 30.0);
    pair.assert_same(2, |_| true);
    let [ours, theirs] = pair.printed().map(|mut printed| {
        let mut rows = printed.0.remove("tail_csv-eth0/percent-dropped").unwrap();
        rows.dedup();
        rows
    });
    assert_eq!((ours.len(), &ours), (4, &theirs));
    wait_for_skipped(&pair.ours, "tail_csv", 1);
}

#[test]
fn only_allowed_regular_files_are_read_and_one_fault_spares_the_rest() {
    let directory = TempDir::new().unwrap();
    let at = |name: &str| directory.path().join(name);
    fs::create_dir(at("allowed")).unwrap();
    fs::write(at("private"), "13\n").unwrap();
    fs::write(at("allowed/good"), b"\xff\xfe7\0\r\0\n\0").unwrap();
    fs::write(at("allowed/commas"), "a,1\nb,2\n").unwrap();
    File::create(at("allowed/huge")).unwrap().set_len(5 << 20).unwrap();
    std::os::unix::fs::symlink(at("private"), at("allowed/link")).unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, at("allowed/pipe"), 0o600.into()).unwrap();
    let table = |name: &str| {
        let path = at(name).display().to_string();
        let id = name.rsplit('/').next().unwrap();
        format!(
            "{{path: {path}, instance: {id}, separator: ' ', results: [{{type: gauge, valuesFrom: [0]}}]}}"
        )
    };
    let with = |name: &str| {
        config(&format!("table: {{tables: [{}, {}]}}", table(name), table("allowed/good")), PUTVAL)
    };
    let agent = Agent::start_with(&with("private"), |command| {
        command.arg("--allow-path").arg(at("allowed"));
    });
    agent.process.wait_for_log("/private is not an allowed path");
    for (name, cause) in [
        ("link", "/link is not an allowed path"),
        ("pipe", "/pipe is not a regular file"),
        ("commas", "/commas: no line has a number in valuesFrom; check the separator"),
        ("huge", "/huge: it is larger than 4194304 bytes"),
    ] {
        agent.reconfigure(&with(&format!("allowed/{name}")));
        agent.process.wait_for_log(cause);
    }
    wait_for_value(&agent.process, "table-good/gauge", 7.0);
    assert_eq!(Printed::by(&agent.process).0.len(), 1);

    agent.reconfigure(&with("allowed/good").replacen("type: gauge", "type: gage", 1));
    agent.process.wait_for_log("unknown type \"gage\"; did you mean \"gauge\"?");
}

#[test]
fn a_long_or_binary_line_costs_that_line() {
    let directory = TempDir::new().unwrap();
    let log = directory.path().join("late.log");
    let matches = "[{regex: 'n=(\\S+)', dsType: deriveAdd, type: derive}]";
    let plugins = format!("tail: {{files: [{{path: {}, matches: {matches}}}]}}", log.display());
    let agent = Agent::start(&config(&plugins, PUTVAL));
    agent.process.wait_for_log("late.log: No such file");
    let long = format!("n=100 {}\n", "x".repeat(100_000));
    fs::write(&log, [b"n=1\n", long.as_bytes(), b"\xff\0 n=2\nn=word\nn=4\n"].concat()).unwrap();
    wait_for_value(&agent.process, "tail/derive", 7.0);
    wait_for_skipped(&agent, "tail", 2);
    agent.process.wait_for_log("late.log: a line is longer than 65536 bytes");
}
