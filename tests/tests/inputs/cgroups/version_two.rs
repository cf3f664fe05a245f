//! Debian's kernel under qemu, which has cgroup v2 whatever this machine has.

use pollard_tests::{Guest, Page};

use super::{cgroups_config, value};

const MIB: f64 = 1_048_576.0;

/// A pod as systemd's driver lays it out. One container holds 16 MiB, writes 1 MiB and burns CPU
/// under a limit; the other is killed for memory. The pod is frozen before it is read.
const SCRIPT: &str = r#"
mount -t cgroup2 cgroup2 /sys/fs/cgroup; cd /sys/fs/cgroup
for step in kubepods.slice kubepods-burstable.slice kubepods-burstable-pod$(printf %032d 1).slice; do
    echo +cpu +memory +io +pids >cgroup.subtree_control; mkdir $step; cd $step
done
echo +cpu +memory +io +pids >cgroup.subtree_control
busy=$PWD/cri-containerd-$(printf %064d 1).scope greedy=$PWD/cri-containerd-$(printf %064d 2).scope
mkdir $busy $greedy
echo 50000 100000 >$busy/cpu.max; echo 64M >$busy/memory.max; echo 4M >$greedy/memory.max
until [ -e /dev/nvme0n1 ]; do sleep 0.1; done
(echo 0 >$greedy/cgroup.procs; exec dd if=/dev/zero of=/dev/null bs=32M count=1) || true
(echo 0 >$busy/cgroup.procs
 dd if=/dev/zero of=/dev/nvme0n1 bs=64k count=16 oflag=direct
 dd if=/dev/zero bs=16M count=1 | (head -c1 >/dev/null; touch /held; while :; do :; done)) &
until [ -e /held ] && grep -q 'nr_throttled [1-9]' $busy/cpu.stat; do sleep 0.2; done
echo 1 >cgroup.freeze; until grep -q 'frozen 1' cgroup.events; do sleep 0.1; done
sed 's/^/before_/' $busy/cpu.stat
pollard-agent once --format prometheus --config /config.yaml
sed 's/^/after_/' $busy/cpu.stat
"#;

#[test]
#[ignore = "needs qemu, busybox and Debian's kernel"]
fn a_real_kernel_with_version_two() {
    let guest = Guest::default();
    guest.write("config.yaml", &cgroups_config("{details: true}"));
    let disk = "-blockdev null-co,node-name=disk,read-zeroes=on -device nvme,drive=disk,serial=1";
    let text = guest.run(disk, SCRIPT);
    let page = Page::parse(&text);

    let [busy, greedy] = [1, 2].map(|number| format!("-{number:064}.scope"));
    let of = |name, id: &str| value(&page, name, id).unwrap_or_else(|| panic!("no {name}: {text}"));
    for (name, key, scale) in [
        ("container_cpu_usage_seconds_total", "usage_usec", 1e6),
        ("container_cpu_user_seconds_total", "user_usec", 1e6),
        ("container_cpu_cfs_periods_total", "nr_periods", 1.0),
        ("container_cpu_cfs_throttled_periods_total", "nr_throttled", 1.0),
        ("container_cpu_cfs_throttled_seconds_total", "throttled_usec", 1e6),
    ] {
        let [before, after] = ["before", "after"].map(|when| page.series[&format!("{when}_{key}")]);
        let ours = (of(name, &busy) * scale).round();
        assert!(ours > 0.0 && (before..=after).contains(&ours), "{name}: {before} {ours} {after}");
    }
    for name in ["container_memory_rss", "container_memory_working_set_bytes"] {
        assert!((15.5..20.0).contains(&(of(name, &busy) / MIB)), "{name}: {}", of(name, &busy));
    }
    assert_eq!(of("container_spec_memory_limit_bytes", &busy), 64.0 * MIB);
    assert_eq!(of("container_spec_cpu_quota", &busy), 50_000.0);
    assert_eq!(of("container_fs_writes_bytes_total", &busy), MIB);
    assert!(text.contains(r#"container_fs_writes_total{device="/dev/nvme0n1""#));
    assert!(of("container_threads", &busy) >= 2.0);
    assert!(of("container_pressure_cpu_waiting_seconds_total", &busy) > 0.0);
    assert_eq!([&busy, &greedy].map(|id| of("container_oom_events_total", id)), [0.0, 1.0]);
    assert_eq!(of("container_memory_max_usage_bytes", &greedy), 4.0 * MIB);
    assert_eq!(value(&page, "container_spec_cpu_quota", &greedy), None);
    // The pod and its class hold their containers; the root has no memory.current, and gets a sum.
    for id in ["1.slice", "-burstable.slice", "/kubepods.slice"] {
        assert!(of("container_memory_usage_bytes", id) >= 16.0 * MIB);
    }
    assert!(of("container_cpu_usage_seconds_total", "\"/") > 0.0);
    assert!(of("container_memory_working_set_bytes", "\"/") >= 16.0 * MIB);
    assert!(of("container_memory_events_max_total", &greedy) > 0.0);
    assert!(of("container_memory_kernel_usage", &busy) > 0.0);
}
