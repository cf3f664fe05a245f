//! RabbitMQ in the cluster, reached over TLS.

use pollard_tests::{Pki, http};

use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[scenario!(values_reach_rabbitmq_and_errors_are_named)];

const CONFIG: &str = "listeners.tcp = none\nlisteners.ssl.default = 5671\n\
    ssl_options.cacertfile = /config/ca.pem\nssl_options.certfile = /config/server.pem\n\
    ssl_options.keyfile = /config/server.key\nloopback_users = none\nlog.console = true\n\
    disk_free_limit.absolute = 1MB\nmanagement_agent.disable_metrics_collector = true\n";
const START: &str = "busybox mkdir /tmp/bin; busybox --install -s /tmp/bin
    export PATH=/usr/lib/erlang/bin:/tmp/bin:$PATH HOME=/tmp RABBITMQ_NODENAME=rabbit@localhost \
        RABBITMQ_CONFIG_FILE=/config/rabbitmq.conf RABBITMQ_ENABLED_PLUGINS_FILE=/config/plugins \
        RABBITMQ_MNESIA_BASE=/tmp/data RABBITMQ_LOG_BASE=/tmp/log \
        RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS='+S 1 +sbwt none +sbwtdcpu none +sbwtdio none'
    cd /tmp; exec /usr/lib/rabbitmq/lib/*/sbin/rabbitmq-server";

/// How an output connects. `ca` and `password` name Secrets.
#[derive(Clone, Copy)]
struct Login {
    ca: &'static str,
    server_name: &'static str,
    password: &'static str,
}

/// Its certificate is for the name `localhost`.
fn start_rabbitmq(cluster: &Cluster, pki: &Pki) -> Result<String> {
    let read = |file: &str| std::fs::read_to_string(pki.path(file));
    // Named as programs, so that their libraries come along.
    let mut find = std::process::Command::new("find");
    let erlang = find
        .args(["/usr/lib/erlang", "-name", "beam.smp", "-o", "-name", "epmd", "-type", "f"])
        .run()?;
    cluster.start_peer(&Peer {
        name: "rabbitmq",
        programs: &Vec::from_iter(erlang.lines()),
        paths: &["/bin/sh", "/usr/lib/erlang", "/usr/lib/rabbitmq/lib"],
        config: &[
            ("rabbitmq.conf", CONFIG),
            ("plugins", "[rabbitmq_management]."),
            ("ca.pem", &read("ca.pem")?),
            ("server.pem", &read("server.pem")?),
            ("server.key", &read("server.key")?),
        ],
        command: &["/bin/sh", "-c", START],
        port: Some(5671),
    })
}

fn values_reach_rabbitmq_and_errors_are_named(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let pki = Pki::generate();
    let stranger = Pki::generate();
    let host = start_rabbitmq(cluster, &pki)?;
    cluster.secret("ca", "it", &std::fs::read_to_string(pki.path("ca.pem"))?)?;
    cluster.secret("other-ca", "it", &std::fs::read_to_string(stranger.path("ca.pem"))?)?;
    cluster.secret("password", "it", "guest")?;
    cluster.secret("other-password", "it", "not-the-password")?;
    let output = |name: &str, kind: &str, login: Login| {
        let secret = |name| json!({"secretKeyRef": {"name": name, "key": "it"}});
        let tls = json!({"ca": secret(login.ca), "serverName": login.server_name});
        let options = json!({"host": host, "port": 5671, "tls": tls, "user": "guest", "password": secret(login.password)});
        cluster.configure("OutputConfig", name, &json!({kind: options}).to_string())
    };
    let good = Login { ca: "ca", server_name: "localhost", password: "password" };
    cluster.configure("PluginConfig", "fast", "{interval: 1s, plugins: {load: {}}}")?;
    output("good", "amqp", good)?;
    // MQTT fails in the handshake, before it could notice that this is no broker for it.
    let mistakes = [
        ("amqp", Login { ca: "other-ca", ..good }, "wrong CA"),
        ("mqtt", Login { ca: "other-ca", ..good }, "wrong CA"),
        ("amqp", Login { server_name: "elsewhere", ..good }, "wrong host name"),
        ("mqtt", Login { server_name: "elsewhere", ..good }, "wrong host name"),
        ("amqp", Login { password: "other-password", ..good }, "wrong user name or password"),
    ];
    for (index, (kind, login, _)) in mistakes.into_iter().enumerate() {
        output(&format!("bad{index}"), kind, login)?;
    }
    for (index, (_, _, reason)) in mistakes.into_iter().enumerate() {
        cluster.wait_condition(&format!("outputconfig/bad{index}"), "Ready", false, reason)?;
    }
    cluster.wait_ready("outputconfig/good")?;

    let api = cluster.forward(PEERS, "pod/rabbitmq", 15672)?;
    let call = |path: &str, body: Value| -> Result<String> {
        let client = http::client();
        let url = format!("http://{}/api/{path}", api.address);
        let request = if path == "queues/%2f/all" { client.put(url) } else { client.post(url) };
        let mut response =
            request.header("authorization", "Basic Z3Vlc3Q6Z3Vlc3Q=").send(body.to_string())?;
        let text = response.body_mut().read_to_string()?;
        ensure!(response.status().is_success(), "{path}: {text}");
        Ok(text)
    };
    call("queues/%2f/all", json!({}))?;
    call("bindings/%2f/e/amq.fanout/q/all", json!({}))?;
    // One cycle of both nodes is more than one answer holds, so the queue is read on and on.
    let mut missing = cluster.nodes()?;
    eventually("a value of each node", || {
        let how = json!({"count": 1000, "ackmode": "ack_requeue_false", "encoding": "auto"});
        let messages = call("queues/%2f/all/get", how)?;
        missing.retain(|node| !messages.contains(&format!("PUTVAL {node}/load/load ")));
        ensure!(missing.is_empty(), "none is from {missing:?}; the last are {messages:.500}");
        Ok(())
    })
}
