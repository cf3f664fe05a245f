mod lifecycle;
mod runtimes;

use std::sync::Arc;
use std::time::{Duration, Instant};

use pollard_engine::Context;
use pollard_engine::input::{Started, Unsupported};
use pollard_engine::pods::{PodEvent, Pods};
use pollard_host::Host;
use pollard_host::cgroup::{Hierarchies, Reader, Topics};
use pollard_model::Naming::{self, Cadvisor, Collectd, Shh};
use serde_json::{Value, json};

use super::pods::NamedPods;
use crate::testing::{Reading, TestHost, TestInput, kind_named};

const UID: &str = "7a96c459-d529-44ae-9f99-90d3798d6426";
const POD: &str = "/kubepods/burstable/pod7a96c459-d529-44ae-9f99-90d3798d6426";

/// A container's ID.
fn id(digit: char) -> String {
    digit.to_string().repeat(64)
}

/// A host with cgroup v2, and the input on it.
struct Node {
    host: TestHost,
    pods: Arc<Pods>,
    context: Context,
    input: TestInput,
}

impl Node {
    fn new(options: Value) -> Self {
        let host = TestHost::new(&[
            ("sys/fs/cgroup/cgroup.controllers", ""),
            ("proc/diskstats", "8 0 sda 0 0 0 0 0 0 0 0 0 0 0\n"),
            ("proc/stat", "cpu  1 1 1 1\ncpu0 1 1 1 1\ncpu1 1 1 1 1\n"),
            ("proc/meminfo", "MemTotal: 4 kB\n"),
        ]);
        let context = Context::for_test(host.root.path(), "cgroups");
        let kind = kind_named("cgroups");
        let Started::Inline(input) = (kind.start)(&options, &context).unwrap() else { panic!() };
        let input = TestInput { input, out: context.emitter(kind.metrics) };
        Self { host, pods: context.agent.pods.clone(), context, input }
    }

    /// The pod shop/web, with the container `a` as `app` and the sandbox `5`.
    fn with_pod(options: Value) -> Self {
        let node = Self::new(options);
        for path in ["/kubepods", "/kubepods/burstable", POD] {
            node.cgroup(path, 1);
        }
        for (digit, pid, received) in [('a', 7, 999), ('5', 8, 100)] {
            node.cgroup(&format!("{POD}/{}", id(digit)), 1);
            node.host.write(format!("proc/{pid}/cgroup"), format!("0::/../{}\n", id(digit)));
            let counters = format!("{received} 2 3 4 0 0 0 0 500 6 7 8 0 0 0 0");
            node.host.write(
                format!("proc/{pid}/net/dev"),
                format!("lo: {counters}\neth0: {counters}\n"),
            );
        }
        node.apply(manifest('a'));
        node
    }

    /// A cgroup whose CPU counters are at `step` times their base.
    fn cgroup(&self, path: &str, step: u64) {
        let [usage, user, system, periods, throttled] =
            [3000, 2000, 1000, 10, 4].map(|base| base * step);
        let cpu = format!(
            "usage_usec {usage}\nuser_usec {user}\nsystem_usec {system}\nnr_periods {periods}\n\
             nr_throttled {throttled}\nthrottled_usec 9000\n"
        );
        for (file, text) in [
            ("cpu.stat", cpu.as_str()),
            ("cpu.max", "100000000 100000"),
            ("cpu.weight", "1"),
            ("memory.max", "2400"),
            ("memory.current", "1000"),
            ("memory.peak", "2000"),
            ("memory.swap.current", "8"),
            ("memory.events", "oom_kill 1\n"),
            ("memory.stat", "anon 500\nfile 450\nkernel 50\nsock 5\ninactive_file 400\n"),
            ("io.stat", "8:0 rbytes=512 wbytes=1024 rios=1 wios=2\n"),
            ("pids.current", "5"),
            ("pids.max", "max"),
            ("io.pressure", "some total=7000\nfull total=3000\n"),
        ] {
            self.host.write(format!("sys/fs/cgroup{path}/{file}"), text);
        }
    }

    fn remove(&self, path: &str) {
        std::fs::remove_dir_all(self.host.root.path().join(path)).unwrap();
    }

    fn apply(&self, manifest: Value) {
        self.pods.apply(PodEvent::Changed(serde_json::from_value(manifest).unwrap()));
    }

    /// The series whose names hold `part`.
    fn read(&mut self, naming: Naming, part: &str) -> Reading {
        self.input.read(naming).into_iter().filter(|(name, _)| name.contains(part)).collect()
    }

    fn names(&mut self, naming: Naming, part: &str) -> Vec<String> {
        self.read(naming, part).into_keys().collect()
    }
}

fn manifest(container: char) -> Value {
    let labels = json!({"app.kubernetes.io/name": "shop", "pod-template-hash": "x"});
    let resources = json!({"requests": {"cpu": "250m"}});
    json!({
        "metadata": {"namespace": "shop", "name": "web", "uid": UID, "labels": labels},
        "spec": {"containers": [{"name": "app", "image": "web:1", "resources": resources}]},
        "status": {"containerStatuses": [{
            "name": "app",
            "containerID": format!("containerd://{}", id(container)),
            "image": "example.com/web:1",
            "state": {"running": {"startedAt": "1970-01-01T00:01:00Z"}},
        }]},
    })
}

fn lines(reading: &Reading, shorten: impl Fn(&str) -> String) -> String {
    let line = |(name, values): (&String, _)| format!("{} {values:?}\n", shorten(name));
    reading.iter().filter(|(name, _)| !name.contains("last_seen")).map(line).collect()
}

#[test]
fn a_container_and_its_pod_in_every_naming() {
    let mut node = Node::with_pod(json!({}));
    let short = |name: &str| name.replace(POD, "POD").replace(&id('a'), "ID");
    let page = [
        node.read(Collectd, "k8s_container"),
        node.read(Collectd, "if_"),
        node.read(Collectd, "/memory-working_set"),
        node.read(Collectd, "cgroups-"),
        node.read(Cadvisor, "container=\"app\""),
        node.read(Cadvisor, "network"),
        node.read(Cadvisor, "working_set"),
        node.read(Cadvisor, "machine_"),
        node.read(Shh, "app.mem"),
    ];
    insta::assert_snapshot!(page.map(|reading| lines(&reading, short)).join("\n"));
}

#[test]
fn a_restarted_container_replaces_its_predecessor_and_a_deleted_pod_leaves_nothing() {
    let mut node = Node::with_pod(json!({}));
    node.input.read(Cadvisor);
    node.cgroup(&format!("{POD}/{}", id('b')), 1);
    node.apply(manifest('b'));
    let names = node.names(Cadvisor, "container_memory_rss{container");
    assert!(names.len() == 1 && names[0].contains(&id('b')), "{names:?}");
    let series = Arc::downgrade(&node.input.out.samples[0].series);

    // The cgroup goes before the API server says so.
    node.remove(&format!("sys/fs/cgroup{POD}/{}", id('b')));
    let names = node.names(Cadvisor, "container=");
    let left = Vec::from_iter(names.iter().filter_map(|name| name.split('{').next()));
    assert_eq!(left, ["container_oom_kills_total", "container_restarts_total"]);
    node.pods.apply(PodEvent::Deleted(serde_json::from_value(manifest('b')).unwrap()));
    assert!(node.names(Cadvisor, "pod=").is_empty());
    // An ended series is kept for one round, in which the outputs hear of its end.
    node.input.read(Cadvisor);
    assert_eq!(series.strong_count(), 0);
}

#[test]
fn a_static_pod_is_found_by_its_hash() {
    let mut node = Node::new(json!({}));
    let hash = "0123456789abcdef".repeat(2);
    node.cgroup(&format!("/kubepods/pod{hash}/{}", id('a')), 1);
    let mut mirror = manifest('a');
    mirror["metadata"]["annotations"] = json!({"kubernetes.io/config.hash": hash});
    node.apply(mirror);
    assert_eq!(node.names(Collectd, "rss"), ["k8s_container-shop_web_app/memory-rss"]);
    assert_eq!(node.input.out.samples[0].series.labels().get("qos"), Some("guaranteed"));
}

#[test]
fn options_select_levels_namespaces_resources_and_labels() {
    let names = |options, naming, part| Node::with_pod(options).names(naming, part);
    assert_eq!(names(json!({"levels": ["pod"]}), Collectd, "rss"), ["k8s_pod-shop_web/memory-rss"]);
    assert!(names(json!({"levels": ["container"]}), Collectd, "k8s_pod").is_empty());
    assert!(names(json!({"namespaces": ["/^kube-/"]}), Collectd, "shop").is_empty());
    assert_eq!(
        names(json!({"namespaces": ["shop"], "resources": ["pids"]}), Collectd, "k8s_pod"),
        ["k8s_pod-shop_web/threads-current"]
    );
    let labelled = names(json!({"podLabels": ["/^app/"]}), Cadvisor, "pod=");
    let wanted = r#"label_app_kubernetes_io_name="shop",name"#;
    assert!(labelled.iter().all(|name| name.contains(wanted)), "{labelled:?}");
    // The default `/*.slice` matches systemd's kubepods.slice, which must not be there twice.
    assert_eq!(names(json!({"paths": ["/*"]}), Cadvisor, r#"rss{id="/kubepods"}"#).len(), 1);
}

#[test]
fn percentages_are_of_a_core_the_request_and_the_limits() {
    let mut node = Node::with_pod(json!({"valuesPercentage": true, "valuesAbsolute": false}));
    let name = |kind| format!("k8s_container-shop_web_app/{kind}");
    assert_eq!(node.read(Collectd, "app"), [(name("percent-memory_of_limit"), vec![25.0])].into());
    node.cgroup(&format!("{POD}/{}", id('a')), 2);
    let reading = node.read(Collectd, "app");
    let share = |kind| reading[&name(kind)][0];
    let core = share("gauge-cpu_percent_of_core");
    assert!(core > 0.0 && (share("gauge-cpu_percent_of_request") / core - 4.0).abs() < 1e-9);
    assert!((core / share("percent-cpu_of_limit") - 1000.0).abs() < 1e-6);
    assert_eq!(share("percent-throttled"), 40.0);
}

#[test]
fn a_resize_shows_before_limits_are_due_to_be_read_again() {
    let node = Node::with_pod(json!({}));
    let start = Instant::now();
    let mut reader =
        Reader::new(Hierarchies::locate(&Host::new(node.host.root.path())).unwrap(), 0);
    let mut pods = NamedPods::default();
    let mut reading = Default::default();
    let mut limit_after = |seconds| {
        let now = start + Duration::from_secs(seconds);
        pods.follow(&node.pods, reader.hierarchies(), &Default::default(), now);
        reader.read(&mut pods.subjects().next().unwrap().group, Topics::MEMORY, now, &mut reading);
        reading.limits.memory_bytes.unwrap()
    };
    assert_eq!([limit_after(0), limit_after(10)], [2400, 2400]);
    node.host.write(format!("sys/fs/cgroup{POD}/memory.max"), "4800");
    assert_eq!(limit_after(20), 2400);
    let mut resized = manifest('a');
    resized["status"]["containerStatuses"][0]["resources"] = json!({"limits": {"memory": "4800"}});
    node.apply(resized);
    assert_eq!(limit_after(30), 4800);
}

#[test]
fn the_network_is_read_through_another_process_when_one_ends_and_never_the_hosts() {
    let mut node = Node::with_pod(json!({}));
    let received = |node: &mut Node| node.read(Collectd, "if_octets").into_values().next();
    assert_eq!(received(&mut node), Some(vec![100.0, 500.0]));
    node.remove("proc/8");
    assert_eq!([received(&mut node), received(&mut node)], [None, Some(vec![999.0, 500.0])]);

    let mut node = Node::with_pod(json!({}));
    let mut on_host = manifest('a');
    on_host["spec"]["hostNetwork"] = true.into();
    node.apply(on_host);
    assert_eq!(received(&mut node), None);
}

#[test]
fn outside_a_cluster_all_is_named_by_path() {
    let mut node = Node::new(json!({"paths": ["/a*", "a/b/"]}));
    let docker = format!("/docker/{}", id('d'));
    let container = format!("{POD}/{}", id('a'));
    for path in ["/a/b", "/a_b", "/unasked", &docker, &container] {
        node.cgroup(path, 1);
    }
    let by_id = [container.as_str(), "/a/b", "/a_b", &docker];
    let mut by_id = by_id.map(|path| format!("container_memory_rss{{id=\"{path}\"}}"));
    by_id.sort();
    assert_eq!(node.names(Cadvisor, "rss"), by_id);
    let names = node.names(Collectd, "rss");
    assert!(names.len() == 4 && names[0] == "cgroup-a_b/memory-rss", "{names:?}");
    node.remove("sys/fs/cgroup/docker");
    assert_eq!(node.names(Cadvisor, "rss").len(), 3);
}

#[test]
fn shh_has_its_five_names() {
    let mut node = Node::new(json!({"paths": ["my_app.slice/web"]}));
    node.cgroup("/my_app.slice/web", 1);
    node.input.read(Shh);
    node.cgroup("/my_app.slice/web", 2);
    let reading = node.read(Shh, "");
    let value = |name| reading[&format!("cgroup.my-app-slice--web.{name}")][0];
    assert_eq!(["mem.user", "mem.kernel", "mem.kernel.tcp"].map(value), [2000.0, 50.0, 5.0]);
    assert!(reading.len() == 5 && (value("cpu.user") / value("cpu.system") - 2.0).abs() < 1e-9);
}

#[test]
fn a_host_without_cgroups_is_no_error() {
    let error = TestHost::new(&[]).start("cgroups", json!({})).try_read(None, Collectd);
    assert!(error.unwrap_err().is::<Unsupported>());
}

#[test]
fn a_workload_is_the_sum_of_its_running_pods() {
    let node = Node::new(json!({}));
    for (digit, phase) in [('a', "Running"), ('b', "Running"), ('c', "Succeeded")] {
        let uid = UID.replace('7', &digit.to_string());
        let path = format!("/kubepods/burstable/pod{uid}");
        for path in ["/kubepods", "/kubepods/burstable", &path, &format!("{path}/{}", id(digit))] {
            node.cgroup(path, 1);
        }
        let mut pod = manifest(digit);
        let owner = json!([{"kind": "StatefulSet", "name": "db", "controller": true}]);
        pod["metadata"] = json!({"namespace": "shop", "name": format!("db-{digit}"), "uid": uid, "ownerReferences": owner});
        pod["status"]["phase"] = json!(phase);
        pod["status"]["containerStatuses"][0]["restartCount"] = json!(2);
        node.apply(pod);
    }
    let kind = kind_named("workloads");
    let Started::Inline(input) = (kind.start)(&json!({}), &node.context).unwrap() else { panic!() };
    let mut input = TestInput { input, out: node.context.emitter(kind.metrics) };
    input.read(Naming::Plain);
    assert_eq!(
        lines(&input.read(Naming::Plain), |name| name.replace("workload-shop_db/gauge-", "")),
        "cpu_percent_of_core [0.0]\nmemory_bytes [1200.0]\nrestarts [4.0]\n"
    );
}
