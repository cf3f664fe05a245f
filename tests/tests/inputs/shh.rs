//! Values in shh's naming, as the l2met output prints them.

use std::collections::BTreeMap;

use pollard_tests::Agent;

/// Prints shh's names as its stdoutl2metraw does.
pub const L2MET: &str = "{l2met: {differences: false}}";

/// The last value of each name that l2met has printed.
pub fn shh_values(agent: &Agent) -> BTreeMap<String, String> {
    let log = agent.process.log();
    let samples = log.lines().filter_map(|line| line.split(" sample#").nth(1)?.split_once('='));
    samples.map(|(name, rest)| (name.into(), rest.split(' ').next().unwrap().into())).collect()
}

/// Waits for each `name=value` in l2met's lines.
#[track_caller]
pub fn wait_for_shh(agent: &Agent, samples: &str) {
    for sample in samples.split_whitespace() {
        agent.process.wait_for_log(&format!(" sample#{sample} "));
    }
}
