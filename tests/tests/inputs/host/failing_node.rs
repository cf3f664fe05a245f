//! What the agent says when a disk fails or a label changes.

use std::fs;
use std::process::Command;

use pollard_tests::{Agent, Guest, Page, Prometheus, output, rule_config, run, wait_until};
use serde_json::json;

use super::{host_config, once};

const CHART_RULES: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../charts/pollard/files/alerts.yaml");

/// A running agent sees an ext4 error, which raises no mount event, and a RAID 5 that loses two
/// disks. The ext4 on that array is told to go on after errors, but cannot without its journal.
const SCRIPT: &str = r#"
for module in raid456 brd; do modprobe $module; done
ip link set lo up; mkdir /data /array
mke2fs /dev/ram3 >&2; mount -t ext4 -o errors=remount-ro /dev/ram3 /data
MDADM_NO_UDEV=1 /sbin/mdadm --create /dev/md3 --run --assume-clean --level=5 --raid-devices=3 /dev/ram0 /dev/ram1 /dev/ram2 >&2
/sbin/mkfs.ext4 /dev/md3 >&2; mount -t ext4 -o errors=continue /dev/md3 /array
pollard-agent --config /config.yaml --state-dir /state >&2 &
page() { wget -q -O - http://127.0.0.1:9103/metrics | grep -E '^node_(md|filesystem)_'; }
until page | grep -q node_md_disks; do sleep 1; done
page; echo ---
echo test >/sys/fs/ext4/ram3/trigger_fs_error
for disk in ram1 ram2; do echo faulty >/sys/block/md3/md/dev-$disk/state || true; done
while mktemp -p /array >&2; do sync; done
until [ $(page | grep -c 'node_filesystem_readonly.* 1$') = 2 ] && page | grep -q 'node_md_degraded.* [12]$'; do sleep 1; done
page
"#;

#[test]
#[ignore = "needs qemu, busybox, Debian's kernel, mdadm, mkfs.ext4 and promtool"]
fn a_real_ext4_error_and_a_failed_array_fire_alerts() {
    let guest = Guest::default();
    ["raid456", "brd"].into_iter().for_each(|module| guest.add_module(module));
    guest.add_packaged("/sbin/mdadm");
    guest.copy("/sbin/mkfs.ext4", "/sbin/mkfs.ext4");
    guest.write("config.yaml", &host_config("md: {}, df: {fsTypes: [ext4]}"));
    let printed = guest.run("", SCRIPT);
    let (before, after) = printed.split_once("---\n").unwrap();
    let [before, after] = [before, after].map(Page::parse);

    // Each series has its first value for half an hour, and then its second.
    let series = after.series.iter().map(|(series, value)| {
        let first = before.get(series).map_or("_x30".into(), |first| format!("{first}x30"));
        json!({"series": series, "values": format!("{first} {value}x30")})
    });
    let conditions = [
        r#"ALERTS{alertname="FileSystemTurnedReadOnly", alertstate="firing", mountpoint="/data"}"#,
        r#"ALERTS{alertname="FileSystemTurnedReadOnly", alertstate="firing", mountpoint="/array"}"#,
        // What node-mixin's NodeRAIDDegraded and NodeRAIDDiskFailure ask.
        r#"node_md_disks_required > ignoring (state) node_md_disks{state="active"}"#,
        r#"node_md_disks{state="failed"} > 0"#,
    ];
    let checks = conditions.iter().flat_map(|condition| {
        let holds = json!([{"labels": "{}", "value": 1}]);
        [("29m", json!([])), ("59m", holds)].map(|(time, samples)| {
            json!({"expr": format!("count({condition})"), "eval_time": time, "exp_samples": samples})
        })
    });
    let test = json!({"interval": "1m", "input_series": Vec::from_iter(series), "promql_expr_test": Vec::from_iter(checks)});
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, json!({"rule_files": [CHART_RULES], "tests": [test]}).to_string()).unwrap();
    run(Command::new("promtool").args(["test", "rules"]).arg(file.path()));
}

fn host_with(files: &[(&str, &str)]) -> tempfile::TempDir {
    let root = tempfile::tempdir().unwrap();
    for (path, text) in files {
        let path = root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    root
}

#[test]
fn newer_kernels_words_for_a_failure_are_known() {
    let mounts = "30 1 8:16 / /a rw - ext4 /dev/sdb rw,errors=remount-ro,emergency_ro\n\
                  31 1 8:32 / /b rw - ext4 /dev/sdc rw,shutdown\n\
                  32 1 8:48 / /gone rw - xfs /dev/sdd rw\n";
    let arrays = "md0 : broken raid5 sda[0]\n      2000 blocks level 5 [3/1] [U__]\n\n\
                  md1 : broken raid0 sde[0] sdf[1]\n      2000 blocks 512k chunks\n";
    let root = host_with(&[
        ("proc/1/mountinfo", mounts),
        ("proc/mdstat", arrays),
        ("a/x", ""),
        ("b/x", ""),
    ]);
    let page = once("", root.path(), "df: {}, md: {}", &[]).page;
    assert_eq!(page.values("node_filesystem_readonly"), [1.0, 1.0, 0.0]);
    let failed = page.named("node_filesystem_device_error").find(|(_, failed)| *failed == 1.0);
    assert!(failed.unwrap().0.contains(r#"device_error="no such file or directory""#));
    assert_eq!(page.values("node_md_disks_required"), [3.0, 2.0]);
    for array in ["md0", "md1"] {
        assert_eq!(
            page.get(&format!(r#"node_md_disks{{device="{array}",state="active"}}"#)),
            Some(1.0)
        );
        assert_eq!(
            page.get(&format!(r#"node_md_state{{device="{array}",state="broken"}}"#)),
            Some(1.0)
        );
    }
}

#[test]
fn an_ext4_that_stays_marked_writable_is_judged_by_its_last_error() {
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs().to_string();
    let stops = "rw\nerrors=remount-ro\n";
    let goes_on = "rw\nerrors=continue\n";
    for (kernel, last_error, function, code, options, read_only) in [
        ("6.12.9", &*now, "ext4_lookup", "5", stops, 1.0),
        ("6.12.9", &*now, "ext4_lookup", "5", goes_on, 0.0),
        ("6.12.9", "1000000000", "ext4_lookup", "5", stops, 0.0),
        ("6.12.9", &*now, "ext4_journal_check_start", "2", goes_on, 1.0),
        ("6.1.0-59-amd64", &*now, "__ext4_new_inode", "8", goes_on, 1.0),
        // It has been mounted again since the error, or this kernel would have marked it.
        ("6.15.0", &*now, "ext4_journal_check_start", "2", stops, 0.0),
    ] {
        let root = host_with(&[
            ("proc/1/mountinfo", "30 1 253:0 / / rw - ext4 /dev/mapper/root rw\n"),
            ("proc/fs/ext4/dm-0/options", options),
            ("proc/sys/kernel/osrelease", kernel),
            ("sys/fs/ext4/dm-0/last_error_time", last_error),
            ("sys/fs/ext4/dm-0/last_error_func", function),
            ("sys/fs/ext4/dm-0/last_error_errcode", code),
            ("sys/fs/ext4/dm-0/first_error_time", "1000000000"),
            ("sys/fs/ext4/dm-0/first_error_func", "ext4_journal_check_start"),
        ]);
        let numbers = root.path().join("sys/dev/block");
        fs::create_dir_all(&numbers).unwrap();
        std::os::unix::fs::symlink("../../devices/virtual/block/dm-0", numbers.join("253:0"))
            .unwrap();
        let page = once("", root.path(), "df: {}", &[]).page;
        let case = format!("{kernel} {last_error} {function} {options}");
        assert_eq!(page.values("node_filesystem_readonly"), [read_only], "{case}");
    }
}

/// Runs a command while FUSE stands in for an XFS that has shut down: statfs works, and all else
/// gives EIO.
const SHUT_DOWN_XFS: &str = r#"
import errno, os, struct, subprocess, sys, threading
INIT, STATFS = 26, 17
answers = {INIT: struct.pack("2I56x", 7, 31), STATFS: struct.pack("5Q3I28x", 8, 4, 4, 8, 4, 512, 255, 512)}
fuse = os.open("/dev/fuse", os.O_RDWR)
options = f"fd={fuse},rootmode=40000,user_id=0,group_id=0"
subprocess.run(["mount", "-ci", "-t", "fuse", "-o", options, "xfs", sys.argv[1]], pass_fds=[fuse], check=True)
def serve():
    while True:
        _, operation, request = struct.unpack_from("2IQ", os.read(fuse, 1 << 20))
        body = answers.get(operation, b"")
        os.write(fuse, struct.pack("IiQ", 16 + len(body), 0 if body else -errno.EIO, request) + body)
threading.Thread(target=serve, daemon=True).start()
sys.exit(subprocess.run(sys.argv[2:]).returncode)
"#;

#[test]
#[ignore = "needs root, /dev/fuse and python3"]
fn an_xfs_that_has_shut_down_is_read_only_and_keeps_its_size() {
    let mounts =
        "30 1 8:16 / /failed rw - xfs /dev/sdb rw\n31 1 8:32 / /healthy rw - xfs /dev/sdc rw\n";
    let root = host_with(&[
        ("proc/1/mountinfo", mounts),
        ("failed/x", ""),
        ("healthy/x", ""),
        ("xfs.py", SHUT_DOWN_XFS),
    ]);
    let wrapper = format!("unshare --mount python3 {0}/xfs.py {0}/failed", root.path().display());
    let ran = once(&wrapper, root.path(), "df: {}", &[]);
    assert_eq!(ran.page.values("node_filesystem_readonly"), [1.0, 0.0], "{}", ran.log);
    assert_eq!(ran.page.values("node_filesystem_size_bytes")[0], 4096.0);
}

#[test]
fn pods_mounts_are_left_out_wherever_the_kubelet_keeps_them() {
    let pod = "pods/7a96c459-d529-44ae-9f99-90d3798d6426/volumes/kubernetes.io~csi/pv/mount";
    let points = [
        "/data/pods/photos/2024".to_owned(),
        format!("/var/snap/microk8s/common/var/lib/kubelet/{pod}"),
        format!("/var/lib/k0s/kubelet/{pod}"),
        "/opt/k/plugins/kubernetes.io/csi/driver/0a/globalmount".into(),
        "/run/k0s/containerd/io.containerd.grpc.v1.cri/sandboxes/0a/shm".into(),
    ];
    let line = |point: &String| format!("30 1 8:16 / {point} rw - ext4 /dev/sdb rw\n");
    let mounts =
        String::from_iter(points.iter().map(line)) + "40 1 8:1 / / ro - erofs /dev/root ro\n";
    let page = once("", host_with(&[("proc/1/mountinfo", &mounts)]).path(), "df: {}", &[]).page;
    let reported = Vec::from_iter(page.named("node_filesystem_readonly").map(|(series, _)| series));
    assert!(reported.len() == 1 && reported[0].contains("photos"), "{reported:?}");
}

/// `nvme` is read on another thread, and `arp` in the cycle.
#[test]
#[ignore = "needs prometheus"]
fn a_reading_replaces_the_one_before_on_the_endpoint_and_in_remote_write() {
    let root = host_with(&[
        ("sys/class/nvme/nvme0/state", "live"),
        ("proc/1/net/arp", "head\n1 2 3 4 5 old\n"),
    ]);
    let prometheus = Prometheus::start("", &["--web.enable-remote-write-receiver"]);
    let url = format!("url: 'http://127.0.0.1:{}/api/v1/write'", prometheus.port);
    // No series expires by itself within the test.
    let inputs = host_config("nvme: {}, arp: {}").replace("interval:", "timeout: 1000, interval:");
    let agent = Agent::start_on(root.path(), &(inputs + &output("remoteWrite", &url)));
    prometheus.wait_for_value(r#"node_nvme_info{state="live"} and on () node_arp_entries"#);

    fs::write(root.path().join("sys/class/nvme/nvme0/state"), "dead").unwrap();
    fs::write(root.path().join("proc/1/net/arp"), "head\n1 2 3 4 5 new\n").unwrap();
    prometheus
        .wait_for_value(r#"node_nvme_info{state="dead"} and on () node_arp_entries{device="new"}"#);
    assert_eq!(agent.page("/metrics").values("node_nvme_info").len(), 1);
    wait_until("the old series to end", || {
        ["node_nvme_info", "node_arp_entries"].iter().all(|name| prometheus.query(name).len() == 1)
    });
}

/// With no output, the first reading gives no values, and still must not count as having none.
#[test]
fn a_running_agent_serves_what_is_beside_a_missing_file() {
    let servers = "TCP  C0A80016:0CEA wlc\n  -> C0A85216:0CEA Tunnel 100 248 2\n";
    let root = host_with(&[
        ("proc/pressure/io", "some avg10=0.00 avg60=0.00 avg300=0.00 total=2000000\n"),
        ("proc/sys/kernel/random/poolsize", "256\n"),
        ("proc/1/net/sockstat6", "UDP6: inuse 3\n"),
        ("proc/1/net/netstat", "TcpExt: ListenDrops\nTcpExt: 4\n"),
        ("proc/1/net/udp6", "sl local_address\n"),
        ("proc/1/net/ip_vs", servers),
    ]);
    let inputs = super::without_options("pressure entropy sockstat protocols udp_queues ipvs");
    let agent = Agent::start_on(root.path(), &host_config(&inputs));
    for (name, value) in [
        ("node_pressure_io_waiting_seconds_total", 2.0),
        ("node_entropy_pool_size_bits", 256.0),
        ("node_sockstat_UDP6_inuse", 3.0),
        ("node_netstat_TcpExt_ListenDrops", 4.0),
        ("node_udp_queues", 0.0),
        ("node_ipvs_backend_weight", 100.0),
    ] {
        wait_until(name, || agent.page("/metrics").values(name).first() == Some(&value));
    }
    let log = agent.process.log();
    assert!(!log.contains("has nothing to read"), "{log}");
}

#[test]
fn a_sum_leaves_out_the_series_that_a_reading_has_replaced() {
    let root = host_with(&[("proc/1/net/arp", "head\n1 2 3 4 5 old\n")]);
    let inputs = host_config("arp: {}").replace("interval:", "timeout: 1000, interval:");
    let sum = rule_config("  {aggregations: [{name: node_arp_entries, calculateSum: true}]}");
    let agent = Agent::start_on(root.path(), &(inputs + &sum));
    agent.wait_for_metric("node_arp_entries:sum", |sum| sum == 1.0);
    fs::write(root.path().join("proc/1/net/arp"), "head\n1 2 3 4 5 new\n6 7 8 9 0 new\n").unwrap();
    agent.wait_for_metric("node_arp_entries:sum", |sum| sum == 2.0);
}
