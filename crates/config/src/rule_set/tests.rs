use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::rules::expand;
use crate::{Kind, Resource};

fn resource(kind: Kind, name: &str, spec: &str) -> Result<Resource, String> {
    Resource::validated(kind, name, serde_yaml::from_str(spec).unwrap())
        .map_err(|problems| problems[0].to_string())
}

fn rules(name: &str, spec: &str) -> Resource {
    resource(Kind::RuleConfig, name, spec).unwrap()
}

#[test]
fn a_mistake_is_refused_with_its_path() {
    let rule = |rule: &str| format!("chains: [{{name: A, rules: [{rule}]}}]");
    let matching = |test: &str| rule(&format!("{{matches: [{test}], targets: [stop: {{}}]}}"));
    let target = |target: &str| rule(&format!("{{targets: [{target}]}}"));
    let threshold = |bounds: &str| format!("thresholds: [{{type: load, {bounds}}}]");
    let cases = [
        (matching("regex: {host: '('}"), "matches[0].regex.host: \"(\" is not a valid regular"),
        (matching("regex: {}"), "matches[0].regex: name a field"),
        (matching("value: {min: 2, max: 1}"), "matches[0].value.min: 2 is above max"),
        (matching("timediff: {}"), "matches[0].timediff: set future"),
        (matching("hashed: [{match: 2, total: 2}]"), "hashed[0].match: must be below total"),
        (target("jump: {chain: A}"), "targets[0].jump.chain: the jumps make a loop: A -> A"),
        (target("set: {host: '%{hots}'}"), "set.host: unknown placeholder \"hots\"; did you mean"),
        (target("replace: [{regex: a, with: b}]"), "replace[0]: set exactly one of field, label"),
        (target("{stop: {}, return: {}}"), "targets[0]: set exactly one of"),
        (threshold("warningMin: 2, warningMax: 1"), "thresholds[0].warningMin: 2 is above"),
        (threshold("warningMax: 9, failureMax: 8"), "warningMax: 9 is above failureMax"),
        (threshold("warningMin: 1, warningMax: 2, hysteresis: 1"), "hysteresis: is over half"),
        ("drop: [{}]".into(), "spec.drop[0]: this selects every series"),
        ("drop: [{plugin: '/(/'}]".into(), "spec.drop[0].plugin: \"(\" is not a valid"),
        ("preCacheChain: Nope".into(), "spec.preCacheChain: unknown chain"),
        ("aggregations: [{type: cpu}]".into(), "aggregations[0]: nothing is calculated"),
    ];
    for (spec, expected) in cases {
        let problem = resource(Kind::RuleConfig, "a", &spec).unwrap_err();
        assert!(problem.contains(expected), "{spec}: {problem}");
    }
}

#[test]
fn a_target_without_options_may_be_left_empty() {
    let all = [rules("a", "chains: [{name: A, targets: [{write: }, {return: }, {stop: }]}]")];
    assert_eq!(RuleSet::new(&all).specs().next().unwrap().chains[0].all_targets().count(), 3);
}

#[test]
fn names_and_loops_are_checked_across_resources() {
    let all = [
        rules("a", "chains: [{name: A, targets: [jump: {chain: B}, write: {outputs: [broker]}]}]"),
        rules("b", "chains: [{name: B, targets: [jump: {chain: A}, jump: {chain: Bee}]}]"),
        rules("c", "chains: [{name: C, targets: [jump: {chain: A}, write: {outputs: [brokre]}]}]"),
        resource(Kind::OutputConfig, "broker", "mqtt: {}").unwrap(),
    ];
    let found: Vec<_> =
        check_together(&all).iter().map(|(name, problem)| format!("{name} {problem}")).collect();
    let expected = [
        "c spec.chains[0].targets[1].write.outputs[0]: unknown OutputConfig \"brokre\"; did you mean \"broker\"?",
        "b spec.chains[0].targets[0].jump.chain: the jumps make a loop: B -> A -> B",
        "b spec.chains[0].targets[1].jump.chain: unknown chain \"Bee\"",
        "a spec.chains[0].targets[0].jump.chain: the jumps make a loop: A -> B -> A",
    ];
    assert_eq!(found, expected);
}

#[test]
fn jumps_that_multiply_are_refused() {
    let chain = |n: usize| {
        let jump = format!("jump: {{chain: c{}}}", n + 1);
        format!("{{name: c{n}, targets: [{jump}, {jump}]}}")
    };
    let spec = format!("chains: [{}]", (0..30).map(chain).collect::<Vec<_>>().join(", "));
    assert!(resource(Kind::RuleConfig, "a", &spec).unwrap_err().contains("over 10000 matches"));
}

#[test]
fn the_highest_priority_comes_first_and_then_the_later_name() {
    let all = [rules("b", "{}"), rules("a", "priority: 1"), rules("c", "{}")];
    let names: Vec<_> = RuleSet::new(&all).named_specs().map(|(name, _)| name.clone()).collect();
    assert_eq!(names, ["a", "c", "b"]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn expanding_keeps_the_text_and_reads_no_value_again(text in "[%{}aé:]{0,24}") {
        prop_assert_eq!(&expand(&text, |_| None), &text);
        prop_assert_eq!(expand("<%{a}>", |_| Some(text.clone())), format!("<{text}>"));
    }
}
