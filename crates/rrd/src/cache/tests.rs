use std::fs;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use proptest::prelude::*;
use tempfile::TempDir;

use super::redo::Redo;
use super::{Cache, Options};
use crate::format::encode_state;
use crate::{Archive, Definition, Directory, Error, Function, Rrd, Source, TextUpdate};

const START: i64 = 1_000_000_000;

struct Site(TempDir);

impl Site {
    fn new(files: &[&str]) -> Self {
        let site = Self(TempDir::new().unwrap());
        fs::create_dir(site.path("journal")).unwrap();
        let definition = Definition::new(1).start(START).source(Source::gauge("v", 10));
        let definition = definition.archive(Archive::new(Function::Last, 1, 100));
        files.iter().for_each(|name| definition.create(site.path(name)).unwrap());
        site
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn try_start(&self, options: Options) -> crate::Result<Cache> {
        Cache::start(
            Directory::new(&self.0)?,
            Options { journal: Some(self.path("journal")), ..options },
        )
    }

    fn start(&self) -> Cache {
        self.try_start(Options::default()).unwrap()
    }

    fn last(&self, name: &str) -> i64 {
        let directory = Directory::new(&self.0).unwrap();
        directory.open_rrd(name, None).unwrap().last() - START
    }
}

#[track_caller]
fn wait_until(mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(120), "gave up waiting");
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn at_once() -> Options {
    Options { delay: Duration::ZERO..=Duration::ZERO, ..Options::default() }
}

#[test]
fn committed_updates_outlive_the_cache_and_forgotten_ones_do_not() {
    let site = Site::new(&["a b.rrd", "gone.rrd"]);
    let cache = site.start();
    cache.update("a b.rrd", "1000000001:1 1000000002:2").unwrap();
    cache.update("gone.rrd", "1000000001:1").unwrap();
    assert!(cache.forget("gone.rrd").unwrap());
    cache.commit().unwrap();
    drop(cache);
    assert_eq!(site.last("a b.rrd"), 0);

    site.start().close(true).unwrap();
    assert_eq!((site.last("a b.rrd"), site.last("gone.rrd")), (2, 0));
    assert_eq!(fs::read_dir(site.path("journal")).unwrap().count(), 0);
}

#[test]
fn a_journal_of_version_1_replays_up_to_its_torn_line() {
    let site = Site::new(&["a b.rrd", "c.rrd"]);
    let journal = "pollard-journal 1\nupdate a\\ b.rrd 1000000001:1 1000000002:2\nupdate c.rrd 1000000001:1\n\
        forget c.rrd\n\0\0\0\nupdate ../out.rrd 1000000001:1\nupdate missing.rrd 1000000001:1\n\
        update a\\ b.rrd 1000000002:2 1000000003:3\nupdate a\\ b.rrd 1000000004:4";
    fs::write(site.path("journal/rrd.journal.1000000000.000000"), journal).unwrap();
    site.start().close(true).unwrap();
    assert_eq!((site.last("a b.rrd"), site.last("c.rrd")), (3, 0));
}

#[test]
fn a_newer_journal_and_a_second_process_are_refused() {
    let site = Site::new(&[]);
    let refusal = || site.try_start(Options::default()).err().unwrap().to_string();
    let first = site.start();
    assert!(refusal().contains("another process"));
    drop(first);
    fs::write(site.path("journal/rrd.journal.1"), "pollard-journal 2\n").unwrap();
    assert!(refusal().contains("a newer Pollard"));
}

#[test]
fn a_new_journal_file_is_enough_without_the_older_ones() {
    let site = Site::new(&["a.rrd"]);
    let cache = site.start();
    cache.update("a.rrd", "1000000001:1").unwrap();
    let mut table = cache.shared.table.lock();
    table.sweep(&Options::default());
    let old = table.journal.as_mut().unwrap().retire(u64::MAX - 1);
    drop(table);
    assert_eq!(old.len(), 1);
    fs::remove_file(&old[0]).unwrap();
    drop(cache);
    site.start().close(true).unwrap();
    assert_eq!(site.last("a.rrd"), 1);
}

#[test]
fn without_a_usable_journal_a_commit_writes_the_files() {
    let site = Site::new(&["a.rrd"]);
    let cache = site.start();
    fs::remove_dir_all(site.path("journal")).unwrap();
    cache.shared.table.lock().rotate();
    cache.update("a.rrd", "1000000001:1").unwrap();
    cache.commit().unwrap();
    assert_eq!(site.last("a.rrd"), 1);
    assert!(cache.stats().failure.unwrap().contains("cannot write the journal"));
}

#[test]
fn a_locked_file_keeps_its_updates_and_holds_up_no_other() {
    let site = Site::new(&["a.rrd", "b.rrd"]);
    let cache = site.try_start(at_once()).unwrap();
    let reader = Rrd::open(site.path("a.rrd")).unwrap();
    cache.update("a.rrd", "1000000001:1").unwrap();
    cache.update("b.rrd", "1000000001:1").unwrap();
    cache.commit().unwrap();
    wait_until(|| site.last("b.rrd") == 1);
    assert!(matches!(cache.flush("a.rrd"), Err(Error::Locked)));
    drop(reader);
    wait_until(|| site.last("a.rrd") == 1);
}

#[test]
fn a_full_cache_writes_before_it_accepts_and_refuses_if_it_cannot() {
    let site = Site::new(&["a.rrd"]);
    let cache = site.try_start(Options { max_bytes: 40, ..Options::default() }).unwrap();
    let update = |second| cache.update("a.rrd", &format!("{}:1", START + second));
    for second in 1..=50 {
        update(second).unwrap();
        assert!(cache.stats().pending_bytes < 60);
    }
    cache.suspend("a.rrd", true).unwrap();
    assert!(matches!(
        (51..60).try_for_each(|second| update(second).map(drop)),
        Err(Error::Full(_))
    ));
}

#[test]
fn the_rate_limit_holds_back_writes_but_no_flush() {
    let names = ["a.rrd", "b.rrd", "c.rrd"];
    let site = Site::new(&names);
    let cache = site.try_start(Options { writes_per_second: Some(0.001), ..at_once() }).unwrap();
    names.iter().for_each(|name| assert_eq!(cache.update(name, "1000000001:1").unwrap(), 1));
    cache.commit().unwrap();
    wait_until(|| cache.stats().files_written > 0);
    assert_eq!((cache.stats().files_written, cache.queue().len()), (1, 2));
    cache.flush_all();
    wait_until(|| cache.stats().files_written == 3);
}

#[test]
fn writes_are_spread_over_the_range_of_delays() {
    let options = Options {
        delay: Duration::from_secs(100)..=Duration::from_secs(300),
        ..Options::default()
    };
    let table = super::Table::new(&options);
    let deadlines: std::collections::BTreeSet<u64> =
        (0..2000).map(|_| table.deadline(&options)).collect();
    assert!(
        deadlines.len() >= 15
            && deadlines.iter().all(|due| (100_000..=300_000 + table.now()).contains(due))
    );
}

#[test]
fn a_file_that_gains_a_source_is_read_again() {
    let site = Site::new(&["a.rrd"]);
    let cache = site.start();
    cache.update("a.rrd", "1000000001:1").unwrap();
    cache.flush("a.rrd").unwrap();
    assert!(cache.update("a.rrd", "1000000002:1:2").is_err());
    Rrd::open_writable(site.path("a.rrd")).unwrap().add_source(Source::gauge("w", 10)).unwrap();
    cache.update("a.rrd", "1000000002:1:2").unwrap();
}

#[test]
fn a_state_that_was_torn_between_pages_is_completed() {
    let site = Site::new(&[]);
    let name = "wide.rrd";
    let wide = (0..60).fold(Definition::new(1).start(START), |wide, _| {
        wide.archive(Archive::new(Function::Max, 1, 9))
    });
    wide.source(Source::gauge("v", 10)).create(site.path(name)).unwrap();
    let before = fs::read(site.path(name)).unwrap();
    let mut rrd = Rrd::open_writable(site.path(name)).unwrap();
    rrd.update_text(&["1000000001:5"], &TextUpdate::default(), None).unwrap();
    let after = fs::read(site.path(name)).unwrap();
    let blocks = rrd.layout.blocks_of(&rrd.shape);

    let redo = Redo::recover(&site.path("journal"), &Directory::new(&site.0).unwrap()).unwrap();
    std::mem::forget(
        redo.note(name, blocks.archives, &encode_state(rrd.layout, &rrd.shape, &rrd.state))
            .unwrap(),
    );
    let tear = blocks.archives.next_multiple_of(4096);
    rrd.write_at(tear, &before[tear as usize..blocks.pointers as usize]).unwrap();
    drop(rrd);
    let note = fs::read_dir(site.path("journal")).unwrap().next().unwrap().unwrap().path();
    assert!(fs::read(note).unwrap().starts_with(b"pollard-state 1\n"));
    assert!(fs::read(site.path(name)).unwrap() != after);
    site.start();
    assert!(fs::read(site.path(name)).unwrap() == after);
}

#[test]
fn concurrent_updates_and_flushes_lose_nothing() {
    let site = Site::new(&["a.rrd"]);
    let cache = site.try_start(Options { writers: 3, ..at_once() }).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| (0..300).for_each(|_| drop(cache.flush("a.rrd"))));
        for second in 1..=1000 {
            cache.update("a.rrd", &format!("{}:{second}", START + second)).unwrap();
            assert!(cache.update("a.rrd", &format!("{}:0", START + second)).is_err());
            cache.commit().unwrap();
        }
    });
    wait_until(|| cache.stats().pending_bytes == 0);
    assert_eq!((cache.stats().updates_written, cache.stats().updates_dropped), (1000, 0));
}

proptest! {
    #![proptest_config(crate::tests::seeded(64))]

    #[test]
    fn no_journal_or_note_panics(journal in "(update |forget |wrote |a\\.rrd |100000000[0-9]:[0-9xU]? |\\\\|\n|\\PC){0,30}", note: Vec<u8>) {
        let site = Site::new(&["a.rrd"]);
        fs::write(site.path("journal/rrd.journal.é"), journal).unwrap();
        fs::write(site.path("journal/pollard.state.0"), [b"pollard-state 1\n", &note[..]].concat()).unwrap();
        site.start().close(true).unwrap();
        prop_assert!(site.last("a.rrd") < 10);
    }
}
