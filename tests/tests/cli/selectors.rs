//! Selectors that match no series.

use pollard_tests::{Agent, http, named_output, plugin_config, rule_config, run_agent, wait_until};

const UNMATCHED: &str = "pollard_config_unmatched_selectors";

fn threshold(selector: &str) -> String {
    rule_config(&format!("thresholds: [{{{selector}, warningMax: 1000}}]"))
}

#[test]
fn check_warns_where_it_can_know() {
    let inputs = plugin_config("{plugins: {memory: {}, load: {}}}");
    let output =
        |entry: &str| named_output("out", "csv", &format!("dataDir: stdout, include: [{entry}]"));
    for (resource, warning) in [
        (threshold("plugin: memroy, type: memory"), Some("did you mean \"memory\"?")),
        (threshold("plugin: memory, type: percent"), Some("memory's percentages are off")),
        (threshold("plugin: df, type: df_complex"), Some("the input df is not turned on")),
        (threshold("plugin: df, type: df_complx"), Some("did you mean \"df_complex\"?")),
        (threshold("type: load, dataSource: shrtterm"), Some("did you mean \"shortterm\"?")),
        (threshold("type: load, dataSource: shortterm"), None),
        (output("node_lod1"), Some("unknown metric")),
        (threshold("plugin: memory, type: memory"), None),
        (output("load, memory/memory-used"), None),
    ] {
        let checked = run_agent(&(inputs.clone() + &resource), &["check"]);
        assert!(checked.succeeded(), "{}", checked.stderr);
        match warning {
            Some(warning) => assert!(checked.stderr.contains(warning), "{}", checked.stderr),
            None => assert_eq!(checked.stderr, ""),
        }
    }
}

#[test]
fn the_log_and_the_page_name_a_selector_until_it_matches() {
    let with = |percentages: &str| {
        let inputs =
            format!("{{interval: 200ms, percentages: [{percentages}], plugins: {{memory: {{}}}}}}");
        plugin_config(&inputs) + &threshold("plugin: memory, type: percent")
    };
    let agent = Agent::with_socket(&with(""));
    agent.wait_for_metric(UNMATCHED, |count| count == 1.0);
    agent.process.wait_for_log("has matched no series: memory's percentages are off");
    let is_shown = || http::get(agent.port, "/ui/status").contains("has matched no series");
    assert!(is_shown());

    agent.reconfigure(&with("memory"));
    agent.wait_for_metric(UNMATCHED, |count| count == 0.0);
    wait_until("the page to be clear", || !is_shown());
}

#[test]
fn a_threshold_on_a_data_source_that_its_series_lack_matches_nothing() {
    let with = |source: &str| {
        plugin_config("{interval: 200ms, plugins: {load: {}}}")
            + &threshold(&format!("type: load, dataSource: {source}"))
    };
    let agent = Agent::start(&with("value"));
    agent.wait_for_metric(UNMATCHED, |count| count == 1.0);
    agent.reconfigure(&with("shortterm"));
    agent.wait_for_metric(UNMATCHED, |count| count == 0.0);
}

#[test]
fn only_near_spellings_and_other_systems_names_are_suggested() {
    for (name, suggestion) in
        [("memroy", Some("memory")), ("filesystem", Some("df")), ("banana", None)]
    {
        let error =
            run_agent(&plugin_config(&format!("{{plugins: {{{name}: {{}}}}}}")), &["check"]).stderr;
        match suggestion {
            Some(ours) => assert!(error.contains(&format!("\"{ours}\"")), "{error}"),
            None => assert!(error.contains(name) && !error.contains("did you mean"), "{error}"),
        }
    }
}
