//! What a status makes of the agents' reports.

use pollard_crds::{Fault, MATCHED, PodCounts, READ_ONCE, Report, UnmatchedReport};
use serde_json::{Value, json};
use tokio::time::sleep;

use super::cluster::{Cluster, OUTPUTS, PLUGINS};
use super::{HOUR, until};

/// The agent says that the only resource works, and adds an item about it to one of its lists.
fn report_with(cluster: &Cluster, node: &str, list: &str, mut item: Value) {
    let revision = cluster.entries()[0].revision;
    item["revision"] = revision.into();
    cluster.apply("agentreports", node, json!({"applied": [revision], list: [item]}));
}

#[tokio::test(start_paused = true)]
async fn an_object_that_cannot_be_decoded_holds_up_nothing_else() {
    let cluster = Cluster::new();
    cluster.add_node("odd", json!({}));
    cluster.apply("agentreports", "odd", json!({"applied": [1_u64 << 33]}));
    cluster.server.put("secrets", "odd", json!({"data": {"key": "not base64"}}));
    let test = async {
        cluster.apply(PLUGINS, "a", json!({}));
        until("it is in the bundle", || cluster.entries().len() == 1).await;
        cluster.apply("agentreports", "odd", json!({"applied": [-1]}));
        cluster.confirm("n1");
        until("the other agent is counted", || cluster.status(PLUGINS, "a").nodes.applied == 1)
            .await;
        cluster.confirm("odd");
        cluster.reaches(PLUGINS, "a", "Applied").await;
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn pods_are_summed_over_the_nodes_and_none_is_not_ready() {
    let cluster = Cluster::new();
    cluster.add_node("n2", json!({}));
    let test = async {
        cluster.apply(PLUGINS, "cache", json!({"pods": {}, "plugins": {"redis": {}}}));
        cluster.reaches(PLUGINS, "cache", "Pending").await;
        ["n1", "n2"].into_iter().for_each(|node| cluster.confirm(node));
        assert_eq!(cluster.reaches(PLUGINS, "cache", "NoMatchingPods").await.status, "False");

        report_with(&cluster, "n1", "pods", json!({"matched": 2}));
        assert_eq!(cluster.reaches(PLUGINS, "cache", "Applied").await.message, "works for 2 pods");
        let faults = json!([{"pod": "shop/c", "message": "refused"}]);
        report_with(&cluster, "n2", "pods", json!({"matched": 1, "failing": 1, "faults": faults}));
        let ready = cluster.reaches(PLUGINS, "cache", "Failing").await;
        assert_eq!(ready.message, "fails for 1 of 3 pods; shop/c: refused");
        let status = cluster.status(PLUGINS, "cache");
        assert_eq!(status.pods, Some(PodCounts { matched: 3, failing: 1 }));
        assert_eq!(status.failing_pods[0].node, "n2");
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn a_selector_is_named_only_while_it_matches_on_no_node() {
    let cluster = Cluster::new();
    cluster.add_node("n2", json!({}));
    let warning = || cluster.status(OUTPUTS, "out").condition(MATCHED).cloned();
    let unmatched =
        json!({"field": "spec.mqtt.include[0]", "message": "zfs has matched no series"});
    let test = async {
        cluster.apply(OUTPUTS, "out", json!({"mqtt": {"include": ["zfs"]}}));
        cluster.reaches(OUTPUTS, "out", "Pending").await;
        report_with(&cluster, "n1", "unmatched", unmatched.clone());
        cluster.confirm("n2");
        sleep(HOUR).await;
        assert_eq!(warning(), None);

        report_with(&cluster, "n2", "unmatched", unmatched.clone());
        until("it is named", || warning().is_some()).await;
        let ready = cluster.reaches(OUTPUTS, "out", "Applied").await;
        assert_eq!(ready.message, "works on 2 of 2 nodes, but zfs has matched no series");
        cluster.confirm("n1");
        until("it is gone", || warning().is_none()).await;
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn a_selector_waits_for_every_node_and_gets_no_cause_that_holds_only_on_some() {
    let cluster = Cluster::new();
    cluster.add_node("n2", json!({}));
    let warning = || cluster.status(OUTPUTS, "out").condition(MATCHED).cloned();
    let saying = |message| json!({"field": "spec.mqtt.include[0]", "message": message});
    let test = async {
        cluster.apply(OUTPUTS, "out", json!({"mqtt": {"include": ["redis"]}}));
        cluster.reaches(OUTPUTS, "out", "Pending").await;
        report_with(&cluster, "n1", "unmatched", saying("no series: redis is not turned on"));
        sleep(HOUR).await;
        assert_eq!(warning(), None);

        report_with(&cluster, "n2", "unmatched", saying("no series"));
        until("it is named", || warning().is_some()).await;
        assert_eq!(warning().unwrap().message, "no series");
        cluster.add_node("n3", json!({}));
        cluster.reaches(OUTPUTS, "out", "Pending").await;
        assert!(warning().is_some(), "a node that joins has ended it");
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn a_fault_and_a_selector_behind_many_others_still_reach_their_resource() {
    let cluster = Cluster::new();
    let test = async {
        cluster.apply(OUTPUTS, "out", json!({"mqtt": {"include": ["zfs"]}}));
        cluster.reaches(OUTPUTS, "out", "Pending").await;
        let revisions = || [0; 200].into_iter().chain([cluster.entries()[0].revision]);
        let unmatched = |revision| UnmatchedReport {
            revision,
            field: "spec.mqtt.include[0]".into(),
            message: "a long story".into(),
        };
        let report = Report {
            problems: revisions().map(|it| Fault::new(vec![it], "refused")).collect(),
            unmatched: revisions().map(unmatched).collect(),
            ..Report::default()
        };
        cluster.report("n1", report.within_limits());
        assert!(cluster.reaches(OUTPUTS, "out", "Failing").await.message.contains("agent's log"));
        let warning = cluster.status(OUTPUTS, "out").condition(MATCHED).cloned().unwrap();
        assert_eq!(warning.message, "spec.mqtt.include[0] has matched no series");
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn a_server_that_every_node_would_ask_gets_a_warning() {
    let cluster = Cluster::new();
    let asking =
        |host: &str| json!({"plugins": {"redis": {"nodes": [{"name": "a", "host": host}]}}});
    let test = async {
        cluster.roll_out("cache", asking("cache.shop")).await;
        let message =
            cluster.status(PLUGINS, "cache").condition(READ_ONCE).unwrap().message.clone();
        for part in ["spec.plugins.redis.nodes[0]", "cache.shop", "spec.pods", "spec.runOn"] {
            assert!(message.contains(part), "{message}");
        }
        cluster.roll_out("cache", asking("localhost")).await;
        assert_eq!(cluster.status(PLUGINS, "cache").condition(READ_ONCE), None);
    };
    cluster.lead(test).await;
}
