use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use pollard_model::Naming::{self, Collectd, Node, Shh};
use serde_json::json;

use super::md::Md;
use super::nvme::Nvme;
use super::zfs_arc::ZfsArc;
use crate::testing::{Reading, TestHost, TestInput};

#[test]
fn disks_are_named_by_udev_and_partitions_are_left_out_as_by_node_exporter() {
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
fn read_all(df: &mut TestInput, naming: Naming, series: usize) -> Reading {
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

    let node = read_all(&mut df, Node, 8 * 8 + 2);
    assert_eq!(
        node[r#"node_filesystem_readonly{device="/dev/sda8",fstype="ext4",mountpoint="/data"}"#],
        [1.0]
    );
    assert_eq!(
        node[r#"node_filesystem_device_error{device="/dev/sda9",device_error="no such file or directory",fstype="ext4",mountpoint="/gone"}"#],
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
fn an_array_is_named_by_its_minor_number_and_its_missing_disks_are_counted() {
    let mdstat = "md_home : active raid5 a[0] b[1](F)\n  10 blocks [3/1] [U__]\n\nmd0 : inactive c[0](S)\n  10 blocks\n";
    let host = TestHost::new(&[("proc/mdstat", mdstat), ("sys/block/md_home/dev", "9:127\n")]);
    let reading =
        host.build(Md::new, json!({"devices": ["md0"], "ignoreSelected": true})).read(Collectd);
    let disks = ["active", "failed", "missing", "spare"]
        .map(|state| reading[&format!("md-127/md_disks-{state}")][0]);
    assert_eq!((disks, reading.len()), ([1.0, 1.0, 1.0, 0.0], 4));
}

#[test]
fn the_arcs_hit_ratio_covers_the_time_since_the_last_reading() {
    let host = TestHost::new(&[]);
    let mut input = host.build(ZfsArc::new, json!({}));
    let [_, reading] = [(1000, 0), (1030, 10)].map(|(hits, misses)| {
        host.write(
            "proc/spl/kstat/zfs/arcstats",
            format!("1 1\nname type data\nhits 4 {hits}\nmisses 4 {misses}\n"),
        );
        input.read(Collectd)
    });
    assert_eq!(reading["zfs_arc/cache_ratio-arc"], [0.75]);
}

#[test]
fn only_a_live_nvme_controller_is_sent_a_command() {
    let host = TestHost::new(&[]);
    for (name, state) in [("nvme0", "resetting"), ("nvme1", "live")] {
        host.write(format!("sys/class/nvme/{name}/state"), state);
        for (file, text) in [("size", "8"), ("nuse", "2"), ("queue/logical_block_size", "512")] {
            host.write(format!("sys/class/nvme/{name}/{name}n1/{file}"), text);
        }
    }
    let reading = host.build(Nvme::new, json!({})).read(Node);
    let bytes = |figure: &str| {
        ["nvme0", "nvme1"].map(|name| {
            let series =
                format!(r#"node_nvme_namespace_{figure}_bytes{{device="{name}",nsid="1"}}"#);
            reading.get(&series).map(|values| values[0])
        })
    };
    assert_eq!(bytes("used"), [None, Some(1024.0)]);
    assert_eq!(bytes("size"), [Some(4096.0); 2]);
}
