//! The agent in other namespaces than the host's, or without privileges, as it is in a pod.

use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::process::CommandExt;
use std::process::Command;

use pollard_tests::{Process, isolate};
use tempfile::TempDir;

use crate::{once, page};

/// The real /proc, as a pod has it mounted.
fn host_root() -> TempDir {
    let root = TempDir::new().unwrap();
    std::os::unix::fs::symlink("/proc", root.path().join("proc")).unwrap();
    std::fs::create_dir(root.path().join("etc")).unwrap();
    std::fs::write(root.path().join("etc/hostname"), "the-host\n").unwrap();
    root
}

#[test]
#[ignore = "needs root"]
fn the_hosts_sockets_and_name_are_reported_and_not_the_containers() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let plugins = format!("tcpconns: {{localPorts: [{port}]}}, sockstat: {{}}, uname: {{}}");
    let page = once("unshare --net --uts", host_root().path(), &plugins, &[]).page;
    let listening =
        format!(r#"node_tcp_port_connections{{port="{port}",side="local",state="listen"}}"#);
    assert_eq!(page.get(&listening), Some(1.0));
    assert!(page.get("node_sockstat_TCP_inuse") >= Some(1.0));
    assert!(
        page.named("node_uname_info").any(|(series, _)| series.contains(r#"nodename="the-host""#))
    );
}

#[test]
#[ignore = "needs root"]
fn what_cannot_see_the_host_says_what_it_needs() {
    let plugins = "ipc: {}, ethstat: {interfaces: [lo]}, \
                   processes: {collectDelayAccounting: true, processMatches: [{name: all, regex: unshare}]}";
    let run = once("unshare --net --ipc --pid --fork", host_root().path(), plugins, &[]);
    assert!(!run.succeeded);
    for needed in ["needs hostIPC", "needs hostNetwork", "needs hostPID"] {
        assert!(run.log.contains(needed), "{}", run.log);
    }
    assert!(
        !run.page
            .series
            .keys()
            .any(|series| series.contains("collectd_ipc") || series.contains("delay"))
    );
}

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
    let privileged = page("/".as_ref(), &group("collectDelayAccounting: true"));
    assert_eq!((privileged.get(&io).is_some(), privileged.get(&delay).is_some()), (true, true));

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

#[test]
#[ignore = "needs iproute2, and root"]
fn thousands_of_sockets_are_each_counted_once() {
    isolate();
    let listener = TcpListener::bind("127.0.0.1:4000").unwrap();
    let connect = |_| (TcpStream::connect("127.0.0.1:4000").unwrap(), listener.accept().unwrap());
    let _open = Vec::from_iter((0..200).map(connect));
    // The client closes first, and so is left in TIME_WAIT, which takes no descriptor. Dropping it
    // would not close it while a child that another test is starting has a copy.
    for (client, server) in (0..3000).map(connect) {
        client.shutdown(Shutdown::Write).unwrap();
        server.0.shutdown(Shutdown::Write).unwrap();
    }
    let page = page("/".as_ref(), "tcpconns: {remotePorts: [4000]}");
    let to_port = |state| {
        page.get(&format!(
            r#"node_tcp_port_connections{{port="4000",side="remote",state="{state}"}}"#
        ))
    };
    assert_eq!((to_port("established"), to_port("time_wait")), (Some(200.0), Some(3000.0)));
    assert_eq!(page.get(r#"node_tcp_connection_states{state="established"}"#), Some(400.0));
}
