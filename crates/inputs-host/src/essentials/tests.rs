use pollard_model::Naming::Plain;
use serde_json::json;

use crate::testing::{TestHost, names, values};

fn net_dev(bytes: u64) -> String {
    let line = |name, bytes| format!("{name}: {bytes} 0 0 0 0 0 0 0 7 0 0 0 0 0 0 0\n");
    ["lo", "eth0", "veth1", "cali9"].map(|name| line(name, bytes)).concat()
        + "eth1: 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0\n"
}

fn host() -> TestHost {
    let disk = |name| format!("8 0 {name} 1 0 8 0 1 0 8 0 0 0 0\n");
    let mounts = "1 0 8:1 / / rw - ext4 /dev/sda1 rw\n2 1 8:1 /a /bound rw - ext4 /dev/sda1 rw\n\
                  3 1 0:9 / /run rw - tmpfs tmpfs rw\n4 1 8:2 / /srv/data rw - ext4 /dev/sda2 rw\n";
    TestHost::new(&[
        ("proc/stat", "cpu  10 0 10 10 10 0 0 0 0 0\n"),
        (
            "proc/meminfo",
            "MemTotal: 300 kB\nMemAvailable: 200 kB\nSwapTotal: 0 kB\nSwapFree: 0 kB\n",
        ),
        ("proc/loadavg", "0.5 1.5 2.5 1/9 7\n"),
        ("proc/uptime", "12.9 3.0\n"),
        ("proc/diskstats", &["sda", "sda1", "dm-0", "loop0", "mmcblk0p1"].map(disk).concat()),
        ("sys/class/block/mmcblk0p1/partition", "1"),
        ("proc/1/net/dev", &net_dev(100)),
        ("proc/1/mountinfo", mounts),
        ("bound/file", ""),
        ("run/file", ""),
        ("srv/data/file", ""),
    ])
}

#[test]
fn a_node_has_each_figure_once_and_none_that_is_unknown() {
    let host = host();
    let mut input = host.start("essentials", json!({}));
    let first = input.read(Plain);
    assert!(names(&first).iter().all(|name| !name.contains("second") || name.contains("uptime")));
    host.write("proc/stat", "cpu  30 0 20 70 20 0 0 0 5 0\n");
    host.write("proc/1/net/dev", net_dev(5000));
    let reading = input.read(Plain);
    assert_eq!(
        names(&reading),
        [
            "cpu/percent",
            "disk-sda/gauge-read_bytes_per_second",
            "disk-sda/gauge-written_bytes_per_second",
            "filesystem-root/gauge-free_bytes",
            "filesystem-root/percent",
            "filesystem-srv-data/gauge-free_bytes",
            "filesystem-srv-data/percent",
            "load/gauge-15m",
            "load/gauge-1m",
            "load/gauge-5m",
            "memory/gauge-total_bytes",
            "memory/gauge-used_bytes",
            "memory/percent",
            "network-eth0/gauge-received_bytes_per_second",
            "network-eth0/gauge-sent_bytes_per_second",
            "uptime/gauge-seconds",
        ]
    );
    let figures = ["cpu/percent", "memory/percent", "load/gauge-5m", "uptime/gauge-seconds"];
    assert_eq!(values(&reading, figures), [30.0, 33.33, 1.5, 12.0]);
    assert!(reading["network-eth0/gauge-received_bytes_per_second"][0] > 0.0);

    host.write("proc/1/net/dev", net_dev(10));
    assert!(names(&input.read(Plain)).iter().all(|name| !name.starts_with("network")));
}

#[test]
fn each_chip_gives_its_hottest_sensor() {
    let host = host();
    for (chip, degrees) in [("hwmon0", ["41000", "55500"]), ("hwmon1", ["30000", "bad"])] {
        host.write(format!("sys/class/hwmon/{chip}/name"), "nvme");
        host.write(format!("sys/class/hwmon/{chip}/temp1_input"), degrees[0]);
        host.write(format!("sys/class/hwmon/{chip}/temp2_input"), degrees[1]);
    }
    let mut input = host.start("essentials", json!({}));
    let chips = ["temperature-nvme/gauge-celsius", "temperature-nvme_2/gauge-celsius"];
    let mut readings = std::iter::repeat_with(|| input.read(Plain)).take(100_000);
    let reading = readings.find(|reading| reading.contains_key(chips[0])).unwrap();
    assert_eq!(values(&reading, chips), [55.5, 30.0]);
}
