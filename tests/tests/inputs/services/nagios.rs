//! The nagios3stats input. Debian has no Nagios 3, so a script gives its replies.

use pollard_tests::{Agent, polling_config};

use crate::shh::{L2MET, wait_for_shh};

#[test]
fn nagios_is_asked_for_shhs_variables() {
    let asked = "-m -d NUMSERVICES,NUMHOSTS,AVGACTSVCLAT,AVGACTHSTLAT,NUMHSTACTCHK5M,NUMSVCACTCHK5M,\
                 NUMHSTACTCHK1M,NUMSVCACTCHK1M";
    let command = format!(r#"[sh, -c, '[ "$*" = "{asked}" ] && seq 8', nagios3stats]"#);
    let with =
        |more| polling_config(&format!("nagios3stats: {{command: {command}, {more}}}"), L2MET);
    let agent = Agent::start(&with(""));
    wait_for_shh(&agent, "nagios3stats.numservices=1 nagios3stats.numsvcactchk1m=8");
    agent.reconfigure(&with("metricNames: [NUMHOSTS]"));
    wait_for_shh(&agent, "nagios3stats.error=1");
}
