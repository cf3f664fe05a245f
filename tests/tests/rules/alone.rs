//! What needs no peer: the metrics endpoints, `check` and `once`.

use pollard_tests::{Agent, resource, rule_config, run_agent};

fn usage_inputs() -> String {
    resource(
        "PluginConfig",
        "inputs",
        "{interval: 100ms, plugins: {load: {}, memory: {}, cpu: {}}}",
    )
}

#[test]
fn the_pages_lose_what_is_dropped_and_gain_what_is_renamed_or_summed() {
    let rules = "keep: [plugin: load, plugin: cpu]
drop: [name: node_load5, name: /^collectd_load_/]
rename: [{from: {name: node_load1}, to: {name: busy, labels: {was: '%{name}'}}}]
chains: [{name: PreCache, rules: [{matches: [regex: {name: load15}], targets: [scale: {factor: 0, offset: 7}]}]}]
aggregations: [{name: node_cpu_seconds_total, groupByLabels: [mode], calculateSum: true}]";
    let agent = Agent::start(&(usage_inputs() + &rule_config(rules)));
    agent.wait_for_metric(r#"node_cpu_seconds:rate_sum{mode="idle"}"#, |cores| cores >= 0.0);
    let page = agent.page("/metrics");
    assert_eq!(page.get("node_load15"), Some(7.0));
    assert!(page.get(r#"busy{was="node_load1"}"#).is_some());
    for gone in ["node_load1", "node_load5", "node_memory_MemTotal_bytes"] {
        assert_eq!(page.get(gone), None, "{gone}");
    }
    assert_eq!(page.named("pollard_build_info").count(), 1);
    assert_eq!(agent.page("/metrics/collectd").named("collectd_load_midterm").count(), 0);
}

#[test]
fn a_threshold_makes_the_agent_read_with_no_output() {
    let rules = "thresholds: [{name: node_memory_MemTotal_bytes, failureMax: 1},
        {type: load, dataSource: mid, warningMax: 1}]";
    let agent = Agent::start(&(usage_inputs() + &rule_config(rules)));
    agent.process.wait_for_log("FAILURE node/memory/gauge-node_memory_MemTotal_bytes: ");
    agent.process.wait_for_log(r#"unknown data source "mid"; did you mean "midterm"?"#);
}

#[test]
fn check_names_the_line_of_a_loop_and_of_an_unknown_output() {
    let first = rule_config(
        "chains:\n- name: A\n  targets:\n  - jump: {chain: B}\n  - write: {outputs: [brokr]}",
    );
    let second =
        resource("RuleConfig", "second", "{chains: [{name: B, targets: [jump: {chain: A}]}]}");
    let broker = resource("OutputConfig", "broker", "{mqtt: {host: 127.0.0.1}}");
    let checked = run_agent(&[first, second, broker].concat(), &["check"]);
    assert!(!checked.succeeded());
    for expected in [
        "a.yaml:9: spec.chains[0].targets[0].jump.chain: the jumps make a loop: A -> B -> A",
        r#"a.yaml:10: spec.chains[0].targets[1].write.outputs[0]: unknown OutputConfig "brokr"; did you mean "broker"?"#,
    ] {
        assert!(checked.stderr.contains(expected), "{}", checked.stderr);
    }
}

#[test]
fn once_applies_the_rules_and_explains_them() {
    let rules = "drop: [plugin: memory]
rename: [{from: {plugin: load}, to: {plugin: system}}]
chains: [{name: PostCache, rules: [{name: sorting, matches: [regex: {plugin: system}, value: {min: 0}],
  targets: [write: {outputs: [near, picky], thresholds: true, aggregations: true}]}]}]
thresholds: [{type: load, warningMax: 100000}]
aggregations: [{type: load, calculateMaximum: true}]";
    let outputs = [("near", "[]"), ("picky", "[df]"), ("other", "[]")].map(|(name, include)| {
        resource(
            "OutputConfig",
            name,
            &format!("{{mqtt: {{host: 127.0.0.1, include: {include}}}}}"),
        )
    });
    let config = usage_inputs() + &rule_config(rules) + &outputs.concat();
    let all_printed = |arguments: &[&str]| {
        let output = run_agent(&config, arguments);
        output.stdout + &output.stderr
    };
    let table = all_printed(&["once"]);
    assert!(table.contains("node/system/load ") && table.contains("global/aggregation-max/load "));
    assert!(!table.contains("memory"), "{table}");

    let explained = |name| all_printed(&["once", "--explain", name]);
    let steps = "
  rules: drop[0]: does not apply
  rules: rename[0]: applies
    now node/system/load
  kept in the cache
  rules: PostCache.rules[0] (sorting): applies to this value
    to the output near
    not to the output picky: its naming, include or exclude
    checked by rules: thresholds[0]
    into global/aggregation-max/load, by rules: aggregations[0]
";
    let load = explained("load/load");
    assert!(load.starts_with("node/load/load shortterm=") && load.ends_with(steps), "{load}");
    assert!(
        explained("node_memory_MemTotal_bytes").ends_with("stop: dropped, from /metrics too\n")
    );
    assert!(explained("far/system/gauge").contains("(sorting): depends on the value"));
    assert!(explained("node_lod1").contains(r#"did you mean "node_load1"?"#));
}
