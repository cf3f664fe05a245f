//! The input `self`, which reports on the agent's own process.

use pollard_tests::{Agent, polling_config, wait_until};

use crate::shh::{L2MET, shh_values};

#[test]
fn self_reports_the_agent_and_more_in_full_mode() {
    let agent = Agent::start(&polling_config("self: {}", L2MET));
    let brief =
        ["general.alloc.inuse.bytes", "goroutines.num", "heap.alloc.bytes", "heap.inuse.bytes"];
    let brief = brief.map(|name| format!("self.memstats.{name}"));
    wait_until("its names", || shh_values(&agent).keys().eq(&brief));
    let number = |name: &str| shh_values(&agent)[name].parse::<f64>().unwrap();
    assert!((1e4..1e9).contains(&number("self.memstats.heap.alloc.bytes")));

    agent.reconfigure(&polling_config("self: {full: true, meta: true}, memory: {}", L2MET));
    agent.process.wait_for_log("sample#multi-poller.duration.all.seconds=");
    agent.process.wait_for_log("sample#multi-poller.duration.mem.seconds=");
    assert!(number("self.memstats.heap.sys.bytes") >= number("self.memstats.heap.idle.bytes"));
    assert!(number("self.memstats.stack.sys") > 0.0 && number("self.measurements.length") >= 0.0);
}
