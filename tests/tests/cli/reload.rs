//! Changes to the configuration of a running agent.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Command;

use pollard_tests::{
    Agent, Mosquitto, Reply, WebServer, fed_agent, http, inputs, no_inputs, output, plugin_config,
    resource, rule_config, run, run_agent, tell, wait_until,
};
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
    fs::write(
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

#[test]
fn a_file_that_has_become_empty_is_refused_and_one_that_is_deleted_is_not() {
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("guard.yaml");
    fs::write(&file, output("prometheus", "bearerToken: {env: TOKEN}")).unwrap();
    let agent = Agent::start_with(&no_inputs(), |command| {
        command.arg("--config").arg(directory.path()).env("TOKEN", "letmein");
    });
    fs::write(&file, "# to be generated\n").unwrap();
    agent.process.wait_for_log("guard.yaml has become empty");
    assert_eq!(http::status(agent.port, "/metrics"), 401);
    fs::remove_file(file).unwrap();
    wait_until("the guard to go", || http::status(agent.port, "/metrics") == 200);
}

#[test]
fn a_pipe_among_the_files_holds_up_no_reload() {
    let directory = tempfile::tempdir().unwrap();
    let mut agent = Agent::start_with(&no_inputs(), |command| {
        command.arg("--config").arg(directory.path());
    });
    run(Command::new("mkfifo").arg(directory.path().join("pipe.yaml")));
    agent.process.signal(Signal::HUP);
    agent.process.wait_for_log("pipe.yaml");
    fs::remove_file(directory.path().join("pipe.yaml")).unwrap();
    agent.reconfigure(&inputs("load: {}"));
    assert!(agent.process.terminate().success());
}

#[test]
fn a_pipe_that_a_collectd_conf_includes_holds_up_no_reload() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name: &str| directory.path().join(name);
    fs::create_dir(path("more")).unwrap();
    fs::write(path("more/load.conf"), "LoadPlugin load\n").unwrap();
    fs::write(path("collectd.conf"), format!("Include {:?}\n", path("more"))).unwrap();
    let agent = Agent::start_with(&no_inputs(), |command| {
        command.arg("--config").arg(path("collectd.conf"));
    });
    run(Command::new("mkfifo").arg(path("more/pipe.conf")));
    agent.process.signal(Signal::HUP);
    agent.process.wait_for_log("pipe.conf: it is not a regular file");
    fs::remove_file(path("more/pipe.conf")).unwrap();
    agent.reconfigure(&inputs("uptime: {}"));
}

#[test]
fn an_edit_of_many_aggregations_takes_no_time_for_each_pair() {
    let config = |edit: &str| {
        let aggregation = |number| {
            format!("{{plugin: {edit}{number}, type: gauge, groupBy: [host], calculateSum: true}},")
        };
        let rules = |name: u32| {
            let all = String::from_iter((name * 100..(name + 1) * 100).map(aggregation));
            resource("RuleConfig", &format!("r{name}"), &format!("{{aggregations: [{all}]}}"))
        };
        no_inputs() + &String::from_iter((0..30).map(rules))
    };
    // Comparing each old one with each new one would take longer than a test waits.
    Agent::start(&config("old")).reconfigure(&config("new"));
}

#[test]
fn a_link_that_is_swapped_above_the_files_is_noticed() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name: &str| directory.path().join(name);
    for (release, plugins) in [("one", "load: {}"), ("two", "load: {}, uptime: {}")] {
        fs::create_dir_all(path(release).join("etc/pollard")).unwrap();
        fs::write(path(release).join("etc/pollard/a.yaml"), inputs(plugins)).unwrap();
    }
    symlink("one", path("current")).unwrap();
    let agent = Agent::start_with(&no_inputs(), |command| {
        command.arg("--config").arg(path("current/etc/pollard"));
    });
    symlink("two", path("next")).unwrap();
    fs::rename(path("next"), path("current")).unwrap();
    agent.process.wait_for_log("running 2 inputs");
}

#[test]
fn a_configuration_that_would_take_too_much_is_refused() {
    let doublings = (1..40).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}]\n", n - 1));
    let aliases = format!("a0: &a0 x\n{}", String::from_iter(doublings));
    let rules = (0..1000).map(|n| format!("{{labels: {{pod: '/^a{n}-\\w+-\\w{{5}}$/'}}}},"));
    let regexes = rule_config(&format!("drop: [{}]", String::from_iter(rules)));
    let agent = Agent::start(&no_inputs());
    for (config, reason) in [
        (aliases, "with its aliases written out, the configuration has more than"),
        (regexes, "the regular expressions would take more than 64 MiB"),
    ] {
        agent.write_config(&config);
        agent.process.wait_for_log(reason);
    }
}

#[test]
fn check_finds_a_certificate_that_cannot_be_read() {
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("ca.pem");
    fs::write(&file, "no certificate").unwrap();
    let tls = format!("host: 127.0.0.1, tls: {{ca: {{file: {}}}}}", file.display());
    for (config, part) in [
        (output("mqtt", &tls), "OutputConfig mqtt cannot start"),
        (inputs(&format!("mqtt: {{subscriptions: {{a: {{{tls}}}}}}}")), "input mqtt cannot start"),
    ] {
        let checked = run_agent(&config, &["check"]);
        assert!(checked.status == Some(1) && checked.stderr.contains(part), "{checked:?}");
    }
}

#[test]
fn a_reload_does_not_cut_short_a_wait_that_the_server_has_asked_for() {
    let web = WebServer::answering(|_| Reply::ok(""));
    web.reply_once("429 Slow Down\r\nRetry-After: 2", "");
    let agent = fed_agent(&output("http", &format!("url: '{}'", web.url("/"))));
    tell(&agent, "PUTVAL h/p/gauge N:1");
    agent.wait_for_failure("output http", "429");
    agent.process.signal(Signal::HUP);
    let requests = web.wait_for(2);
    assert!((requests[1].at - requests[0].at).as_secs() >= 2);
}
