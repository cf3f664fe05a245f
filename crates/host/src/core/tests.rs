use std::ffi::OsStr;
use std::fs::read_to_string;
use std::os::unix::ffi::OsStrExt;

use procfs::FromRead;
use procfs::prelude::FromReadSI;
use proptest::prelude::*;

use super::*;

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
        memory::pick(&text, ["Slab", "MemTotal", "Nothing"]),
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
fn mount_points_are_decoded_once_and_the_top_mount_wins() {
    let mounts = mounts::visible(
        b"1 0 8:1 / /data rw - ext4 /dev/sda1 rw\n\
          garbage\n\
          2 0 8:2 / /mnt/a\\040b\\134040 rw shared:1 master:2 - ext4 /dev/sda2 ro,errors=remount-ro\n\
          3 0 8:3 / /mnt/x\xe9 rw - xfs /dev/sda3 rw\n\
          4 1 8:4 / /data ro - xfs /dev/sda4 rw\n",
    );
    let seen: Vec<_> = mounts
        .iter()
        .map(|mount| (mount.point.as_os_str(), &*mount.device, mount.read_only))
        .collect();
    let path = OsStr::from_bytes;
    assert_eq!(
        seen,
        [
            (path(b"/mnt/a b\\040"), "/dev/sda2", true),
            (path(b"/mnt/x\xe9"), "/dev/sda3", false),
            (path(b"/data"), "/dev/sda4", true)
        ]
    );
}

#[test]
fn a_bad_line_costs_that_line_alone() {
    let cpus: Vec<_> = stat::cpus("cpu0 1 x 3 4\ncpu1 1 2 3 4\n").map(|cpu| cpu.0).collect();
    assert_eq!(cpus, ["1"]);
    let text = format!("bad: 1 2\neth0:1:{}\n", "7 ".repeat(16));
    assert_eq!(
        netdev::interfaces(&text).map(|interface| interface.name).collect::<Vec<_>>(),
        ["eth0:1"]
    );
    assert_eq!(
        memory::pick("A: 99999999999999999999 kB\nB: 2 kB\n", ["A", "B"]),
        [None, Some(2048)]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_text_panics_or_gives_more_than_its_lines(text in "(cpu| kB|18446744073709551615|\\\\040|[- :/\n\t0-9aé]){0,80}") {
        let counts = rows_as_every_file(&text);
        prop_assert!(counts.iter().all(|count| *count <= text.lines().count()));
    }
}
