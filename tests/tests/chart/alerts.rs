//! The chart's alert rules, under promtool.

use std::collections::BTreeSet;
use std::process::Command;

use pollard_tests::run;
use serde_json::{Value, json};

const RULES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../charts/pollard/files/alerts.yaml");

/// A series, and its values in promtool's notation with the fault and without it.
type Input = (&'static str, &'static str, &'static str);

const BUILD: Input = ("pollard_build_info", "1x60", "1x60");
const CASES: &[(&str, &[Input])] = &[
    ("PollardAgentDown", &[("pollard_build_info", "1x20", "1x60"), ("up", "1x20 0x40", "1x60")]),
    ("PollardInputFailing", &[BUILD, ("node_scrape_collector_success", "0x60", "1x60")]),
    ("PollardOutputDisconnected", &[("pollard_output_connected", "0x60", "1x55 0x5")]),
    ("PollardOutputDropping", &[("pollard_output_dropped_total", "0+1x60", "7x60")]),
    ("PollardResourceNotReady", &[("pollard_operator_resource_ready", "0x60", "1x60")]),
    (
        "ContainerNearMemoryLimit",
        &[
            ("container_memory_working_set_bytes", "95x60", "80x60"),
            ("container_spec_memory_limit_bytes", "100x60", "100x60"),
        ],
    ),
    (
        "ContainerThrottled",
        &[
            ("container_cpu_cfs_throttled_periods_total", "0+400x60", "0+10x60"),
            ("container_cpu_cfs_periods_total", "0+600x60", "0+600x60"),
        ],
    ),
    ("PodKilledForMemory", &[("container_oom_events_total", "0x55 1x4", "1x60")]),
    ("PodKilledForMemory", &[("container_last_termination_timestamp_seconds", "3300x60", "60x60")]),
    ("FileSystemTurnedReadOnly", &[("node_filesystem_readonly", "0x30 1x30", "1x60")]),
];

#[test]
#[ignore = "needs promtool"]
fn each_alert_fires_for_its_fault_and_only_then() {
    let test = |alert: &str, inputs: &[Input], is_faulty: bool| {
        let labels =
            r#"{job="j",instance="i",namespace="n",pod="p",container="c",reason="OOMKilled"}"#;
        let series = inputs.iter().map(|(name, if_faulty, if_healthy)| {
            json!({"series": format!("{name}{labels}"), "values": if is_faulty { if_faulty } else { if_healthy }})
        });
        let firing = json!({"labels": format!("{{alertname=\"{alert}\"}}"), "value": 1});
        let check = json!({
            "expr": r#"count by (alertname) (ALERTS{alertstate="firing"})"#,
            "eval_time": "60m",
            "exp_samples": Vec::from_iter(is_faulty.then_some(firing)),
        });
        json!({"interval": "1m", "input_series": Vec::from_iter(series), "promql_expr_test": [check]})
    };
    let tests = CASES
        .iter()
        .flat_map(|(alert, inputs)| [true, false].map(|is_faulty| test(alert, inputs, is_faulty)));
    let file = tempfile::NamedTempFile::new().unwrap();
    let suite: Value = json!({"rule_files": [RULES], "tests": Vec::from_iter(tests)});
    std::fs::write(&file, suite.to_string()).unwrap();
    run(Command::new("promtool").args(["test", "rules"]).arg(file.path()));
    let tested = BTreeSet::from_iter(CASES.iter().map(|(alert, _)| alert));
    assert_eq!(std::fs::read_to_string(RULES).unwrap().matches("- alert:").count(), tested.len());
}
