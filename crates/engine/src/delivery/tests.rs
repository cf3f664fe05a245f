//! The store and its spool against a model, and spools that are damaged or old.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use proptest::prelude::*;
use tempfile::TempDir;

use super::spool::{self, Save, Spool};
use super::store::{Limits, Store};
use super::{Queues, Room, record};
use crate::budget::Budget;

const ROOMY: Limits = Limits { memory: 1 << 20, spool: 1 << 20 };

/// A store whose spool writer and sender are driven by hand. Messages are numbered, and each holds
/// one sample.
struct Rig {
    store: Store,
    spool: Spool,
    directory: PathBuf,
    next: u32,
    in_flight: Vec<u32>,
    /// Written, and not yet reported to the store.
    saving: Option<Save>,
}

impl Rig {
    fn open(directory: &Path, limits: Limits, next: u32) -> Self {
        // A child that another test forks holds the lock until it has started its program.
        let open = |_| Spool::open(directory).map_err(|_| sleep(Duration::from_millis(10))).ok();
        let (spool, recovered) = (0..10_000).find_map(open).unwrap();
        let mut store = Store::new(limits, Arc::default(), Arc::default());
        store.recovered(recovered);
        Self { store, spool, directory: directory.into(), next, in_flight: vec![], saving: None }
    }

    fn push(&mut self, count: usize, size: usize) {
        let mut records = Vec::new();
        for _ in 0..count {
            record::append(&mut records, 1, &[&self.next.to_le_bytes(), &vec![b'.'; size]]);
            self.next += 1;
        }
        // As in an outage with a disk that fails, so the limits hold at once.
        self.store.relief.give_up_on_server();
        self.store.relief.disk_failed();
        self.store.append(&records);
    }

    fn take(&mut self, most: usize) {
        let limit = self.in_flight.len() + most;
        self.store.take(|message| {
            let accepted = self.in_flight.len() < limit;
            self.in_flight.extend(record::u32_at(message, 0).filter(|_| accepted));
            accepted
        });
    }

    fn settle(&mut self, most: usize) -> Vec<u32> {
        let settled = Vec::from_iter(self.in_flight.drain(..most.min(self.in_flight.len())));
        assert_eq!(self.store.settle(settled.len()), settled.len() as u64);
        settled
    }

    /// Half of a save, so that other steps can come in between. Says whether there was anything.
    fn save_step(&mut self) -> bool {
        match self.saving.take() {
            Some(save) => self.store.saved(&save),
            None => match self.store.next_save(true) {
                Some(save) => self.spool.save(self.saving.insert(save)).unwrap(),
                None => return false,
            },
        }
        true
    }

    fn remove_and_load(&mut self) {
        if self.saving.is_some() {
            self.save_step();
        }
        let work = self.store.take_file_work();
        work.obsolete.into_iter().for_each(|file| self.spool.remove(file));
        if let Some(file) = work.wanted {
            self.store.loaded(file, self.spool.load(file).unwrap_or_default());
        }
    }

    fn save_all(&mut self) {
        while self.save_step() {}
        self.remove_and_load();
    }

    fn drain(&mut self) -> Vec<u32> {
        let mut delivered = Vec::new();
        for _ in 0..10_000 {
            self.take(100);
            delivered.extend(self.settle(100));
            self.remove_and_load();
            if self.store.is_empty() {
                return delivered;
            }
        }
        panic!("the queue is stuck");
    }

    fn files(&self) -> Vec<PathBuf> {
        let files = fs::read_dir(&self.directory).unwrap().map(|entry| entry.unwrap().path());
        BTreeSet::from_iter(files).into_iter().collect()
    }

    /// Opens what is on disk, as after kill -9.
    fn crash(self) -> Self {
        let Self { store, spool, directory, next, .. } = self;
        drop(spool);
        Self::open(&directory, store.limits, next)
    }

    fn dropped(&self) -> u64 {
        self.store.counts.dropped.get()
    }
}

#[derive(Clone, Debug)]
enum Step {
    Push(usize, usize),
    Take(usize),
    Settle(usize),
    Rewind,
    Save,
    RemoveAndLoad,
    SaveAllAndRestart,
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let step = prop_oneof![
        4 => (1..30usize, 0..700usize).prop_map(|(count, size)| Step::Push(count, size)),
        3 => (1..60usize).prop_map(Step::Take),
        3 => (1..60usize).prop_map(Step::Settle),
        1 => Just(Step::Rewind),
        5 => Just(Step::Save),
        3 => Just(Step::RemoveAndLoad),
        1 => Just(Step::SaveAllAndRestart),
    ];
    prop::collection::vec(step, 0..60)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// The model: numbers leave once each and in order, and the rest are queued or counted.
    #[test]
    fn every_message_is_delivered_in_order_or_counted(
        steps in steps(), memory in prop_oneof![Just(16 << 10), Just(4 << 20)], spool in prop_oneof![Just(0), Just(48 << 10), Just(4 << 20)],
    ) {
        let directory = TempDir::new().unwrap();
        let limits = Limits { memory, spool };
        let mut rig = Rig::open(directory.path(), limits, 0);
        let mut delivered = Vec::new();
        let mut dropped_before = 0;
        for step in steps {
            match step {
                Step::Push(count, size) => rig.push(count, size),
                Step::Take(most) => rig.take(most),
                Step::Settle(most) => delivered.extend(rig.settle(most)),
                Step::Rewind => {
                    rig.store.rewind();
                    rig.in_flight.clear();
                }
                Step::Save => _ = rig.save_step(),
                Step::RemoveAndLoad => rig.remove_and_load(),
                Step::SaveAllAndRestart if spool > 0 => {
                    rig.save_all();
                    dropped_before += rig.dropped();
                    rig = rig.crash();
                }
                Step::SaveAllAndRestart => {}
            }
            let gone = delivered.len() as u64 + dropped_before + rig.dropped();
            prop_assert_eq!(gone + rig.store.counts.queued.get(), u64::from(rig.next));
            prop_assert!(rig.store.unsaved_bytes() <= memory);
        }
        rig.save_all();
        let on_disk: u64 = rig.files().iter().map(|file| file.metadata().unwrap().len()).sum();
        prop_assert!(on_disk <= spool as u64);
        delivered.extend(rig.drain());
        prop_assert!(delivered.is_sorted_by(|earlier, later| earlier < later));
        let dropped = dropped_before + rig.dropped();
        prop_assert_eq!(delivered.len() as u64 + dropped, u64::from(rig.next));
        prop_assert!(dropped == 0 || memory < 4 << 20 || spool == 48 << 10);
        prop_assert_eq!(rig.files().len(), 0);
    }

    #[test]
    fn a_spool_file_of_any_bytes_is_sent_or_counted(
        changes in prop::collection::vec((0..96usize, any::<u8>()), 0..4), length in 0..=96usize,
    ) {
        let (_directory, rig) = spooled(4, 4);
        let file = &rig.files()[0];
        let mut bytes = fs::read(file).unwrap();
        changes.iter().for_each(|(at, byte)| bytes[*at] = *byte);
        fs::write(file, &bytes[..length]).unwrap();
        let delivered = rig.crash().drain();
        prop_assert!([0, 1, 2, 3].starts_with(&delivered));
        prop_assert!(delivered.len() == 4 || length < 96 || !changes.is_empty());
    }
}

fn spooled(count: usize, size: usize) -> (TempDir, Rig) {
    let directory = TempDir::new().unwrap();
    let mut rig = Rig::open(directory.path(), ROOMY, 0);
    rig.push(count, size);
    rig.save_all();
    (directory, rig)
}

#[test]
fn a_tail_torn_at_any_byte_costs_only_the_record_there() {
    const RECORD: usize = record::HEAD + 4 + 4;
    for length in spool::HEAD..spool::HEAD + 3 * RECORD {
        let (_directory, rig) = spooled(3, 4);
        let file = fs::File::options().write(true).open(&rig.files()[0]).unwrap();
        file.set_len(length as u64).unwrap();
        let mut rig = rig.crash();
        rig.push(1, 0);
        let whole = (length - spool::HEAD) / RECORD;
        let torn = (length - spool::HEAD) % RECORD;
        assert_eq!(rig.drain(), Vec::from_iter((0..whole as u32).chain([3])));
        assert_eq!(rig.dropped(), u64::from(torn > 0));
    }
}

#[test]
fn damage_to_a_file_spares_the_others_and_is_counted() {
    for while_running in [false, true] {
        // Sixteen records fill a file.
        let (_directory, mut rig) = spooled(64, 1000);
        let file = &rig.files()[1];
        let mut bytes = fs::read(file).unwrap();
        bytes[spool::HEAD + 10 * 1016 + 500] ^= 1;
        fs::write(file, bytes).unwrap();
        rig = if while_running { rig } else { rig.crash() };
        assert_eq!(rig.drain(), Vec::from_iter((0..26).chain(32..64)));
        assert_eq!(rig.dropped(), 6);
    }
}

#[test]
fn an_acknowledgement_that_was_not_saved_repeats_messages_and_skips_none() {
    let (_directory, mut rig) = spooled(10, 0);
    rig.take(6);
    rig.settle(3);
    rig.save_all();
    rig.settle(3);
    assert_eq!(rig.crash().drain(), Vec::from_iter(3..10));
}

#[test]
fn overflow_drops_the_oldest_that_are_not_in_flight() {
    let directory = TempDir::new().unwrap();
    let mut rig = Rig::open(directory.path(), Limits { memory: 64 << 10, spool: 0 }, 0);
    rig.push(1, 1000);
    rig.take(1);
    (0..1000).for_each(|_| rig.push(1, 1000));
    let delivered = rig.drain();
    let dropped = rig.dropped() as u32;
    assert!((48..=64).contains(&delivered.len()));
    assert_eq!(delivered, Vec::from_iter((0..4).chain(4 + dropped..1001)));
}

#[test]
fn a_message_larger_than_the_queue_costs_no_other() {
    let (_directory, mut rig) = spooled(3, 0);
    rig.push(1, 2 << 20);
    assert_eq!((rig.drain(), rig.dropped()), (vec![0, 1, 2], 1));
}

#[test]
fn a_spool_whose_directory_is_removed_goes_on() {
    let (directory, mut rig) = spooled(0, 0);
    fs::remove_dir(&directory).unwrap();
    rig.push(2, 0);
    rig.save_all();
    assert_eq!(rig.crash().drain(), [0, 1]);
}

#[test]
fn a_file_of_a_later_version_is_left_alone() {
    let (_directory, rig) = spooled(3, 0);
    let file = rig.files().remove(0);
    let mut bytes = fs::read(&file).unwrap();
    bytes[0] = 2;
    fs::write(&file, &bytes).unwrap();
    let mut rig = rig.crash();
    rig.push(1, 0);
    rig.save_all();
    assert_eq!(rig.drain(), [3]);
    assert_eq!(fs::read(file).unwrap(), bytes);
}

#[test]
fn two_agents_cannot_share_a_spool() {
    let (directory, _rig) = spooled(1, 0);
    let refusal = Spool::open(directory.path()).err().unwrap();
    assert_eq!(refusal.to_string(), "another agent is using it");
}

/// A store with no spool, and a function that appends this many KiB to it.
fn in_memory(budget: &Arc<Budget>) -> (Store, impl Fn(&mut Store, usize) + use<>) {
    let store = Store::new(Limits { memory: 64 << 10, spool: 0 }, Arc::default(), budget.clone());
    let append = |store: &mut Store, kibibytes| {
        let mut records = Vec::new();
        (0..kibibytes).for_each(|_| record::append(&mut records, 1, &[&[0; 1024 - record::HEAD]]));
        store.append(&records);
    };
    (store, append)
}

#[test]
fn a_burst_stays_while_the_server_takes_it_and_goes_once_it_does_not() {
    let (mut store, append) = in_memory(&Arc::default());
    append(&mut store, 1000);
    for _ in 0..20 {
        store.take(|_| true);
        store.settle(1);
        store.rewind();
        store.check_relief();
    }
    assert_eq!((store.room(), store.counts.dropped.get()), (Room::Soon, 0));
    (0..6).for_each(|_| store.check_relief());
    assert_eq!(store.room(), Room::None);
    assert!(store.samples() <= 64);
    assert_eq!(store.samples() + store.counts.dropped.get(), 980);
}

#[test]
fn queues_together_stay_within_the_budget_and_a_small_one_loses_nothing() {
    let budget = Arc::new(Budget::default());
    budget.set_size(Some(256 << 10));
    let mut stores = Vec::from_iter((0..8).map(|_| in_memory(&budget)));
    for _ in 0..100 {
        stores[1..].iter_mut().for_each(|(store, append)| append(store, 4));
        assert!(budget.used() <= 256 << 10);
    }
    let (small, append) = &mut stores[0];
    append(small, 20);
    assert_eq!(small.counts.dropped.get(), 0);
    drop(stores);
    assert_eq!(budget.used(), 0);
}

#[test]
fn a_spool_with_no_output_is_kept_for_a_day() {
    let spools = TempDir::new().unwrap();
    let directory = spools.path().join("mqtt-gone");
    let mut rig = Rig::open(&directory, ROOMY, 0);
    rig.push(3, 0);
    rig.save_all();
    drop(rig);
    let queues = Queues::new(Arc::default());
    let start = Instant::now();
    let is_kept_after = |hours: u64| {
        queues.remove_expired(spools.path(), start + Duration::from_secs(hours * 3600));
        directory.exists()
    };
    assert!(is_kept_after(0) && is_kept_after(23));
    // A child that another test forks may hold the lock for a moment.
    assert!((0..10_000).any(|_| {
        sleep(Duration::from_millis(1));
        !is_kept_after(24)
    }));
}
