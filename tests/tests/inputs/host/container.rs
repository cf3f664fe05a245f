//! The agent in other namespaces than the host's, or without privileges, as it is in a pod.

use std::net::TcpListener;

use tempfile::TempDir;

use super::once;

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
