//! Values that the agent or collectd has printed as PUTVAL lines.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::{BesideCollectd, Process, polling_config, wait_until};

/// The spec of an OutputConfig that prints those lines.
pub const PUTVAL: &str = "{csv: {dataDir: stderr}}";

/// One line: a time, and a value for each data source.
#[derive(Debug, PartialEq)]
pub struct Reading {
    pub time: f64,
    pub values: Vec<f64>,
}

/// All that one program has printed so far.
pub struct Printed {
    /// By identifier, without the host if that is `node`.
    pub series: BTreeMap<String, Vec<Reading>>,
}

impl Printed {
    pub fn by(process: &Process) -> Self {
        let log = process.log();
        let mut series = BTreeMap::<_, Vec<_>>::new();
        let whole_lines = &log[..log.rfind('\n').unwrap_or(0)];
        for line in whole_lines.lines().filter_map(|line| line.strip_prefix("PUTVAL ")) {
            let (id, rest) = line.split_once(" interval=").unwrap();
            let mut numbers = rest.split([' ', ':']).skip(1).map(|word| word.parse().unwrap());
            let time = numbers.next().unwrap_or_else(|| panic!("no time: {line}"));
            let id = id.trim_matches('"');
            let id = id.strip_prefix("node/").unwrap_or(id).to_owned();
            series.entry(id).or_default().push(Reading { time, values: numbers.collect() });
        }
        Self { series }
    }

    /// The first data source's values that are known.
    pub fn values(&self, id: &str) -> Vec<f64> {
        let all = self.series.get(id).into_iter().flatten().map(|reading| reading.values[0]);
        all.filter(|value| !value.is_nan()).collect()
    }

    /// Each value that a series has taken, so that the number of readings makes no difference.
    /// A series that is not steady is there without its values.
    fn changes(&self, is_steady: &impl Fn(&str) -> bool) -> BTreeMap<&str, Vec<f64>> {
        let changes = |id: &str| {
            let readings = self.series[id].iter().filter(|_| is_steady(id));
            let mut changes: Vec<_> = readings.map(|reading| reading.values.clone()).collect();
            changes.dedup_by(|a, b| are_same(a, b));
            changes.concat()
        };
        self.series.keys().map(|id| (id.as_str(), changes(id))).collect()
    }
}

/// collectd prints six decimals.
fn are_same(ours: &[f64], theirs: &[f64]) -> bool {
    let is_same = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-6 || (a.is_nan() && b.is_nan());
    ours.len() == theirs.len() && ours.iter().zip(theirs).all(is_same)
}

/// Waits until the series has had this value.
#[track_caller]
pub fn wait_for_value(process: &Process, id: &str, value: f64) {
    wait_until(&format!("{id} to be {value}"), || Printed::by(process).values(id).contains(&value));
}

impl BesideCollectd {
    /// Both read their plugins five times a second, and print the values.
    #[track_caller]
    pub fn printing(plugins: &str, collectd_config: &str) -> Self {
        Self::printing_every(0.2, plugins, collectd_config)
    }

    #[track_caller]
    pub fn printing_every(seconds: f64, plugins: &str, collectd_config: &str) -> Self {
        let resources = polling_config(plugins, PUTVAL).replacen("200ms", &seconds.to_string(), 1);
        let printing = "MaxReadInterval 1\n<Plugin csv>\nDataDir stderr\n</Plugin>";
        Self::start(&resources, seconds, &format!("{printing}\n{collectd_config}"))
    }

    pub fn printed(&self) -> [Printed; 2] {
        [&self.agent.process, &self.collectd.process].map(Printed::by)
    }

    /// Waits until both have printed this value.
    #[track_caller]
    pub fn wait_for_value(&self, id: &str, value: f64) {
        wait_for_value(&self.agent.process, id, value);
        wait_for_value(&self.collectd.process, id, value);
    }

    /// Both must come to have the same `count` series, and the same values in the steady ones.
    #[track_caller]
    pub fn assert_same_series(&self, count: usize, is_steady: impl Fn(&str) -> bool) {
        let start = Instant::now();
        loop {
            let printed = self.printed();
            let [mut ours, mut theirs] = printed.each_ref().map(|side| side.changes(&is_steady));
            let found = ours.len();
            ours.retain(|id, values| {
                let is_same = theirs.get(id).is_some_and(|theirs| are_same(values, theirs));
                !is_same || theirs.remove(id).is_none()
            });
            if ours.is_empty() && theirs.is_empty() && found == count {
                return;
            }
            let is_late = start.elapsed() > Duration::from_secs(60);
            assert!(!is_late, "{found} series\nonly ours: {ours:#?}\nonly collectd's: {theirs:#?}");
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    /// For counters that the readings themselves move: ours lie between two of collectd's.
    #[track_caller]
    pub fn assert_in_step(&self, ids: &[&str]) {
        for id in ids {
            wait_until(&format!("{id} to be in step"), || {
                let [ours, theirs] = self.printed().map(|printed| printed.values(id));
                let is_between =
                    |value: &&f64| theirs.windows(2).any(|two| (two[0]..=two[1]).contains(value));
                ours.len() > 3 && ours[ours.len() - 3..].iter().filter(is_between).count() >= 2
            });
        }
    }
}
