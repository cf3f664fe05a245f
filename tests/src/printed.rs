//! The agent and collectd side by side, each printing its values as PUTVAL lines.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use pollard_tests::{Agent, Collectd, Process, wait_until};

use crate::{PUTVAL, config};

/// Each identifier's times and values, in the order in which they were printed.
pub struct Printed(pub BTreeMap<String, Vec<(f64, Vec<f64>)>>);

impl Printed {
    pub fn by(process: &Process) -> Self {
        let log = process.log();
        let mut series = BTreeMap::<_, Vec<_>>::new();
        let whole = &log[..log.rfind('\n').unwrap_or(0)];
        for line in whole.lines().filter_map(|line| line.strip_prefix("PUTVAL ")) {
            let (id, rest) = line.split_once(" interval=").unwrap();
            let numbers = rest.split([' ', ':']).skip(1).map(|it| it.parse::<f64>().unwrap());
            let [time, values @ ..] = &numbers.collect::<Vec<_>>()[..] else { panic!("{line}") };
            let id = id.trim_matches('"');
            let id = id.strip_prefix("node/").unwrap_or(id).to_owned();
            series.entry(id).or_default().push((*time, values.to_vec()));
        }
        Self(series)
    }

    /// The first data source's values that are known.
    pub fn values(&self, id: &str) -> Vec<f64> {
        let all = self.0.get(id).into_iter().flatten().map(|(_, values)| values[0]);
        all.filter(|value| !value.is_nan()).collect()
    }

    /// Each value that a series has taken, so that the number of readings makes no difference.
    /// A series that is not `steady` is there without its values.
    fn changes(&self, steady: &impl Fn(&str) -> bool) -> BTreeMap<&str, Vec<f64>> {
        let changes = |id: &str| {
            let samples = self.0[id].iter().filter(|_| steady(id));
            let mut changes: Vec<_> = samples.map(|(_, values)| values.clone()).collect();
            changes.dedup_by(|a, b| are_same(a, b));
            changes.concat()
        };
        self.0.keys().map(|id| (id.as_str(), changes(id))).collect()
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

pub struct Pair {
    pub ours: Agent,
    pub theirs: Collectd,
}

impl Pair {
    pub fn start(plugins: &str, collectd: &str) -> Self {
        Self::at_interval(0.2, plugins, collectd)
    }

    pub fn at_interval(seconds: f64, plugins: &str, collectd: &str) -> Self {
        let printing = "WriteThreads 1\nMaxReadInterval 1\n<Plugin csv>\nDataDir stderr\n</Plugin>";
        Self {
            ours: Agent::start(&config(plugins, PUTVAL).replacen("200ms", &seconds.to_string(), 1)),
            theirs: Collectd::start("node", seconds, &format!("{printing}\n{collectd}")),
        }
    }

    pub fn printed(&self) -> [Printed; 2] {
        [&self.ours.process, &self.theirs.process].map(Printed::by)
    }

    #[track_caller]
    pub fn wait_for(&self, id: &str, value: f64) {
        wait_for_value(&self.ours.process, id, value);
        wait_for_value(&self.theirs.process, id, value);
    }

    /// Both must come to have the same `count` series, and the same values in the `steady` ones.
    #[track_caller]
    pub fn assert_same(&self, count: usize, steady: impl Fn(&str) -> bool) {
        let start = Instant::now();
        loop {
            let printed = self.printed();
            let [mut ours, mut theirs] = printed.each_ref().map(|it| it.changes(&steady));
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
}
