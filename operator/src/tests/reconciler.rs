//! The leader's work: from resources to the bundle, and from reports to statuses.

use std::time::Duration;

use http::StatusCode;
use pollard_crds::{ACCEPTED, BUNDLE_KEY, FailingNode, Fault, NodeCounts, READY, Report, Status};
use serde_json::{Value, json};
use tokio::time::sleep;

use super::api_server::Failure;
use super::cluster::{Cluster, OUTPUTS, PLUGINS};
use super::{HOUR, until};

const FORBIDDEN: Failure = Failure::Refusal(StatusCode::FORBIDDEN);

fn mqtt_with_password() -> Value {
    let password = json!({"secretKeyRef": {"name": "broker", "key": "password"}});
    json!({"mqtt": {"host": "broker", "user": "u", "password": password}})
}

#[tokio::test(start_paused = true)]
async fn a_valid_resource_reaches_the_bundle_and_is_ready_once_the_agent_runs_it() {
    let cluster = Cluster::new();
    let test = async {
        cluster.apply(PLUGINS, "fast", json!({"interval": 5}));
        let pending = cluster.reaches(PLUGINS, "fast", "Pending").await;
        assert_eq!(pending.status, "False");
        assert_eq!(pending.message, "works on 0 of 1 node; n1: its agent has not answered yet");
        let [entry] = &cluster.entries()[..] else { panic!("not one entry") };
        assert_eq!(entry.resource.name, "fast");
        assert_eq!(entry.resource.spec["interval"], 5);

        cluster.confirm("n1");
        assert_eq!(cluster.reaches(PLUGINS, "fast", "Applied").await.status, "True");
        let status = cluster.status(PLUGINS, "fast");
        assert_eq!(status.condition(ACCEPTED).unwrap().status, "True");
        assert_eq!(status.accepted_generation, Some(1));
        let ready = r#"pollard_operator_resource_ready{kind="PluginConfig",name="fast"} 1"#;
        assert!(cluster.metrics.page().unwrap().contains(ready));

        cluster.server.delete(PLUGINS, "fast");
        until("it leaves the bundle", || cluster.entries().is_empty()).await;
        assert!(cluster.writes("events").is_empty(), "a roll-out that works is no Event");
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn an_invalid_edit_leaves_the_last_accepted_version_and_other_resources_in_force() {
    let cluster = Cluster::new();
    let test = async {
        cluster.roll_out("edited", json!({"interval": 5})).await;
        cluster.roll_out("other", json!({})).await;
        let before = cluster.entries();
        cluster.apply(PLUGINS, "edited", json!({"timeout": -5}));
        let ready = cluster.reaches(PLUGINS, "edited", "Invalid").await;
        assert!(ready.message.starts_with("spec.timeout: "), "{}", ready.message);
        assert!(ready.message.ends_with("(generation 1 stays in force)"), "{}", ready.message);
        let status = cluster.status(PLUGINS, "edited");
        assert_eq!(status.condition(ACCEPTED).unwrap().status, "False");
        assert_eq!(status.observed_generation, 2);
        assert_eq!(status.accepted_generation, Some(1));
        assert_eq!(cluster.events(1).await, ["Warning Invalid"]);
        assert!(cluster.entries() == before);
        assert_eq!(cluster.status(PLUGINS, "other").condition(READY).unwrap().status, "True");

        cluster.roll_out("edited", json!({"interval": 7})).await;
        assert_eq!(cluster.entries()[0].generation, 3);
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn a_resource_waits_for_its_secret_follows_it_and_outlives_it() {
    let cluster = Cluster::new();
    let password = || Some(cluster.entries().first()?.secrets["broker/password"].clone());
    let test = async {
        cluster.apply(OUTPUTS, "mqtt", mqtt_with_password());
        let ready = cluster.reaches(OUTPUTS, "mqtt", "SecretUnavailable").await;
        assert!(ready.message.contains(r#"no Secret "broker""#), "{}", ready.message);
        assert_eq!(cluster.status(OUTPUTS, "mqtt").condition(ACCEPTED).unwrap().status, "False");
        assert_eq!(cluster.events(1).await, ["Warning SecretUnavailable"]);
        assert_eq!(password(), None);

        for text in ["first", "rotated"] {
            cluster.put_secret("broker", "password", text.as_bytes());
            cluster.reaches(OUTPUTS, "mqtt", "Pending").await;
            assert_eq!(password().unwrap(), text);
            cluster.confirm("n1");
            cluster.reaches(OUTPUTS, "mqtt", "Applied").await;
        }

        cluster.server.delete("secrets", "broker");
        cluster.reaches(OUTPUTS, "mqtt", "SecretUnavailable").await;
        assert_eq!(password().unwrap(), "rotated");
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn reports_are_summed_over_the_selected_nodes() {
    let cluster = Cluster::new();
    let test = async {
        cluster.apply(PLUGINS, "pool", json!({"nodeSelector": {"matchLabels": {"pool": "x"}}}));
        cluster.reaches(PLUGINS, "pool", "NoMatchingNodes").await;
        for node in ["fails", "silent", "works"] {
            cluster.add_node(node, json!({"pool": "x"}));
        }
        cluster.confirm("n1");
        cluster.confirm("works");
        let problems = vec![Fault::new(vec![cluster.entries()[0].revision], "no disk")];
        cluster.report("fails", Report { problems, ..Report::default() });
        let counts = NodeCounts { matched: 3, applied: 1, failing: 1 };
        until("all are counted", || cluster.status(PLUGINS, "pool").nodes == counts).await;
        let ready = cluster.reaches(PLUGINS, "pool", "Failing").await;
        assert_eq!(ready.message, "fails on 1 of 3 nodes; fails: no disk");
        let failing = FailingNode { node: "fails".into(), message: "no disk".into() };
        assert_eq!(cluster.status(PLUGINS, "pool").failing_nodes, [failing]);

        cluster.server.delete("nodes", "silent");
        cluster.confirm("fails");
        assert_eq!(
            cluster.reaches(PLUGINS, "pool", "Applied").await.message,
            "works on 2 of 2 nodes"
        );
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn counts_are_written_now_and_then_while_many_agents_answer() {
    let cluster = Cluster::new();
    let nodes: Vec<_> = (1..=100).map(|number| format!("n{number}")).collect();
    nodes.iter().for_each(|node| cluster.add_node(node, json!({})));
    let test = async {
        cluster.apply(PLUGINS, "all", json!({}));
        cluster.reaches(PLUGINS, "all", "Pending").await;
        for node in &nodes[1..] {
            cluster.confirm(node);
            sleep(Duration::from_millis(50)).await;
        }
        until("the last is counted", || cluster.status(PLUGINS, "all").nodes.applied == 99).await;
        let writes = cluster.writes(PLUGINS).len();
        assert!(writes <= 7, "{writes} writes for 5 s of reports");
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn an_overridden_field_is_named() {
    let cluster = Cluster::new();
    let test = async {
        cluster.roll_out("low", json!({"interval": 5})).await;
        cluster.roll_out("high", json!({"interval": 7, "priority": 10})).await;
        let ready = cluster.reaches(PLUGINS, "low", "PartlyOverridden").await;
        assert_eq!(ready.status, "True");
        assert!(ready.message.contains("high overrides"), "{}", ready.message);
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn nothing_is_written_at_rest_not_even_by_a_new_leader() {
    let cluster = Cluster::new();
    let writes = || cluster.server.calls(|call| call.is_write).len();
    let settle = async {
        cluster.apply(OUTPUTS, "refused", mqtt_with_password());
        cluster.roll_out("works", json!({})).await;
        cluster.events(1).await;
        let settled = writes();
        cluster.server.put("nodes", "n1", json!({"metadata": {"labels": {"unused": "label"}}}));
        cluster.put_secret("unused", "key", b"text");
        sleep(HOUR).await;
        assert_eq!(writes(), settled);
    };
    cluster.lead(settle).await;
    let settled = writes();
    let passes = cluster.metrics.pass_seconds.get_sample_count();
    cluster.lead(sleep(HOUR)).await;
    assert!(cluster.metrics.pass_seconds.get_sample_count() > passes);
    assert_eq!(writes(), settled);
}

#[tokio::test(start_paused = true)]
async fn a_refused_write_of_the_bundle_shows_in_the_status_and_is_retried_with_back_off() {
    let cluster = Cluster::new();
    cluster.server.fail(FORBIDDEN, |call| call.is_write && call.resource == "secrets");
    cluster.apply(PLUGINS, "a", json!({}));
    let test = async {
        let ready = cluster.reaches(PLUGINS, "a", "BundleNotWritten").await;
        assert_eq!(ready.message, "cannot write the bundle: Forbidden");
        sleep(Duration::from_secs(300)).await;
        let tries = cluster.writes("secrets").len();
        assert!((10..=40).contains(&tries), "{tries} tries in five minutes");

        cluster.server.recover();
        let waited = until("the bundle is written", || cluster.entries().len() == 1).await;
        assert!(waited < Duration::from_secs(31), "{waited:?}");
        cluster.reaches(PLUGINS, "a", "Pending").await;
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn a_status_that_cannot_be_written_is_retried_and_holds_up_no_other_change() {
    for failure in [FORBIDDEN, Failure::Silence] {
        let cluster = Cluster::new();
        cluster.server.fail(failure, |call| call.is_write && call.resource == OUTPUTS);
        cluster.apply(OUTPUTS, "stuck", json!({"mqtt": {}}));
        let test = async {
            until("it is tried again", || cluster.writes(OUTPUTS).len() >= 3).await;
            cluster.apply(PLUGINS, "other", json!({}));
            cluster.reaches(PLUGINS, "other", "Pending").await;
            assert_eq!(cluster.status(OUTPUTS, "stuck"), Status::default());
            cluster.server.recover();
            cluster.reaches(OUTPUTS, "stuck", "Pending").await;
        };
        cluster.lead(test).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_bundle_that_changed_under_a_write_is_read_before_it_is_written_again() {
    let cluster = Cluster::new();
    let test = async {
        cluster.roll_out("a", json!({})).await;
        let before = cluster.writes("secrets").len();
        cluster.server.fail(Failure::Delay(Duration::from_secs(1)), |call| call.is_write);
        cluster.apply(PLUGINS, "b", json!({}));
        until("the write is under way", || cluster.writes("secrets").len() > before).await;
        cluster.put_secret("bundle", BUNDLE_KEY, b"from another leader");
        until("both are in the bundle", || cluster.entries().len() == 2).await;
        assert_eq!(cluster.server.conflicts(), 1);
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn a_deleted_or_damaged_bundle_is_written_again_with_the_same_revisions() {
    let cluster = Cluster::new();
    let test = async {
        cluster.roll_out("a", json!({})).await;
        let before = cluster.entries();
        cluster.server.delete("secrets", "bundle");
        until("the deleted bundle is back", || cluster.entries() == before).await;
        cluster.put_secret("bundle", BUNDLE_KEY, b"damaged");
        until("the damaged bundle is back", || cluster.entries() == before).await;
    };
    cluster.lead(test).await;
}

#[tokio::test(start_paused = true)]
async fn nothing_is_written_until_every_kind_has_been_read() {
    let cluster = Cluster::new();
    cluster.apply(PLUGINS, "a", json!({}));
    cluster.apply(OUTPUTS, "b", json!({"mqtt": {}}));
    cluster.server.fail(FORBIDDEN, |call| call.resource == OUTPUTS);
    let test = async {
        sleep(Duration::from_secs(300)).await;
        assert_eq!(cluster.metrics.failing(), ["OutputConfig"]);
        assert!(cluster.server.calls(|call| call.is_write).is_empty());
        cluster.server.recover();
        until("both are in the bundle", || cluster.entries().len() == 2).await;
        assert!(cluster.metrics.failing().is_empty());
    };
    cluster.lead(test).await;
}
