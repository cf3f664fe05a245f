//! Which node gets a resource with `runOn: oneNode`.

use std::time::Duration;

use serde_json::json;
use tokio::time::sleep;

use super::api_server::Failure;
use super::cluster::{Cluster, PLUGINS};
use super::{HOUR, until};

const MINUTE: Duration = Duration::from_secs(60);

fn with_nodes(count: usize) -> Cluster {
    let cluster = Cluster::new();
    (2..=count).for_each(|number| cluster.add_node(&format!("n{number}"), json!({})));
    cluster
}

fn apply(cluster: &Cluster, name: &str) {
    cluster.apply(PLUGINS, name, json!({"runOn": "oneNode", "plugins": {"redis": {}}}));
}

/// The node of each resource that has one.
fn assigned(cluster: &Cluster) -> Vec<String> {
    cluster.entries().into_iter().filter_map(|entry| entry.node).collect()
}

/// Applies the resource `db`, and returns its node.
async fn place(cluster: &Cluster) -> String {
    apply(cluster, "db");
    until("it has a node", || cluster.status(PLUGINS, "db").node.is_some()).await;
    assigned(cluster).remove(0)
}

/// Renews the Leases of the nodes for which `is_alive` holds, as their kubelets would.
async fn renew_leases(cluster: &Cluster, is_alive: impl Fn(&str) -> bool) {
    for round in 0.. {
        let renewed = format!("{:.6}", jiff::Timestamp::from_second(round * 10).unwrap());
        for node in ["n1", "n2"].into_iter().filter(|node| is_alive(node)) {
            cluster.apply(
                "leases",
                node,
                json!({"leaseDurationSeconds": 40, "renewTime": renewed}),
            );
        }
        sleep(Duration::from_secs(10)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn resources_are_spread_and_stay_through_new_nodes_edits_and_leaders() {
    let cluster = with_nodes(4);
    let spread = async {
        (0..12).for_each(|number| apply(&cluster, &format!("db{number}")));
        until("all have a node", || assigned(&cluster).len() == 12).await;
        cluster.reaches(PLUGINS, "db9", "Pending").await;
    };
    cluster.lead(spread).await;
    let before = assigned(&cluster);
    for node in ["n1", "n2", "n3", "n4"] {
        assert_eq!(before.iter().filter(|it| *it == node).count(), 3, "{before:?}");
    }

    cluster.add_node("n5", json!({}));
    let edited = json!({"runOn": "oneNode", "interval": 5, "plugins": {"redis": {}}});
    cluster.apply(PLUGINS, "db0", edited);
    cluster.server.delete("secrets", "bundle");
    cluster.lead(sleep(HOUR)).await;
    assert_eq!(assigned(&cluster), before);
}

#[tokio::test(start_paused = true)]
async fn the_operators_own_node_is_the_last_to_get_one() {
    let cluster = with_nodes(12);
    let test = async {
        (0..11).for_each(|number| apply(&cluster, &format!("db{number}")));
        until("all have a node", || assigned(&cluster).len() == 11).await;
        assert!(!assigned(&cluster).contains(&"n1".into()), "{:?}", assigned(&cluster));
        assert_eq!(place(&cluster).await, "n1");
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn another_node_takes_over_within_a_minute_however_the_first_is_lost() {
    let losses: [fn(&Cluster, &str); 4] = [
        |cluster, node| cluster.server.delete("nodes", node),
        |cluster, node| cluster.server.delete("pods", node),
        |cluster, node| cluster.apply("nodes", node, json!({"unschedulable": true})),
        |cluster, node| {
            let status = json!({"conditions": [{"type": "Ready", "status": "Unknown"}]});
            cluster.server.put("nodes", node, json!({"status": status}));
        },
    ];
    for lose in losses {
        let cluster = with_nodes(2);
        let test = async {
            let first = place(&cluster).await;
            let revision = cluster.entries()[0].revision;
            lose(&cluster, &first);
            assert!(until("it moves", || assigned(&cluster) != [&*first]).await < MINUTE);
            let heir = assigned(&cluster).remove(0);
            assert_eq!(cluster.entries()[0].revision, revision);
            cluster.confirm(&heir);
            let ready = cluster.reaches(PLUGINS, "db", "Applied").await;
            assert_eq!(ready.message, format!("works on the node {heir}"));
        };
        cluster.lead(test).await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_agent_that_is_soon_back_keeps_its_resource() {
    let cluster = with_nodes(2);
    let test = async {
        let first = place(&cluster).await;
        cluster.server.delete("pods", &first);
        sleep(Duration::from_secs(20)).await;
        cluster.add_node(&first, json!({}));
        sleep(HOUR).await;
        assert_eq!(assigned(&cluster), [first]);
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn a_silent_kubelet_loses_it_but_an_api_server_that_is_down_moves_nothing() {
    let cluster = with_nodes(2);
    let silent = std::cell::RefCell::new(Vec::<String>::new());
    let test = async {
        let first = place(&cluster).await;
        sleep(MINUTE).await;
        silent.replace(vec!["n1".into(), "n2".into()]);
        cluster.server.fail(Failure::Silence, |call| call.resource == "leases");
        sleep(5 * MINUTE).await;
        silent.take();
        cluster.server.recover();
        sleep(5 * MINUTE).await;
        assert_eq!(assigned(&cluster), [&*first]);

        silent.replace(vec![first.clone()]);
        assert!(until("it moves", || assigned(&cluster) != [&*first]).await < MINUTE);
        let heir = assigned(&cluster);
        silent.take();
        sleep(5 * MINUTE).await;
        assert_eq!(assigned(&cluster), heir);
    };
    let kubelets = renew_leases(&cluster, |node| !silent.borrow().iter().any(|it| it == node));
    tokio::select! {
        () = cluster.lead(test) => {}
        () = kubelets => {}
    }
}
