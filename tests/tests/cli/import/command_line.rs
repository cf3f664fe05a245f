//! What the commands print, and the agent on a collectd.conf.

use pollard_tests::{Agent, Finished, pollardctl, run, run_agent, wait_until};

#[test]
fn strict_fails_on_a_loss_and_prints_no_resource() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("c.conf"), "LoadPlugin load\nLoadPlugin ted\n").unwrap();
    for (flags, succeeds) in [(&[][..], true), (&["--strict"], false)] {
        let mut import = pollardctl();
        import.current_dir(&directory).args(["import", "collectd", "c.conf"]);
        let output = Finished::run(import.args(flags));
        let notes = &output.stderr;
        assert!(notes.contains("c.conf:2: not carried over: plugin ted"), "{notes}");
        assert_eq!(output.succeeded(), succeeds);
        assert_eq!(output.stdout.is_empty(), !succeeds);
    }
}

#[test]
fn a_server_that_is_not_on_the_node_is_read_by_one_node() {
    let directory = tempfile::tempdir().unwrap();
    let node = |name: &str, host: &str| format!("<Node {name}>\nHost \"{host}\"\n</Node>\n");
    let nodes = node("own", "localhost") + &node("far", "db.invalid");
    let config = format!("Hostname old\nLoadPlugin redis\n<Plugin redis>\n{nodes}</Plugin>\n");
    std::fs::write(directory.path().join("c.conf"), config).unwrap();
    let resources =
        run(pollardctl().current_dir(&directory).args(["import", "collectd", "c.conf"]));
    let with = |text: &str| resources.split("---\n").find(|it| it.contains(text)).unwrap();
    assert!(!with("name: own").contains("oneNode"), "{resources}");
    let remote = with("db.invalid");
    assert!(remote.contains("runOn: oneNode") && remote.contains("hostname: old"), "{resources}");
    run_agent(&resources, &["check"]).expect_success();
}

#[test]
fn the_agent_runs_and_reloads_a_collectd_conf() {
    let directory = tempfile::tempdir().unwrap();
    let write = |name, text| std::fs::write(directory.path().join(name), text).unwrap();
    std::fs::create_dir(directory.path().join("d")).unwrap();
    write("c.conf", "LoadPlugin load\nLoadPlugin ted\nInclude \"d\"\n");
    let agent = Agent::start_with("", |command| {
        command.arg("--config").arg(directory.path().join("c.conf"));
    });
    agent.process.wait_for_log("c.conf:2: not carried over: plugin ted");
    let has = |name| agent.page("/metrics/collectd").named(name).count() > 0;
    assert!(has("collectd_load_shortterm") && !has("collectd_uptime"));

    write("d/more.conf", "LoadPlugin uptime\n");
    wait_until("the included file to be read", || has("collectd_uptime"));
    write("d/more.conf", "<Plugin uptime>\n");
    agent.process.wait_for_log("more.conf:1:1: <Plugin> is never closed");
    assert!(has("collectd_uptime"));
}

#[test]
fn what_generate_and_import_shh_print_runs() {
    let generated = run(pollardctl().arg("generate"));
    assert!(Agent::start(&generated).page("/metrics").get("node_load1").is_some());

    let mut import = pollardctl();
    import.args(["import", "shh"]).envs([("SHH_POLLERS", "load"), ("SHH_PREFIX", "my_app")]);
    Agent::start(&run(&mut import)).process.wait_for_log("sample#my-app.load.1m=");
}
