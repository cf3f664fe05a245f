//! The processes input.

use std::os::unix::process::CommandExt;
use std::process::Command;

use pollard_tests::Process;

use crate::host::{once, page_once};

#[test]
#[ignore = "needs root"]
fn another_users_process_is_reported_as_far_as_privileges_go() {
    let seconds = format!("601.{}", std::process::id());
    let _sleeper = Process::start(Command::new("sleep").arg(&seconds).uid(65534));
    let group = |options: &str| {
        format!(
            "processes: {{processMatches: [{{name: it, regex: '^sleep {seconds}', {options}}}]}}"
        )
    };
    let [io, delay] = [("io_bytes", "read"), ("delay_seconds", "cpu")].map(|(name, kind)| {
        format!(r#"node_processes_group_{name}_total{{group="it",kind="{kind}"}}"#)
    });
    let privileged = page_once("/".as_ref(), &group("collectDelayAccounting: true"));
    assert!(privileged.get(&io).is_some() && privileged.get(&delay).is_some());

    let unprivileged = |options| {
        once("setpriv --bounding-set=-all --inh-caps=-all", "/".as_ref(), &group(options), &[])
    };
    let run = unprivileged("");
    assert!(run.succeeded && run.log.matches("CAP_SYS_PTRACE").count() == 1, "{}", run.log);
    assert_eq!(run.page.get(r#"node_processes_group_processes{group="it"}"#), Some(1.0));
    assert_eq!(run.page.get(&io), None);
    for (option, needed) in [
        ("collectMemoryMaps: true", "collectMemoryMaps needs root"),
        ("collectDelayAccounting: true", "CAP_NET_ADMIN"),
    ] {
        let run = unprivileged(option);
        assert!(!run.succeeded && run.log.contains(needed), "{}", run.log);
    }
}
