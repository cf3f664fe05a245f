//! Changes to the configuration of a running agent.

use pollard_tests::{Agent, Mosquitto, plugin_config, resource, wait_until};
use rustix::process::Signal;

#[test]
fn a_change_takes_effect_and_a_mistake_leaves_the_old_configuration() {
    let agent = Agent::start(&plugin_config("{plugins: {load: {}}}"));
    agent.reconfigure(&plugin_config("{percentages: [memory], plugins: {memory: {}}}"));
    let has_new_inputs = || {
        let page = agent.page("/metrics");
        page.get("node_load1").is_none()
            && page.get(r#"node_memory_percent{state="free"}"#).is_some()
    };
    assert!(has_new_inputs());

    let configured_at = agent.configured_at().unwrap();
    agent.write_config(&plugin_config("{plugins: {load: {reportRelatve: true}}}"));
    agent.process.wait_for_log("config.yaml:5: spec.plugins.load.reportRelatve: unknown field");
    agent.wait_for_metric("pollard_config_refused_total", |refused| refused == 1.0);
    assert_eq!(agent.configured_at(), Some(configured_at));
    assert!(has_new_inputs());
}

#[test]
fn a_directory_is_followed_and_sighup_reloads() {
    let directory = tempfile::tempdir().unwrap();
    let agent = Agent::start_with(&plugin_config("{plugins: {load: {}}}"), |command| {
        command.arg("--config").arg(directory.path());
    });
    std::fs::write(
        directory.path().join("more.yml"),
        resource("PluginConfig", "more", "{plugins: {uptime: {}}}"),
    )
    .unwrap();
    agent.process.wait_for_log("running 2 inputs");
    let configured_at = agent.configured_at().unwrap();
    agent.process.signal(Signal::HUP);
    wait_until("the reload", || agent.configured_at() > Some(configured_at));
    wait_until("its line in the log", || {
        agent.process.log().matches("running 2 inputs").count() == 2
    });
}

#[test]
#[ignore = "needs mosquitto"]
fn a_reload_restarts_only_what_changed_and_each_plugin_keeps_its_interval() {
    let broker = Mosquitto::start();
    let witness = broker.subscribe("collectd/#");
    let output = resource(
        "OutputConfig",
        "broker",
        &format!("{{mqtt: {{host: 127.0.0.1, port: {}, qos: 1}}}}", broker.port),
    );
    let config = |memory: &str| {
        plugin_config(&format!(
            "{{interval: 100ms, plugins: {{load: {{interval: 1h}}, memory: {memory}}}}}"
        )) + &output
    };
    let agent = Agent::start(&config("{}"));
    witness.wait_for("the load", |message| message.topic == "collectd/node/load/load");
    agent.reconfigure(&config("{valuesPercentage: true}"));
    let count =
        |topic: &str| witness.messages().iter().filter(|message| message.topic == topic).count();
    wait_until("five percentages", || count("collectd/node/memory/percent-used") >= 5);
    assert_eq!(count("collectd/node/load/load"), 1);
    assert_eq!(agent.process.log().matches("output broker works").count(), 1);
}
