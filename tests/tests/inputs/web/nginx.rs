//! The nginx input.

use pollard_tests::{BesideCollectd, PUTVAL, Process, free_port, polling_config};
use tempfile::TempDir;

#[test]
#[ignore = "needs nginx and collectd"]
fn nginx_gives_collectds_series() {
    let port = free_port();
    let directory = TempDir::new().unwrap();
    let at = directory.path().display();
    let settings = format!(
        "daemon off; master_process off; pid {at}/pid; events {{}} http {{ access_log off;
         server {{ listen 127.0.0.1:{port}; location /status {{ stub_status; }} location / {{ return 200 hello; }} }} }}"
    );
    std::fs::write(directory.path().join("conf"), settings).unwrap();
    let _server = Process::serve(port, &format!("/usr/sbin/nginx -e stderr -c {at}/conf"));
    let url = format!("http://127.0.0.1:{port}/status");
    let both = BesideCollectd::printing(
        &format!("nginx: {{url: '{url}'}}"),
        &format!("<Plugin nginx>\nURL \"{url}\"\nTimeout \"60000\"\n</Plugin>"),
    );
    both.wait_for_value("nginx/nginx_connections-active", 2.0);
    both.wait_for_value("nginx/nginx_connections-waiting", 1.0);
    both.assert_same_series(8, |id| id.contains("failed") || id.contains("writing"));
    both.assert_in_step(&["nginx/nginx_requests", "nginx/connections-accepted"]);
    both.agent.reconfigure(&polling_config(
        &format!("nginx: {{url: 'http://127.0.0.1:{port}/'}}"),
        PUTVAL,
    ));
    both.agent.process.wait_for_log("is not a stub_status page");
}
