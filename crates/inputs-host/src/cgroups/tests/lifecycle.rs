//! What outlives a container or a pod.

use pollard_model::Naming::{Cadvisor, Collectd};
use serde_json::{Value, json};

use super::{Node, POD, id, manifest};
use crate::testing::values;

fn ended(instance: char, reason: &str) -> Value {
    let id = format!("containerd://{}", id(instance));
    json!({"terminated": {"containerID": id, "reason": reason, "exitCode": 137, "finishedAt": "1970-01-01T00:02:00Z"}})
}

#[test]
fn each_kill_counts_once_through_restarts_and_back_off() {
    let mut node = Node::with_pod(json!({}));
    let waiting = json!({"waiting": {"reason": "CrashLoopBackOff"}});
    let running = json!({"running": {}});
    for (restarts, state, last_state, kills) in [
        (0, ended('a', "OOMKilled"), json!({}), 1.0),
        (1, running.clone(), ended('a', "OOMKilled"), 1.0),
        (1, ended('b', "OOMKilled"), ended('a', "OOMKilled"), 2.0),
        (1, waiting.clone(), ended('b', "OOMKilled"), 2.0),
        (2, waiting.clone(), ended('c', "Error"), 2.0),
        (2, ended('b', "OOMKilled"), ended('a', "OOMKilled"), 2.0),
        (4, running, ended('d', "OOMKilled"), 3.0),
        (4, waiting, json!({"terminated": {"reason": "ContainerStatusUnknown"}}), 3.0),
    ] {
        let mut pod = manifest('e');
        let status = &mut pod["status"]["containerStatuses"][0];
        status["restartCount"] = restarts.into();
        status["state"] = state;
        status["lastState"] = last_state;
        node.apply(pod);
        let names = ["oom_killed", "restarts"]
            .map(|it| format!("k8s_container-shop_web_app/total_events-{it}"));
        assert_eq!(
            values(&node.read(Collectd, "app"), names.each_ref().map(|it| &**it)),
            [kills, restarts.into()]
        );
    }
    let labels = r#"container="app",namespace="shop",pod="web""#;
    let names = [
        &*format!("container_oom_kills_total{{{labels}}}"),
        &format!(r#"container_last_termination_timestamp_seconds{{{labels},reason="OOMKilled"}}"#),
        &format!(r#"container_oom_events_total{{id="{POD}",namespace="shop",pod="web"}}"#),
    ];
    assert_eq!(values(&node.read(Cadvisor, ""), names), [3.0, 120.0, 3.0]);

    let mut successor = manifest('a');
    successor["metadata"]["uid"] = "other".into();
    node.apply(successor);
    assert_eq!(values(&node.read(Cadvisor, ""), [names[0]]), [0.0]);
}

#[test]
fn the_workload_is_the_deployment_or_the_controller_or_the_pod() {
    for (kind, owner, workload) in [
        ("ReplicaSet", "front-x", "front"),
        ("ReplicaSet", "bare", "bare"),
        ("StatefulSet", "db-x", "db-x"),
        ("Node", "node-a", "web"),
    ] {
        let mut node = Node::with_pod(json!({"workloadLabel": true}));
        let mut pod = manifest('a');
        pod["metadata"]["ownerReferences"] =
            json!([{"kind": kind, "name": owner, "controller": true}]);
        node.apply(pod);
        let names = node.names(Cadvisor, "pod=");
        let label = format!("workload=\"{workload}\"");
        assert!(!names.is_empty() && names.iter().all(|name| name.contains(&label)), "{names:?}");
    }
}
