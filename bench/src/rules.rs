//! What 50 regex rules add to a steady cycle of 10,000 series. The peer is the agent without them.

use std::net::UdpSocket;

use anyhow::{Result, ensure};
use pollard_tests::{Agent, resource};

use crate::Options;
use crate::measure::{Target, cpu_per_cycle, megabytes, report};

/// Each has four series.
const INTERFACES: usize = 2500;
const RULES: usize = 50;

/// Half of the rules run before the cache, and half after it. Each renames the interfaces whose
/// number ends in its own, written with `ending`.
fn rules(ending: fn(usize) -> String) -> String {
    let chain = |name: &str, first: usize| {
        let rule = |number| {
            let test =
                format!("{{plugin: ^interface$, pluginInstance: '^eth[0-9]*{}$'}}", ending(number));
            format!("{{matches: [regex: {test}], targets: [set: {{plugin: renamed{number:02}}}]}}")
        };
        let rules: Vec<_> = (first..RULES).step_by(2).map(rule).collect();
        format!("{{name: {name}, rules: [{}]}}", rules.join(", "))
    };
    let spec = format!("{{chains: [{}, {}]}}", chain("PreCache", 0), chain("PostCache", 1));
    resource("RuleConfig", "rules", &spec)
}

pub fn regex(options: &Options) -> Result<()> {
    let root = tempfile::tempdir()?;
    let line = |number| format!("eth{number:04}:{}\n", " 123456789 123456 0 0 0 0 0 0".repeat(2));
    let table = "Inter-|\n face |\n".to_owned() + &(0..INTERFACES).map(line).collect::<String>();
    std::fs::create_dir_all(root.path().join("proc/1/net"))?;
    std::fs::write(root.path().join("proc/1/net/dev"), table)?;

    // The cheapest output, so that the rules' share is as large as it gets.
    let sink = UdpSocket::bind("127.0.0.1:0")?;
    let output = format!("{{network: {{host: 127.0.0.1, port: {}}}}}", sink.local_addr()?.port());
    let base = resource("PluginConfig", "many", "{interval: 1s, plugins: {interface: {}}}")
        + &resource("OutputConfig", "sink", &output);
    let cases = [
        ("no rules", String::new()),
        ("50 rules that rename 6% of the series", rules(|number| format!("{number:03}"))),
        ("50 rules that rename half of the series", rules(|number| format!("{number:02}"))),
    ];
    let agents = cases.each_ref().map(|(_, rules)| {
        Agent::start_with(&format!("{base}{rules}"), |command| {
            command.arg("--host-root").arg(root.path());
        })
    });
    let pids = agents.each_ref().map(|agent| agent.process.id());
    let cpu = cpu_per_cycle(&pids, options.cycles, || {});
    let resident = pids.map(|pid| megabytes(pid, "VmRSS"));
    for (case, (name, _)) in cases.iter().enumerate().skip(1) {
        let without = |figures: &[f64]| (cases[0].0, figures[0]);
        report(
            &format!("CPU a cycle, {name}"),
            "ms",
            cpu[case],
            without(&cpu),
            Target::AtMost(1.1),
        );
        report(
            &format!("Resident memory, {name}"),
            "MB",
            resident[case],
            without(&resident),
            Target::None,
        );
    }
    for agent in &agents {
        let sent = agent.page("/metrics").get(r#"pollard_output_sent_total{output="sink"}"#);
        let least = (INTERFACES * 4) as f64 * f64::from(options.cycles);
        ensure!(sent >= Some(least), "an agent sent only {sent:?} samples");
    }
    Ok(())
}
