use std::fs;
use std::time::{Duration, Instant};

use proptest::prelude::*;
use tempfile::TempDir;

use super::kubepods::{self, Qos};
use super::*;
use crate::Host;

const UID: &str = "7a96c459-d529-44ae-9f99-90d3798d6426";
const V2: (&str, &str) = ("cgroup.controllers", "");

struct Tree(TempDir);

impl Tree {
    /// Paths are below sys/fs/cgroup.
    fn new(files: &[(&str, &str)]) -> Self {
        let tree = Self(TempDir::new().unwrap());
        files.iter().for_each(|(path, text)| tree.write(path, text));
        tree
    }

    fn write(&self, path: &str, text: &str) {
        let path = self.0.path().join("sys/fs/cgroup").join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    fn reader(&self, max_open: usize) -> Reader {
        Reader::new(Hierarchies::locate(&Host::new(self.0.path())).unwrap(), max_open)
    }

    fn read(&self, path: &str) -> Reading {
        read_at(&mut self.reader(100), &mut Group::new(path), Instant::now())
    }
}

fn read_at(reader: &mut Reader, group: &mut Group, now: Instant) -> Reading {
    let topics = Topics::CPU | Topics::MEMORY | Topics::IO | Topics::PIDS | Topics::PRESSURE;
    let mut reading = Reading::default();
    reader.read(group, topics, now, &mut reading);
    assert!(reader.take_error().is_none());
    reading
}

#[test]
fn both_versions_give_the_same_reading() {
    let pressure = "some avg10=0.00 avg60=0.00 avg300=0.00 total=7\nfull avg10=0.00 total=3\n";
    let hybrid = Tree::new(&[
        ("cpu,cpuacct/a/cpu.cfs_quota_us", "50000\n"),
        ("cpu,cpuacct/a/cpu.cfs_period_us", "100000\n"),
        ("cpu,cpuacct/a/cpu.shares", "2\n"),
        ("cpu,cpuacct/a/cpu.stat", "nr_periods 10\nnr_throttled 4\nthrottled_time 9000\n"),
        ("cpu,cpuacct/a/cpuacct.usage", "50000000\n"),
        ("cpu,cpuacct/a/cpuacct.stat", "user 3\nsystem 2\n"),
        ("memory/a/memory.limit_in_bytes", "4096\n"),
        ("memory/a/memory.usage_in_bytes", "1000\n"),
        ("memory/a/memory.max_usage_in_bytes", "2000\n"),
        ("memory/a/memory.oom_control", "oom_kill_disable 0\nunder_oom 0\noom_kill 1\n"),
        (
            "memory/a/memory.stat",
            "rss 1\ninactive_file 1\ntotal_cache 450\ntotal_rss_huge 9\ntotal_rss 500\n\
             total_swap 8\ntotal_inactive_file 400\n",
        ),
        ("blkio/blkio.throttle.io_serviced", ""),
        ("blkio/a/blkio.throttle.io_serviced", "8:0 Read 1\n8:0 Write 2\n7:0 Read 0\nTotal 3\n"),
        ("blkio/a/blkio.throttle.io_service_bytes_recursive", "8:0 Read 512\n8:0 Sync 512\n"),
        ("pids/a/pids.current", "5\n"),
        ("pids/a/pids.max", "9\n"),
        ("unified/cgroup.controllers", ""),
        ("unified/a/cpu.stat", "usage_usec 1\nuser_usec 1\nsystem_usec 0\n"),
        ("unified/a/io.pressure", pressure),
    ]);
    let unified = Tree::new(&[
        V2,
        ("a/cpu.max", "50000 100000\n"),
        ("a/cpu.weight", "1\n"),
        (
            "a/cpu.stat",
            "usage_usec 50000\nuser_usec 30000\nsystem_usec 20000\nnr_periods 10\n\
             nr_throttled 4\nthrottled_usec 9\n",
        ),
        ("a/memory.max", "4096\n"),
        ("a/memory.current", "1000\n"),
        ("a/memory.peak", "2000\n"),
        ("a/memory.swap.current", "8\n"),
        ("a/memory.events", "oom 2\noom_kill 1\noom_group_kill 0\n"),
        ("a/memory.stat", "anon 500\ninactive_file 400\nfile 450\n"),
        ("a/io.stat", "7:1 7:0 8:0 rbytes=512 wbytes=0 rios=1 wios=2 dbytes=0 dios=0\n7:3 7:2"),
        ("a/pids.current", "5\n"),
        ("a/pids.max", "9\n"),
        ("a/io.pressure", pressure),
    ]);
    let reading = unified.read("/a");
    assert_eq!(hybrid.read("/a"), reading);
    assert_eq!((reading.memory.working_set(), reading.memory.cache), (Some(600), Some(450)));
    assert_eq!((reading.limits.cores(), reading.cpu.throttled_nanos), (Some(0.5), Some(9000)));
    assert_eq!(
        reading.io,
        [DeviceIo { device: (8, 0), bytes: [512, 0], operations: [1, 2], cost_micros: [None; 4] }]
    );
    assert_eq!(reading.pressure[2], Stalls { some: Some(7), full: Some(3) });

    unified.write("a/memory.stat", "inactive_file 1200\n");
    assert_eq!(unified.read("/a").memory.working_set(), Some(0));
}

#[test]
fn every_spelling_of_no_limit_is_none() {
    for text in ["max\n", "9223372036854771712\n", "18446744073709551615\n", "-1\n"] {
        let v1 = ["memory/memory.limit_in_bytes", "cpu/cpu.cfs_quota_us", "pids/pids.max"];
        assert_eq!(Tree::new(&v1.map(|file| (file, text))).read("/"), Reading::default());
    }
    let files = [V2, ("memory.max", "max\n"), ("cpu.max", "max 1"), ("cpu.stat", "nr_periods 0")];
    let Reading { limits, cpu, .. } = Tree::new(&files).read("/");
    assert_eq!((limits.memory_bytes, limits.cores(), cpu.periods), (None, None, None));
}

#[test]
fn a_controller_that_is_off_gives_no_zeros_and_no_error() {
    let tree = Tree::new(&[("cgroup.controllers", "pids\n"), ("a/pids.current", "3\n")]);
    assert_eq!(tree.read("/a"), Reading { threads: Some(3), ..Reading::default() });
    assert_eq!(tree.read("/gone"), Reading::default());
    assert!(tree.reader(0).hierarchies().children("/gone").is_empty());
}

#[test]
fn the_mount_table_says_where_each_controller_is() {
    let mountinfo = "1 0 0:1 / /cg/one rw - cgroup cgroup rw,memory\n\
                     2 0 0:2 / /cg/two rw - cgroup2 cgroup2 rw\n\
                     3 0 0:3 / /not/here rw - cgroup cgroup rw,pids\n";
    let tree = Tree::new(&[
        ("../../../proc/1/mountinfo", mountinfo),
        ("../../../cg/one/memory.usage_in_bytes", "1"),
        ("../../../cg/two/memory.current", "2"),
        ("../../../cg/two/pids.current", "3"),
    ]);
    let reading = tree.read("/");
    assert_eq!((reading.memory.usage, reading.threads), (Some(1), Some(3)));
    assert!(Hierarchies::locate(&Host::new(tree.0.path().join("cg"))).unwrap_err().is_absent());
}

#[test]
fn an_unreadable_file_is_named_and_spares_the_others() {
    let tree = Tree::new(&[V2, ("a/memory.current/x", ""), ("a/pids.current", "3")]);
    let mut reader = tree.reader(9);
    let mut reading = Reading::default();
    let topics = Topics::MEMORY | Topics::PIDS;
    reader.read(&mut Group::new("/a"), topics, Instant::now(), &mut reading);
    assert_eq!(reading.threads, Some(3));
    assert!(reader.take_error().unwrap().path.ends_with("cgroup/a/memory.current"));
}

#[test]
fn files_beyond_the_budget_are_read_but_not_kept_open() {
    let tree = Tree::new(&[V2, ("a/pids.current", "1"), ("a/memory.current", "2")]);
    let mut reader = tree.reader(1);
    let mut group = Group::new("/a");
    for _ in 0..2 {
        let reading = read_at(&mut reader, &mut group, Instant::now());
        assert_eq!((reading.threads, reading.memory.usage), (Some(1), Some(2)));
        assert_eq!(reader.open_files(), 1);
    }
    drop(group);
    assert_eq!(reader.open_files(), 0);
}

#[test]
fn limits_and_new_files_are_seen_at_once_while_young_and_then_each_minute() {
    let tree = Tree::new(&[V2, ("a/pids.current", "1")]);
    let mut reader = tree.reader(9);
    let mut group = Group::new("/a");
    let start = Instant::now();
    let seen = [0, 1, 10, 20, 70].map(|seconds| {
        tree.write("a/memory.max", &seconds.to_string());
        if seconds == 20 {
            tree.write("a/memory.current", "5");
        }
        let reading = read_at(&mut reader, &mut group, start + Duration::from_secs(seconds));
        (reading.limits.memory_bytes.unwrap(), reading.memory.usage)
    });
    assert_eq!(seen, [(0, None), (1, None), (10, None), (10, None), (70, Some(5))]);
}

#[test]
fn finds_pods_and_containers_of_every_driver_runtime_and_nesting() {
    let id = "ab".repeat(32);
    let other = "cd".repeat(32);
    let kind = "/docker/OTHER/kubelet.slice/kubelet-kubepods.slice";
    for (root, rest, qos) in [
        ("/kubepods", "burstable/podUID/crio-ID", Qos::Burstable),
        ("/kubepods", "podUID/ID", Qos::Guaranteed),
        ("/kubepods/kubepods", "besteffort/podUID/ID", Qos::BestEffort),
        (kind, "kubelet-kubepods-podU_I_D.slice/cri-containerd-ID.scope", Qos::Guaranteed),
        ("/kubepods.slice", "kubepods-podU_I_D.slice/docker-ID.scope", Qos::Guaranteed),
        (
            "/kubepods.slice",
            "kubepods-burstable.slice/kubepods-burstable-podU_I_D.slice/crio-ID.scope",
            Qos::Burstable,
        ),
    ] {
        let root = root.replace("OTHER", &other);
        let rest = rest.replace("U_I_D", &UID.replace('-', "_")).replace("UID", UID);
        let container = format!("{root}/{}", rest.replace("ID", &id));
        let pod = container.rsplit_once('/').unwrap().0;
        let tree = Tree::new(&[V2]);
        for directory in [
            format!("{container}/container"),
            format!("{pod}/crio-conmon-{other}"),
            format!("{pod}/crio-conmon-{other}.scope"),
            format!("{pod}/var-lib-docker-containers-{id}-shm.mount"),
            format!("/system.slice/var-lib-docker-containers-{id}-shm.mount"),
            "/system.slice/podman.service".to_owned(),
        ] {
            tree.write(&format!(".{directory}/cpu.stat"), "");
        }
        let reader = tree.reader(0);
        let found = kubepods::search(reader.hierarchies()).pods;
        assert_eq!(found, [kubepods::PodGroup { uid: UID.into(), path: pod.into(), qos }]);
        assert_eq!(found[0].root(), root);
        let containers = kubepods::containers(reader.hierarchies(), pod);
        assert_eq!(containers, [(id.clone(), container.clone())]);
    }
    let hash = &id[..32];
    assert_eq!(kubepods::pod_uid(&format!("kubepods-pod{hash}.slice")).unwrap(), hash);
}

#[test]
fn a_star_matches_within_one_name_in_any_hierarchy() {
    let tree = Tree::new(&[
        ("cpuacct/system.slice/a-1.service/x", ""),
        ("memory/system.slice/b-1.service/x", ""),
        ("memory/system.slice/b.mount/x", ""),
    ]);
    let matching = |pattern| Vec::from_iter(tree.reader(0).hierarchies().matching(pattern));
    assert_eq!(matching("/"), ["/"]);
    assert_eq!(matching("*.slice"), ["/system.slice"]);
    assert_eq!(
        matching("/*/*-*.service"),
        ["a", "b"].map(|it| format!("/system.slice/{it}-1.service"))
    );
    assert!(matching("/..").is_empty() && matching("/*.service").is_empty());
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(5),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_text_panics_a_parser(
        text in "(user |anon |usage_usec |8:0 |Read |rios=|some |pod|-pod|\\.slice|max|[0-9]{1,21}|[ =\n]|\\PC){0,30}"
    ) {
        parse_as_every_file(&text);
        let _ = (kubepods::pod_uid(&text), kubepods::container_id(&text));
    }
}
