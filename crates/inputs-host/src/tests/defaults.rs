use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use pollard_model::Naming::{Collectd, Node, Shh};
use serde_json::json;

use crate::testing::{Reading, TestHost};

const MEMINFO: &str = "MemTotal: 1000 kB\nMemFree: 100 kB\nBuffers: 50 kB\nCached: 250 kB\nSwapCached: 10 kB\nActive(anon): 5 kB\n\
                       SwapTotal: 200 kB\nSwapFree: 150 kB\nSlab: 100 kB\nSReclaimable: 60 kB\nSUnreclaim: 40 kB\nHugePages_Total: 3\n";

fn names(reading: &Reading) -> Vec<&str> {
    reading.keys().map(String::as_str).collect()
}

#[test]
fn a_counter_that_steps_back_is_held_and_a_replugged_processor_starts_again() {
    let host = TestHost::new(&[]);
    let mut cpu = host.start("cpu", json!({}));
    let readings = [(90_000, 500), (89_999, 499), (90_001, 501), (10, 2)].map(|(idle, iowait)| {
        host.write("proc/stat", format!("cpu0 1 0 0 {idle} {iowait} 0 0 0 0 0\n"));
        let reading = cpu.read(Collectd);
        (reading["cpu-0/cpu-idle"][0], reading["cpu-0/cpu-wait"][0])
    });
    assert_eq!(readings, [(90_000.0, 500.0), (90_000.0, 500.0), (90_001.0, 501.0), (10.0, 2.0)]);
}

#[test]
fn cpu_percentages_follow_the_options_and_never_go_below_zero() {
    let host = TestHost::new(&[]);
    let second_reading = |options, naming| {
        let mut cpu = host.start("cpu", options);
        host.write(
            "proc/stat",
            "cpu 0 0 0 0 9\ncpu0 0 0 0 0 9 0 0 0 0 0\ncpu1 0 0 0 0 0 0 0 0 0 0\n",
        );
        assert!(cpu.read(naming).keys().all(|name| !name.contains("percent")));
        host.write(
            "proc/stat",
            "cpu 60 0 0 140 8\ncpu0 60 0 0 40 8 0 0 0 20 0\ncpu1 0 0 0 100 0 0 0 0 0 0\n",
        );
        cpu.read(naming)
    };
    let each = second_reading(json!({"valuesPercentage": true}), Collectd);
    assert_eq!(
        (each["cpu-0/percent-user"][0], each["cpu-0/percent-wait"][0], each.len()),
        (60.0, 0.0, 16)
    );
    let guest =
        second_reading(json!({"valuesPercentage": true, "reportGuestState": true}), Collectd);
    assert_eq!((guest["cpu-0/percent-user"][0], guest["cpu-0/percent-guest"][0]), (40.0, 20.0));
    let whole = second_reading(
        json!({"reportByCpu": false, "reportByState": false, "reportNumCpu": true}),
        Collectd,
    );
    assert_eq!(
        whole,
        Reading::from([("cpu/percent-active".into(), vec![30.0]), ("cpu/count".into(), vec![2.0])])
    );
    let page = second_reading(json!({"reportByCpu": false}), Node);
    assert_eq!(page[r#"node_cpu_percent{cpu="all",mode="user"}"#], [30.0]);
    assert_eq!(page[r#"node_cpu_seconds_total{cpu="0",mode="user"}"#], [0.6]);
    let shh = second_reading(json!({"reportByCpu": false}), Shh);
    assert_eq!((shh["cpu.cpu.user"][0], shh.len()), (30.0, 9));
}

#[test]
fn a_scrape_does_not_shorten_the_time_that_the_intervals_percentage_covers() {
    let host = TestHost::new(&[("proc/stat", "cpu0 0 0 0 0\n")]);
    let mut cpu = host.start("cpu", json!({"valuesPercentage": true}));
    cpu.read(Collectd);
    host.write("proc/stat", "cpu0 100 0 0 0\n");
    assert_eq!(cpu.try_read(Some(Collectd), Collectd).unwrap()["cpu-0/percent-user"], [100.0]);
    host.write("proc/stat", "cpu0 100 0 0 100\n");
    assert_eq!(cpu.read(Collectd)["cpu-0/percent-user"], [50.0]);
}

#[test]
fn memory_has_amounts_and_percentages_in_every_naming() {
    let host = TestHost::new(&[("proc/meminfo", MEMINFO)]);
    let mut both = host.start("memory", json!({"valuesPercentage": true, "full": true}));
    let collectd = both.read(Collectd);
    let node = both.read(Node);
    let shh = both.read(Shh);
    assert_eq!(
        (collectd["memory/memory-used"][0], collectd["memory/percent-used"][0]),
        (512_000.0, 50.0)
    );
    assert_eq!(
        (node["node_memory_Active_anon_bytes"][0], node["node_memory_HugePages_Total"][0]),
        (5120.0, 3.0)
    );
    assert_eq!(
        (shh["mem.active.anon"][0], shh["mem.hugepages.total"][0], shh["mem.memtotal.perc"][0]),
        (5120.0, 3.0, 90.0)
    );
    assert_eq!(
        names(&host.start("memory", json!({})).read(Shh)),
        ["mem.buffers", "mem.cached", "mem.memfree", "mem.memtotal"]
    );

    let mut shares =
        host.start("memory", json!({"valuesPercentage": true, "valuesAbsolute": false}));
    for naming in [Collectd, Node, Shh] {
        let reading = shares.read(naming);
        assert!(
            !reading.is_empty() && reading.keys().all(|name| name.contains("perc")),
            "{reading:?}"
        );
    }
}

#[test]
fn swap_is_reported_as_a_sum_or_by_device() {
    let swaps = "Filename Type Size Used Priority\n/dev/sda2 partition 200 50 -2\n";
    let host = TestHost::new(&[
        ("proc/meminfo", MEMINFO),
        ("proc/swaps", swaps),
        ("proc/vmstat", "pswpin 2\npswpout 3\n"),
    ]);
    let sum =
        host.start("swap", json!({"valuesPercentage": true, "reportBytes": true})).read(Collectd);
    assert_eq!((sum["swap/swap-used"][0], sum["swap/percent-cached"][0]), (40_960.0, 5.0));
    assert_eq!(sum["swap/swap_io-out"], [3.0 * pollard_host::core::system::page_bytes() as f64]);
    let by_device =
        host.start("swap", json!({"reportByDevice": true, "reportIO": false})).read(Collectd);
    assert_eq!(names(&by_device), ["swap-dev_sda2/swap-free", "swap-dev_sda2/swap-used"]);
}

#[test]
fn interfaces_are_the_hosts_and_not_the_containers() {
    let line = |name: &str, packets: u32| format!("{name}: 0 {packets}{}\n", " 0".repeat(14));
    let of_host = [line("eth0", 7), line("idle0", 0), line("veth1", 1)].concat();
    let host = TestHost::new(&[
        ("proc/1/net/dev", &of_host),
        ("proc/self/net/dev", &line("pod0", 1)),
        ("proc/net/dev", &line("pod0", 1)),
    ]);
    let mut interface = host.start(
        "interface",
        json!({"interfaces": ["/^veth/"], "ignoreSelected": true, "reportInactive": false}),
    );
    let reading = interface.read(Collectd);
    assert!(reading.keys().all(|name| name.starts_with("interface-eth0/")));
    assert_eq!(reading["interface-eth0/if_packets"], [7.0, 0.0]);
    assert_eq!(interface.read(Shh)["nif.eth0.receive.packets"], [7.0]);
}

#[test]
fn disks_are_named_by_udev_and_partitions_stay_off_the_node_page() {
    let stats = "8 0 sda 4 0 8 40 0 0 0 0 0 9 9\n8 1 sda1 4 0 8 40 0 0 0 0 0 9 9\n7 0 loop0 0 0 0 0 0 0 0 0 0 0 0\n";
    let host = TestHost::new(&[
        ("proc/diskstats", stats),
        ("run/udev/data/b8:1", "E:DM_NAME=data\n"),
        ("sys/block/sda/size", "1"),
    ]);
    let mut disk = host.start("disk", json!({"udevNameAttr": "DM_NAME"}));
    let collectd = disk.read(Collectd);
    assert_eq!(
        (&collectd["disk-data/disk_octets"], &collectd["disk-sda/disk_time"]),
        (&vec![4096.0, 0.0], &vec![100.0, 0.0])
    );
    assert!(!collectd.keys().any(|name| name.contains("loop0") || name.contains("merged")));
    assert!(disk.read(Node).keys().all(|name| name.contains(r#"device="sda""#)));
    assert!(disk.read(Shh).keys().all(|name| name.starts_with("disk.sda.")));
    assert!(
        host.start("disk", json!({"disks": ["sda1"]}))
            .read(Node)
            .contains_key(r#"node_disk_io_now{device="sda1"}"#)
    );
}

fn host_with_mounts(points: &[&[u8]], mountinfo: &[u8]) -> TestHost {
    let host = TestHost::new(&[("proc/self/mountinfo", "1 0 0:1 / /pod rw - ext4 /dev/pod rw\n")]);
    points.iter().for_each(|point| {
        host.write(std::path::Path::new(OsStr::from_bytes(point)).join("file"), "")
    });
    host.write("proc/1/mountinfo", mountinfo);
    host
}

/// A busy machine may need more than one round to answer for every mount.
fn read_all(
    df: &mut crate::testing::TestInput,
    naming: pollard_model::Naming,
    series: usize,
) -> Reading {
    let settled = |reading: &Reading| reading.len() == series;
    let mut rounds = (0..2000).map(|round| {
        std::thread::sleep(std::time::Duration::from_millis(round.min(10)));
        df.read(naming)
    });
    rounds.find(settled).unwrap_or_else(|| panic!("never had {series} series"))
}

#[test]
fn awkward_mount_points_are_read_and_stay_distinct() {
    let host = host_with_mounts(
        &[b"mnt/a b", b"mnt/x\xe9", b"mnt/x\xe8", b"a/b", b"a-b", b"root", b"data"],
        b"1 0 8:1 / / rw - ext4 /dev/sda1 rw\n2 1 8:2 / /mnt/a\\040b rw - ext4 /dev/sda2 rw\n\
          3 1 8:3 / /mnt/x\xe9 rw - ext4 /dev/sda3 rw\n4 1 8:3 / /mnt/x\xe8 rw - ext4 /dev/sda3 rw\n\
          5 1 8:5 / /a-b rw - ext4 /dev/sda5 rw\n6 1 8:6 / /a/b rw - ext4 /dev/sda6 rw\n7 1 8:7 / /root rw - ext4 /dev/sda7 rw\n\
          8 1 8:8 / /data rw - ext4 /dev/sda8 rw\n9 8 8:8 / /data ro - ext4 /dev/sda8 rw\n10 1 8:9 / /gone rw - ext4 /dev/sda9 rw\n",
    );
    let mut df = host.start("df", json!({}));
    let collectd = read_all(&mut df, Collectd, 8 * 3);
    let instances: Vec<_> =
        collectd.keys().filter_map(|name| name.strip_suffix("/df_complex-used")).collect();
    let hashed = |point: &str, name: &str| {
        format!("df-{name}_{:08x}", pollard_model::stable_hash(point.as_bytes()) as u32)
    };
    let dashed = hashed("/a-b", "a-b");
    let root = hashed("/root", "root");
    assert_eq!(
        instances,
        [
            "df-a-b",
            &dashed,
            "df-data",
            "df-mnt-a b",
            r"df-mnt-x\xe8",
            r"df-mnt-x\xe9",
            "df-root",
            &root
        ]
    );

    let node = read_all(&mut df, Node, 8 * 7 + 1);
    assert_eq!(
        node[r#"node_filesystem_readonly{device="/dev/sda8",fstype="ext4",mountpoint="/data"}"#],
        [1.0]
    );
    assert_eq!(
        node[r#"node_filesystem_device_error{device="/dev/sda9",fstype="ext4",mountpoint="/gone"}"#],
        [1.0]
    );
}

#[test]
fn mounts_are_selected_by_every_list_and_followed_as_they_change() {
    let first = "1 0 8:1 / /a rw - ext4 /dev/sda1 rw\n2 0 8:2 / /b rw - xfs /dev/sda2 rw\n3 0 8:1 / /c rw - ext4 /dev/sda1 rw\n";
    let host = host_with_mounts(&[b"a", b"b", b"c", b"d"], first.as_bytes());
    let free = |df: &mut _, mounts: usize| -> Vec<String> {
        read_all(df, Collectd, mounts * 3)
            .into_keys()
            .filter_map(|name| Some(name.strip_suffix("/df_complex-free")?.to_owned()))
            .collect()
    };
    assert_eq!(
        free(&mut host.start("df", json!({"fsTypes": ["ext4"], "mountPoints": ["/[ab]$/"]})), 1),
        ["df-a"]
    );
    assert_eq!(
        free(
            &mut host.start(
                "df",
                json!({"fsTypes": ["xfs"], "mountPoints": ["/a"], "ignoreSelected": true})
            ),
            1
        ),
        ["df-c"]
    );
    let mut by_device = host.start("df", json!({"reportByDevice": true}));
    assert_eq!(free(&mut by_device, 2), ["df-sda1", "df-sda2"]);
    host.write("proc/1/mountinfo", "4 0 8:4 / /d rw - ext4 /dev/sda4 rw\n");
    assert_eq!(free(&mut by_device, 1), ["df-sda4"]);
}

#[test]
fn an_input_without_a_table_for_a_naming_stands_in_with_collectds() {
    let host = TestHost::new(&[("proc/stat", "ctxt 5\n")]);
    assert_eq!(
        names(&host.start("contextswitch", json!({})).read(Shh)),
        ["contextswitch/contextswitch"]
    );
}
