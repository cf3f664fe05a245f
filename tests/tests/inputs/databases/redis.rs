//! Debian's redis, memcached, nginx and apache, read by the agent and by collectd.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use pollard_tests::{Agent, Pki, Process, free_port, http, wait_until};
use tempfile::TempDir;

use crate::printed::{Pair, Printed, wait_for_value};
use crate::{L2MET, PUTVAL, config, mock, shh_values, wait_for_shh};

fn serve(port: u16, command: &str) -> Process {
    let mut words = command.split_whitespace();
    let mut server = Process::start(Command::new(words.next().unwrap()).args(words));
    server.wait_for_port(port);
    server
}

/// Sends lines that end with the server's `quit`.
fn tell(port: u16, lines: &str) {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.write_all(format!("{lines}\nquit\n").replace('\n', "\r\n").as_bytes()).unwrap();
    stream.read_to_end(&mut Vec::new()).unwrap();
}

/// Totals that the readings themselves move: each of ours lies between two of collectd's.
#[track_caller]
fn assert_in_step(pair: &Pair, ids: &[&str]) {
    for id in ids {
        wait_until(&format!("{id} to be in step"), || {
            let [ours, theirs] = pair.printed().map(|printed| printed.values(id));
            let spans = |value: &f64| theirs.windows(2).any(|it| (it[0]..=it[1]).contains(value));
            ours.len() > 3 && ours[ours.len() - 3..].iter().filter(|it| spans(it)).count() >= 2
        });
    }
}

fn redis(port: u16, more: &str) -> Process {
    let words =
        format!("redis-server --port {port} --bind 127.0.0.1 --dir /tmp --dbfilename none-{port}");
    serve(port, &format!("{words} {more}"))
}

#[test]
#[ignore = "needs redis and collectd"]
fn redis_gives_collectds_series() {
    let port = free_port();
    let secrets = Pki::generate();
    let _server = redis(port, "--requirepass secret");
    tell(port, "auth secret\nrpush jobs a b c\nget absent\nselect 2\nset level 2.5");
    let pair = Pair::start(
        &format!(
            "redis: {{nodes: [{{name: r, host: 127.0.0.1, port: {port}, password: {}, timeout: 1m, reportCommandStats: true,
               queries: [{{query: GET level, database: 2}}, {{query: LLEN jobs, type: queue_length, instance: jobs}}]}}]}}",
            secrets.password("secret")
        ),
        &format!(
            "<Plugin redis>\n<Node r>\nHost \"127.0.0.1\"\nPort \"{port}\"\nPassword secret\nTimeout 60000\n\
             ReportCommandStats true\n<Query \"GET level\">\nDatabase 2\n</Query>\n\
             <Query \"LLEN jobs\">\nType queue_length\nInstance jobs\n</Query>\n</Node>\n</Plugin>"
        ),
    );
    pair.wait_for("redis-r/gauge-GET_level", 2.5);
    pair.wait_for("redis-r/percent-hitratio", 100.0);
    pair.wait_for("redis-r/current_connections-clients", 2.0);
    let steady = ["records", "queue", "misses", "keys", "pubsub", "volatile", "rpush", "lua"];
    pair.assert_same(40, |id| steady.iter().any(|part| id.contains(part)));
    let moving = ["total_operations", "total_bytes-input", "ps_cputime-daemon", "uptime"];
    assert_in_step(&pair, &moving.map(|id| format!("redis-r/{id}")).each_ref().map(|id| &**id));
}

#[test]
#[ignore = "needs redis"]
fn redis_has_shhs_names_over_tls_and_a_socket_and_outlasts_a_restart() {
    let port = free_port();
    let secure = free_port();
    let pki = Pki::generate();
    let [socket, certificate, key, authority] =
        ["redis.sock", "server.pem", "server.key", "ca.pem"].map(|file| pki.path(file));
    let flags = format!(
        "--requirepass secret --unixsocket {socket} --tls-port {secure} --tls-cert-file {certificate} \
         --tls-key-file {key} --tls-ca-cert-file {authority}"
    );
    let mut server = redis(port, &flags);
    tell(port, "auth secret\nset a 1");
    let with = |password| {
        let password = format!("password: {}, timeout: 1m", pki.password(password));
        let first =
            format!("{{port: {secure}, tls: {}, user: default, {password}}}", pki.client_tls());
        let info =
            "{stats: [total_commands_processed], memory: [mem_fragmentation_ratio], server: [os]}";
        let second = format!("{{name: b, socket: {socket}, info: {info}, {password}}}");
        config(&format!("redis: {{nodes: [{first}, {second}]}}"), L2MET)
    };
    let agent = Agent::start(&with("secret"));
    wait_for_shh(&agent, "redis.keyspace.db0.keys=1 redis.clients.connected-clients=2");
    let names = "redis.b.memory.mem-fragmentation-ratio redis.b.stats.total-commands-processed \
                 redis.clients.connected-clients redis.keyspace.db0.keys redis.memory.used-memory \
                 redis.memory.used-memory-rss redis.stats.instantaneous-ops-per-sec";
    wait_until("shh's names", || shh_values(&agent).keys().eq(names.split(' ')));

    server.kill();
    wait_for_shh(&agent, "redis.error=1");
    let _server = redis(port, &flags);
    agent.process.wait_for_log("input redis works again");
    agent.reconfigure(&with("hush"));
    agent.process.wait_for_log("the server refuses the user or password");
    assert!(!agent.process.log().contains("hush"));
}

#[test]
#[ignore = "needs memcached and collectd"]
fn memcached_gives_collectds_series() {
    let port = free_port();
    let _server = serve(port, &format!("memcached -u nobody -l 127.0.0.1 -p {port}"));
    tell(
        port,
        "set n 0 0 1\n5\nget n\nget absent\nincr n 1\nincr absent 1\ndecr n 1\ndelete absent",
    );
    let pair = Pair::start(
        &format!("memcached: {{instances: [{{name: m, port: {port}}}]}}"),
        &format!(
            "<Plugin memcached>\n<Instance m>\nAddress \"127.0.0.1\"\nPort {port}\n</Instance>\n</Plugin>"
        ),
    );
    pair.wait_for("memcached-m/memcached_ops-hits", 1.0);
    let moving = ["connections", "octets", "cputime", "uptime"];
    pair.assert_same(26, |id| !moving.iter().any(|part| id.contains(part)));
    assert_in_step(&pair, &["memcached-m/memcached_octets", "memcached-m/ps_cputime"]);
    tell(port, "get n n n absent");
    pair.wait_for("memcached-m/memcached_ops-hits", 4.0);
}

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
    let _server = serve(port, &format!("/usr/sbin/nginx -e stderr -c {at}/conf"));
    let url = format!("http://127.0.0.1:{port}/status");
    let pair = Pair::start(
        &format!("nginx: {{url: '{url}'}}"),
        &format!("<Plugin nginx>\nURL \"{url}\"\nTimeout \"60000\"\n</Plugin>"),
    );
    pair.wait_for("nginx/nginx_connections-active", 2.0);
    pair.wait_for("nginx/nginx_connections-waiting", 1.0);
    pair.assert_same(8, |id| id.contains("failed") || id.contains("writing"));
    assert_in_step(&pair, &["nginx/nginx_requests", "nginx/connections-accepted"]);
    pair.ours.reconfigure(&config(&format!("nginx: {{url: 'http://127.0.0.1:{port}/'}}"), PUTVAL));
    pair.ours.process.wait_for_log("is not a stub_status page");
}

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
    let _server = serve(port, &format!("/usr/sbin/apache2 -X -d {at} -f conf"));
    http::get(port, "/status");
    let url = format!("http://127.0.0.1:{port}/status");
    let pair = Pair::start(
        &format!("apache: {{instances: [{{name: a, url: '{url}?auto'}}]}}"),
        &format!(
            "<Plugin apache>\n<Instance a>\nURL \"{url}?auto\"\nTimeout 60000\n</Instance>\n</Plugin>"
        ),
    );
    pair.wait_for("apache-a/apache_scoreboard-sending", 1.0);
    pair.wait_for("apache-a/apache_idle_workers", 24.0);
    pair.wait_for("apache-a/apache_scoreboard-open", 375.0);
    pair.assert_same(15, |id| id.ends_with("dnslookup"));
    assert_in_step(&pair, &["apache-a/apache_requests", "apache-a/apache_bytes"]);
    pair.ours.reconfigure(&config(&format!("apache: {{instances: [{{url: '{url}'}}]}}"), PUTVAL));
    pair.ours.process.wait_for_log("its URL must end in ?auto");
}

#[test]
fn lighttpd_has_its_own_scoreboard() {
    let page = "Total Accesses: 3\nBusyServers: 2\nIdleServers: 1\nScoreboard: hr_\n";
    let url = mock::serve(|_| ("200 OK\r\nServer: lighttpd/1.4".into(), page.into()));
    let agent =
        Agent::start(&config(&format!("apache: {{instances: [{{url: '{url}'}}]}}"), PUTVAL));
    wait_for_value(&agent.process, "apache/apache_scoreboard-handle_request", 1.0);
    assert_eq!(Printed::by(&agent.process).values("apache/apache_connections")[0], 2.0);
}
