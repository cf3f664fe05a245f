use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use super::{Limits, Outcome, Spans, Volume};
use crate::{Definition, Function, Rrd, Source, cache};

const FILE_BYTES: u64 = 148_648;

fn gauge(step: u64) -> Definition {
    Spans::default().definition(step, vec![Source::gauge("value", 2 * step)])
}

struct Site {
    directory: TempDir,
    volume: Volume,
}

impl Site {
    /// It begins with one file that something else made.
    fn new(limits: Limits) -> Self {
        let directory = TempDir::new().unwrap();
        gauge(10).start(1000).create(directory.path().join("theirs.rrd")).unwrap();
        let volume = Volume::open(directory.path(), cache::Options::default(), limits).unwrap();
        volume.ledger.lock().pretend_running_for(Duration::from_secs(3600));
        Self { directory, volume }
    }

    fn store(&self, name: &str, update: &str) -> Outcome {
        let outcome = self.volume.store(name, update, 20, || Ok(gauge(10)));
        self.volume.cache().drain().unwrap();
        outcome
    }

    fn age(&self, name: &str, hours: u64) {
        let file = File::open(self.directory.path().join(name)).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(hours * 3600)).unwrap();
    }

    fn has(&self, name: &str) -> bool {
        self.directory.path().join(name).exists()
    }

    fn open(&self, name: &str) -> Rrd {
        self.volume.cache().directory().open(name).unwrap()
    }
}

#[test]
fn new_files_have_collectds_archives() {
    let image = gauge(10).build().unwrap();
    let averages = image.archives().iter().filter(|archive| archive.function == Function::Average);
    let sizes: Vec<_> = averages.map(|archive| (archive.steps, archive.rows)).collect();
    assert_eq!(sizes, [(1, 1200), (7, 1235), (50, 1210), (223, 1202), (2635, 1201)]);
    assert_eq!(image.size(), FILE_BYTES);
}

#[test]
fn ended_series_are_removed_but_not_files_from_before_unless_asked() {
    for remove_existing in [false, true] {
        let site = Site::new(Limits {
            retention: Some(Duration::from_secs(7200)),
            remove_existing,
            ..Limits::default()
        });
        for (name, hours) in [
            ("node/pod-a/cpu.rrd", 3),
            ("node/pod-b/cpu.rrd", 1),
            ("node/cached.rrd", 3),
            ("theirs.rrd", 3),
        ] {
            site.store(name, "2000:1");
            site.age(name, hours);
        }
        site.volume.store("node/cached.rrd", "2010:1", 20, || Ok(gauge(10)));
        site.volume.commit().unwrap();
        assert!(
            !site.has("node/pod-a")
                && site.has("node/pod-b/cpu.rrd")
                && site.has("node/cached.rrd")
        );
        assert_eq!(site.has("theirs.rrd"), !remove_existing);
        assert_eq!(site.volume.usage().bytes, FILE_BYTES * if remove_existing { 2 } else { 3 });
        assert_eq!(site.store("node/pod-a/cpu.rrd", "3000:1"), Outcome::Queued);
    }
}

#[test]
fn at_the_size_limit_the_longest_ended_series_goes_and_then_new_ones_are_refused() {
    let site = Site::new(Limits { max_bytes: Some(3 * FILE_BYTES), ..Limits::default() });
    site.age("theirs.rrd", 9);
    for (name, hours) in [("old.rrd", 2), ("older.rrd", 3)] {
        site.store(name, "2000:1");
        site.age(name, hours);
    }
    assert_eq!(site.store("first.rrd", "2000:1"), Outcome::Queued);
    assert!(site.has("old.rrd") && !site.has("older.rrd"));
    assert_eq!(site.store("second.rrd", "2000:1"), Outcome::Queued);
    assert_eq!(site.store("third.rrd", "2000:1"), Outcome::Dropped);
    assert_eq!(site.store("first.rrd", "2010:1"), Outcome::Queued);
    let usage = site.volume.usage();
    assert_eq!((usage.files, usage.removed, usage.dropped), (3, 2, 1));
    assert!(usage.problem.unwrap().contains("size limit") && site.has("theirs.rrd"));
}

#[test]
fn times_from_the_past_are_skipped_and_only_a_long_way_back_is_a_problem() {
    let site = Site::new(Limits::default());
    assert_eq!(
        ["20000:1", "20000:2"].map(|update| site.store("a.rrd", update)),
        [Outcome::Queued, Outcome::Skipped]
    );
    assert_eq!(site.volume.usage().problem, None);
    assert_eq!(
        ["6000:1", "6010:1"].map(|update| site.store("a.rrd", update)),
        [Outcome::Skipped; 2]
    );
    assert_eq!(site.store("b.rrd", "6010:1"), Outcome::Queued);
    assert!(site.volume.usage().problem.unwrap().contains("before their file's last update"));
    assert_eq!((site.volume.usage().skipped, site.open("a.rrd").last()), (3, 20_000));
}

#[test]
fn a_longer_interval_keeps_the_step_and_the_history_and_gives_known_values() {
    let site = Site::new(Limits::default());
    site.store("theirs.rrd", "1010:7");
    for update in ["1070:8", "1130:9"] {
        assert_eq!(site.volume.store("theirs.rrd", update, 120, || Ok(gauge(60))), Outcome::Queued);
    }
    site.volume.cache().drain().unwrap();
    let rrd = site.open("theirs.rrd");
    assert_eq!((rrd.step(), rrd.sources()[0].heartbeat), (10, 120));
    let values: Vec<f64> = rrd.fetch(Function::Average, 1000, 1129, 1).unwrap().column(0).collect();
    assert_eq!(values, [vec![7.0], vec![8.0; 6], vec![9.0; 6]].concat());
}

#[test]
fn a_damaged_file_or_one_of_other_sources_is_left_as_it_is() {
    let site = Site::new(Limits::default());
    let path = |name| site.directory.path().join(name);
    fs::write(path("cut.rrd"), &fs::read(path("theirs.rrd")).unwrap()[..5000]).unwrap();
    Spans::default()
        .definition(10, vec![Source::derive("rx", 20)])
        .create(path("other.rrd"))
        .unwrap();
    for (name, reason) in [("other.rrd", "has the sources rx:DERIVE"), ("cut.rrd", "is too small")]
    {
        let before = fs::read(path(name)).unwrap();
        assert_eq!(site.store(name, "4000000000:1"), Outcome::Dropped);
        assert!(site.volume.usage().problem.unwrap().contains(reason));
        assert!(fs::read(path(name)).unwrap() == before);
    }
    fs::write(path("empty.rrd"), "").unwrap();
    assert_eq!(site.store("empty.rrd", "2000:1"), Outcome::Queued);
    assert_eq!(site.store("../out.rrd", "2000:1"), Outcome::Dropped);
}
