//! Values that a test gives to an agent, in place of those that inputs read.

use crate::{Agent, no_inputs};

/// Every kind of value, as commands for [`tell`].
pub const VALUES: &str = r#"PUTVAL a.b.c/load/load 1700000000.6:1.5:U:1e20
PUTVAL a.b.c/interface-eth0.1/if_octets 1700000000:10:20
PUTVAL a.b.c/interface-eth0.1/if_octets 1700000003:11:30
PUTVAL h/memory/memory-used interval=2.5 1700000000:-0.0000325
PUTVAL h/cpu-0/cpu-idle 1700000000:5
PUTVAL h/uptime/uptime 1700000000:0.333333333333333333
PUTVAL h/p/absolute 1700000000:5
PUTVAL h/p/counter-c 1700000000:18446744073709551615
PUTVAL h/p/derive-d 1700000000:-7
PUTVAL h/p/gauge-unknown 1700000000:U
PUTVAL h/load-x/load-x 1700000000:1:2:3
"#;
/// A value whose name needs escaping in every format.
pub const ODD_NAME: &str = "PUTVAL \"h/p-a b,c=d(e)!^~\\\\f/gauge-x\\\"y:z\" 1700000000:1\n";
/// A notification that says "nearly full".
pub const DISK_WARNING: &str = "PUTNOTIF severity=warning time=1700000000.5 host=h plugin=df \
                                plugin_instance=root type=percent message=\"nearly full\"\n";
/// A notification that says "it is full". It ends with no line break.
pub const DISK_FAILURE: &str = "PUTNOTIF severity=failure time=1700000000.5 host=web.example \
                                plugin=df plugin_instance=root type=percent message=\"it is full\"";

/// An agent that reads nothing unless `resources` say so, and has a control socket for [`tell`].
#[track_caller]
pub fn fed_agent(resources: &str) -> Agent {
    Agent::with_socket(&(no_inputs() + resources))
}

/// Sends commands, one on each line, and returns once all have succeeded.
#[track_caller]
pub fn tell(agent: &Agent, commands: &str) {
    agent.connect().tell(commands);
}
