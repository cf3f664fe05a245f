//! What holds for the parsers of several subsystems.

use std::fs::read_to_string;

use procfs::FromRead;
use procfs::prelude::FromReadSI;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::cpu::{interrupts, stat};
use crate::memory::meminfo;
use crate::network::{netdev, qdisc, tables};
use crate::storage::diskstats;
use crate::{fuzzing, netlink};

#[test]
fn agrees_with_procfs_on_this_machine() {
    let text = read_to_string("/proc/stat").unwrap();
    let theirs =
        procfs::KernelStats::from_read(text.as_bytes(), procfs::current_system_info()).unwrap();
    let ours: Vec<_> = stat::cpus(&text)
        .skip(1)
        .map(|(_, ticks)| (ticks[stat::USER], ticks[stat::IDLE]))
        .collect();
    assert_eq!(ours, theirs.cpu_time.iter().map(|cpu| (cpu.user, cpu.idle)).collect::<Vec<_>>());
    assert!(stat::totals(&text).any(|total| total == ("ctxt", theirs.ctxt)));
    assert_eq!(stat::TICKS_PER_SECOND, procfs::ticks_per_second());

    let text = read_to_string("/proc/meminfo").unwrap();
    let theirs = procfs::Meminfo::from_read(text.as_bytes()).unwrap();
    assert_eq!(
        meminfo::pick(&text, ["Slab", "MemTotal", "Nothing"]),
        [Some(theirs.slab), Some(theirs.mem_total), None]
    );

    let text = read_to_string("/proc/net/dev").unwrap();
    let theirs = procfs::net::InterfaceDeviceStatus::from_read(text.as_bytes()).unwrap().0;
    assert_eq!(netdev::interfaces(&text).count(), theirs.len());
    for ours in netdev::interfaces(&text) {
        let theirs = &theirs[ours.name];
        assert_eq!(
            (ours.received[netdev::BYTES], ours.sent[netdev::PACKETS]),
            (theirs.recv_bytes, theirs.sent_packets)
        );
    }

    let text = read_to_string("/proc/diskstats").unwrap();
    let theirs = procfs::DiskStats::from_read(text.as_bytes()).unwrap().0;
    let ours: Vec<_> = diskstats::disks(&text)
        .map(|disk| (disk.name, disk.writes.sectors, disk.busy_millis))
        .collect();
    assert_eq!(
        ours,
        theirs
            .iter()
            .map(|disk| (&*disk.name, disk.sectors_written, disk.time_in_progress))
            .collect::<Vec<_>>()
    );
}

#[test]
fn a_bad_line_costs_that_line_alone() {
    let cpus: Vec<_> =
        stat::cpus("cpu0 1 x 3 4\ncpu1 1 2 3 4\n").map(|(number, _)| number).collect();
    assert_eq!(cpus, ["1"]);
    let text = format!("bad: 1 2\neth0:1:{}\n", "7 ".repeat(16));
    assert_eq!(
        netdev::interfaces(&text).map(|interface| interface.name).collect::<Vec<_>>(),
        ["eth0:1"]
    );
    assert_eq!(
        meminfo::pick("A: 99999999999999999999 kB\nB: 2 kB\n", ["A", "B"]),
        [None, Some(2048)]
    );
}

#[test]
fn an_offline_processor_does_not_shift_the_numbers_of_the_others() {
    let row = interrupts::interrupts("CPU0 CPU2\n 9: 1 2 IO-APIC 9-edge\n").next().unwrap();
    assert_eq!(
        (Vec::from_iter(row.counts()), row.about),
        (vec![("0", 1), ("2", 2)], "IO-APIC 9-edge")
    );
    assert_eq!(tables::softnet("a 0 0 0 0 0 0 0 0 0 0 0 2\n").next().unwrap().0, 2);
}

#[test]
fn a_qdiscs_message_that_is_cut_anywhere_gives_nothing() {
    let message = include_bytes!("../../../fuzz/seeds/kernel/qdisc");
    assert_eq!(qdisc::root(message).map(|root| (root.bytes, root.drops)), Some((1000, 3)));
    assert!((0..message.len()).all(|length| qdisc::root(&message[..length]).is_none()));
}

const KERNEL_LIKE: &str = "(md0 : |active| blocks|resync|->|FWM|TCP|cpu|CPU|total=|entries|processor|\
                           18446744073709551615|ffffffff|[0-9 \n\t:()/,.é\\[\\]\\-]){0,60}";

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_text_panics_or_gives_more_than_its_lines(text in "(cpu| kB|18446744073709551615|\\\\040|[- :/\n\t0-9aé]){0,80}") {
        let counts = fuzzing::rows_of_lines(&text);
        prop_assert!(counts.iter().all(|count| *count <= text.lines().count()));
    }

    #[test]
    fn no_text_makes_a_parser_panic_or_invent_rows(text in KERNEL_LIKE) {
        let rows = fuzzing::rows_of_words(&text);
        prop_assert!(rows.iter().all(|rows| *rows <= text.len()));
    }

    #[test]
    fn attributes_are_read_back_and_no_bytes_panic(
        written in prop::collection::vec((0..0x4000_u16, prop::collection::vec(0..24_u8, 0..40)), 0..5),
    ) {
        let bytes = Vec::from_iter(written.iter().flat_map(|(kind, value)| netlink::attribute(*kind, value)));
        let read = netlink::attributes(&bytes).map(|(kind, value)| (kind, value.to_vec()));
        prop_assert_eq!(&Vec::from_iter(read), &written);
        for (_, noise) in &written {
            prop_assert!(netlink::messages(noise).chain(netlink::attributes(noise)).count() <= noise.len());
        }
    }
}
