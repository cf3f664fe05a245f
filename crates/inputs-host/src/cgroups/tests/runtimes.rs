//! Runtimes that do not put containers where runc does.

use pollard_model::Naming::{Cadvisor, Collectd};
use serde_json::json;

use super::{Node, POD, UID, id, manifest};

const GIB: f64 = 1_073_741_824.0;

impl Node {
    fn cgroup_with(&self, path: &str, working_set: f64) {
        self.cgroup(path, 1);
        self.host.write(
            format!("sys/fs/cgroup{path}/memory.current"),
            (working_set + 400.0).to_string(),
        );
    }

    /// What `sum(container_memory_working_set_bytes{image!=""})` gives.
    fn usual_sum(&mut self) -> f64 {
        let all = self.read(Cadvisor, "container_memory_working_set_bytes");
        all.iter()
            .filter(|(series, _)| series.contains("image="))
            .map(|(_, values)| values[0])
            .sum()
    }
}

#[test]
fn the_usual_sum_has_all_that_the_pod_uses() {
    let [app, sandbox] = ['a', '5'].map(id);
    let slice = format!("kubepods-burstable-pod{}.slice", UID.replace('-', "_"));
    let colons = format!("/system.slice/containerd.service/{slice}:cri-containerd");
    for (runtime, cgroups) in [
        (
            "runc",
            vec![(format!("{POD}/{sandbox}"), 1024.0), (format!("{POD}/{app}"), GIB - 1024.0)],
        ),
        ("gVisor", vec![(format!("{POD}/{sandbox}"), GIB), (format!("{POD}/{app}"), 0.0)]),
        (
            "Kata",
            vec![
                (format!("{POD}/kata_{sandbox}"), GIB / 2.0),
                (format!("/kata_overhead/{sandbox}"), GIB / 2.0),
            ],
        ),
        (
            "colons",
            vec![
                (format!("{colons}:{sandbox}"), 1024.0),
                (format!("{colons}:{app}"), GIB - 1024.0),
            ],
        ),
    ] {
        let mut node = Node::new(json!({}));
        cgroups.iter().for_each(|(path, bytes)| node.cgroup_with(path, *bytes));
        node.apply(manifest('a'));
        assert_eq!(node.usual_sum(), GIB, "{runtime}");
        assert!(node.names(Cadvisor, "missing").is_empty(), "{runtime}");
        let is_busy = !node.names(Collectd, "shop_web_POD/memory-rss").is_empty();
        assert_eq!(is_busy, ["gVisor", "Kata"].contains(&runtime), "{runtime}");
    }
}

#[test]
fn an_empty_cgroup_is_not_taken_for_the_sandbox_that_holds_the_use() {
    for [empty, busy] in [['4', '5'], ['5', '4']] {
        let mut node = Node::new(json!({}));
        node.cgroup_with(&format!("{POD}/{}", id(empty)), 0.0);
        node.host.write(format!("sys/fs/cgroup{POD}/{}/pids.current", id(empty)), "0\n");
        node.cgroup_with(&format!("{POD}/{}", id(busy)), GIB);
        node.apply(manifest('a'));
        assert_eq!(node.usual_sum(), GIB);
    }
}

#[test]
fn a_sandboxed_pods_network_is_neither_the_nodes_nor_a_helpers() {
    let mut node = Node::new(json!({}));
    node.cgroup_with(&format!("{POD}/{}", id('5')), GIB);
    let shim = (7, "lo eth0 cni0 veth1", 9999);
    let gofer = (8, "lo tunl0", 0);
    let sandbox = (9, "lo tunl0 eth0", 100);
    for (pid, interfaces, bytes) in [shim, gofer, sandbox] {
        let line = |name| format!("{name}: {bytes}{}\n", " 0".repeat(15));
        let lines = String::from_iter(interfaces.split(' ').map(line));
        node.host.write(format!("proc/{pid}/net/dev"), lines);
        node.host.write(format!("proc/{pid}/cgroup"), format!("0::{POD}/{}\n", id('5')));
    }
    std::os::unix::fs::symlink("7", node.host.root.path().join("proc/1")).unwrap();
    node.apply(manifest('a'));
    let received = node.read(Cadvisor, "container_network_receive_bytes_total");
    let labels = format!(r#"id="{POD}",interface="eth0",namespace="shop",pod="web""#);
    assert_eq!(received[&format!("container_network_receive_bytes_total{{{labels}}}")], [100.0]);
    assert_eq!(received.len(), 2);
}

#[test]
fn a_running_pod_with_only_a_sleeping_sandbox_is_named() {
    let mut node = Node::new(json!({}));
    node.cgroup_with(&format!("{POD}/{}", id('5')), 1024.0);
    node.apply(manifest('a'));
    assert_eq!(node.names(Cadvisor, "missing").len(), 1);
}

#[test]
fn a_running_pod_without_a_cgroup_is_named() {
    let mut node = Node::new(json!({}));
    node.apply(manifest('a'));
    assert_eq!(
        node.names(Cadvisor, "missing"),
        [r#"container_cgroup_missing{namespace="shop",pod="web"}"#]
    );
}

#[test]
fn shares_are_the_requests_under_both_conversions_to_a_weight() {
    for (request, weight, shares) in
        [("1", 39, 1024.0), ("1", 100, 1024.0), ("250m", 35, 256.0), ("1", 2, 28.0)]
    {
        let mut node = Node::with_pod(json!({}));
        node.host.write(format!("sys/fs/cgroup{POD}/{}/cpu.weight", id('a')), weight.to_string());
        let mut pod = manifest('a');
        pod["spec"]["containers"][0]["resources"]["requests"]["cpu"] = request.into();
        node.apply(pod);
        let read = node.read(Cadvisor, "spec_cpu_shares{container");
        assert_eq!(Vec::from_iter(read.into_values()), [[shares]], "{request} at {weight}");
    }
}
