//! Queues and answers share one budget, so the agent stays within its cgroup's limit.

use pollard_tests::{
    Agent, MemoryLimit, SOCKET_FILE, fed_agent, free_port, http, named_output, no_inputs, tell,
};

fn limited_agent(limit: &MemoryLimit, resources: &str) -> Agent {
    Agent::start_after(&limit.script(), &(no_inputs() + resources), |command| {
        command.args(["--socket", SOCKET_FILE]);
    })
}

/// One value for each of so many series, whose names are long.
fn values(series: u32, second: u32) -> String {
    let long = "x".repeat(100);
    let line =
        |number| format!("PUTVAL {long}/p-{long}/gauge-{long}{number} interval=3600 {second}:1\n");
    String::from_iter((0..series).map(line))
}

#[test]
fn the_flag_sets_the_budget() {
    let agent = Agent::start_with(&no_inputs(), |command| {
        command.args(["--memory-budget", "5Mi"]);
    });
    assert_eq!(agent.page("/metrics").get("pollard_memory_budget_bytes"), Some((5 << 20).into()));
    let usual = fed_agent("").page("/metrics").get("pollard_memory_budget_bytes");
    assert!(usual > Some((5 << 20).into()));
}

#[test]
#[ignore = "needs root"]
fn many_full_queues_shed_values_and_say_so() {
    const OUTPUTS: u32 = 16;
    const VALUES: u32 = 100 * 200;
    let limit = MemoryLimit::of_mebibytes(64);
    let nowhere = format!("url: 'http://127.0.0.1:{}/'", free_port());
    let outputs = (0..OUTPUTS).map(|number| named_output(&format!("o{number}"), "http", &nowhere));
    let agent = limited_agent(&limit, &String::from_iter(outputs));
    assert_eq!(agent.page("/metrics").get("pollard_memory_budget_bytes"), Some((32 << 20).into()));
    (1..=200).for_each(|second| tell(&agent, &values(100, second)));
    agent.process.wait_for_log("the agent's memory budget is used up");
    pollard_tests::wait_until("the counts to add up", || {
        let page = agent.page("/metrics");
        let counts =
            ["pollard_output_queued", "pollard_output_dropped_total"].map(|name| page.values(name));
        counts.concat().iter().sum::<f64>() == f64::from(OUTPUTS * VALUES)
    });
}

#[test]
#[ignore = "needs root"]
fn clients_that_stop_reading_are_disconnected_and_others_are_served() {
    let limit = MemoryLimit::of_mebibytes(96);
    let agent = limited_agent(&limit, "");
    tell(&agent, &values(15_000, 1_900_000_000));
    let mut scrapers = Vec::new();
    let mut listers = Vec::new();
    while !agent.process.log().contains("clients that are slow to read are disconnected") {
        assert!(scrapers.len() < 60, "no client is disconnected");
        // A new series makes the next answer one of its own.
        tell(&agent, &format!("PUTVAL h/new-{}/gauge interval=3600 N:1", scrapers.len()));
        std::thread::sleep(std::time::Duration::from_millis(750));
        scrapers.push(http::stalled_get(agent.port, "/metrics"));
        listers.push_mut(agent.connect()).send("LISTVAL\n");
    }
    assert!(http::get(agent.port, "/metrics").lines().count() > 15_000);
    assert!(agent.connect().ask("LISTVAL").lines().count() > 15_000);
}
