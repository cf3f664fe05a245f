//! The apache input.

use pollard_tests::{
    Agent, BesideCollectd, PUTVAL, Printed, Process, Reply, WebServer, free_port, http,
    polling_config, wait_for_value,
};
use tempfile::TempDir;

#[test]
#[ignore = "needs apache and collectd"]
fn apache_gives_collectds_series() {
    let port = free_port();
    let directory = TempDir::new().unwrap();
    let at = directory.path().display();
    let modules = ["mpm_event", "authz_core", "status"]
        .map(|name| format!("LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n"));
    let settings = format!(
        "{}ServerName localhost\nListen 127.0.0.1:{port}\nPidFile pid\nErrorLog log\nUser nobody\n\
         Group nogroup\n<Location /status>\nSetHandler server-status\n</Location>\n",
        modules.concat()
    );
    std::fs::write(directory.path().join("conf"), settings).unwrap();
    let _server = Process::serve(port, &format!("/usr/sbin/apache2 -X -d {at} -f conf"));
    http::get(port, "/status");
    let url = format!("http://127.0.0.1:{port}/status");
    let both = BesideCollectd::printing(
        &format!("apache: {{instances: [{{name: a, url: '{url}?auto'}}]}}"),
        &format!(
            "<Plugin apache>\n<Instance a>\nURL \"{url}?auto\"\nTimeout 60000\n</Instance>\n</Plugin>"
        ),
    );
    both.wait_for_value("apache-a/apache_scoreboard-sending", 1.0);
    both.wait_for_value("apache-a/apache_idle_workers", 24.0);
    both.wait_for_value("apache-a/apache_scoreboard-open", 375.0);
    both.assert_same_series(15, |id| id.ends_with("dnslookup"));
    both.assert_in_step(&["apache-a/apache_requests", "apache-a/apache_bytes"]);
    both.agent.reconfigure(&polling_config(
        &format!("apache: {{instances: [{{url: '{url}'}}]}}"),
        PUTVAL,
    ));
    both.agent.process.wait_for_log("its URL must end in ?auto");
}

#[test]
fn lighttpd_has_its_own_scoreboard() {
    let page = "Total Accesses: 3\nBusyServers: 2\nIdleServers: 1\nScoreboard: hr_\n";
    let url =
        WebServer::answering(move |_| Reply::new("200 OK\r\nServer: lighttpd/1.4", page)).url("");
    let agent = Agent::start(&polling_config(
        &format!("apache: {{instances: [{{url: '{url}'}}]}}"),
        PUTVAL,
    ));
    wait_for_value(&agent.process, "apache/apache_scoreboard-handle_request", 1.0);
    assert_eq!(Printed::by(&agent.process).values("apache/apache_connections")[0], 2.0);
}
