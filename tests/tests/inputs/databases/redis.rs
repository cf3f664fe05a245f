//! The redis input.

use pollard_tests::{Agent, BesideCollectd, Pki, Process, free_port, polling_config, wait_until};

use super::send_lines;
use crate::shh::{L2MET, shh_values, wait_for_shh};

fn redis(port: u16, more: &str) -> Process {
    let words =
        format!("redis-server --port {port} --bind 127.0.0.1 --dir /tmp --dbfilename none-{port}");
    Process::serve(port, &format!("{words} {more}"))
}

#[test]
#[ignore = "needs redis and collectd"]
fn redis_gives_collectds_series() {
    let port = free_port();
    let secrets = Pki::generate();
    let _server = redis(port, "--requirepass secret");
    send_lines(port, "auth secret\nrpush jobs a b c\nget absent\nselect 2\nset level 2.5");
    let both = BesideCollectd::printing(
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
    both.wait_for_value("redis-r/gauge-GET_level", 2.5);
    both.wait_for_value("redis-r/percent-hitratio", 100.0);
    both.wait_for_value("redis-r/current_connections-clients", 2.0);
    let steady = ["records", "queue", "misses", "keys", "pubsub", "volatile", "rpush", "lua"];
    both.assert_same_series(40, |id| steady.iter().any(|part| id.contains(part)));
    let moving = ["total_operations", "total_bytes-input", "ps_cputime-daemon", "uptime"];
    both.assert_in_step(&moving.map(|id| format!("redis-r/{id}")).each_ref().map(|id| &**id));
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
    send_lines(port, "auth secret\nset a 1");
    let with = |password| {
        let password = format!("password: {}, timeout: 1m", pki.password(password));
        let first =
            format!("{{port: {secure}, tls: {}, user: default, {password}}}", pki.client_tls());
        let info =
            "{stats: [total_commands_processed], memory: [mem_fragmentation_ratio], server: [os]}";
        let second = format!("{{name: b, socket: {socket}, info: {info}, {password}}}");
        polling_config(&format!("redis: {{nodes: [{first}, {second}]}}"), L2MET)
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
#[ignore = "needs redis"]
fn insecure_skip_verify_and_require_tls13_decide_which_server_is_read() {
    let port = free_port();
    let tls_port = free_port();
    let pki = Pki::generate();
    let flags = format!(
        "--tls-port {tls_port} --tls-protocols TLSv1.2 --tls-auth-clients no \
         --tls-cert-file {} --tls-key-file {}",
        pki.path("server.pem"),
        pki.path("server.key")
    );
    let _server = redis(port, &flags);
    let start = |tls: &str| {
        let node = format!("{{port: {tls_port}, timeout: 1m, tls: {{{tls}}}}}");
        Agent::start(&polling_config(&format!("redis: {{nodes: [{node}]}}"), L2MET))
    };
    start("").wait_for_failure("input redis", "wrong CA");
    start("insecureSkipVerify: true").process.wait_for_log("sample#redis.memory.used-memory=");
    start("insecureSkipVerify: true, requireTls13: true")
        .wait_for_failure("input redis", "ProtocolVersion");
}
