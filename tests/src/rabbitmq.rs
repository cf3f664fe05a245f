//! Debian's RabbitMQ, and its management API as a witness.

use std::process::Command;
use std::sync::{Arc, Mutex, Weak};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{Pki, Process, fed_agent, free_port, http, wait_for, wait_until};

/// Speaks AMQP 0-9-1 and 1.0 to the user guest, and takes no message over 64 KiB.
pub struct RabbitMq {
    pub process: Process,
    pub port: u16,
    /// Asks for a client certificate of `pki`.
    pub tls_port: u16,
    pub pki: Pki,
    api_port: u16,
    command: Command,
    /// Erlang's name server, which would otherwise start by itself and stay.
    _epmd: Process,
    _directory: TempDir,
}

/// A message that was taken from a queue.
#[derive(Clone, Debug, PartialEq)]
pub struct AmqpMessage {
    pub key: String,
    pub body: String,
    pub properties: Value,
}

impl RabbitMq {
    /// One for the tests that run at the same time, since it takes seconds to start.
    pub fn shared() -> Arc<Self> {
        static RUNNING: Mutex<Weak<RabbitMq>> = Mutex::new(Weak::new());
        let mut running = RUNNING.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let broker = running.upgrade().unwrap_or_else(|| Arc::new(Self::start()));
        *running = Arc::downgrade(&broker);
        broker
    }

    #[track_caller]
    pub fn start() -> Self {
        let directory = TempDir::new().unwrap();
        let pki = Pki::generate();
        let [port, tls_port, api_port, epmd_port, node_port] = [(); 5].map(|()| free_port());
        let [ca, certificate, key] = ["ca.pem", "server.pem", "server.key"].map(|f| pki.path(f));
        let config = format!(
            "listeners.tcp.1 = 127.0.0.1:{port}\nlisteners.ssl.1 = 127.0.0.1:{tls_port}\n\
             ssl_options.cacertfile = {ca}\nssl_options.certfile = {certificate}\n\
             ssl_options.keyfile = {key}\nssl_options.verify = verify_peer\n\
             ssl_options.fail_if_no_peer_cert = true\nmax_message_size = 65536\n\
             management.tcp.ip = 127.0.0.1\nmanagement.tcp.port = {api_port}\n\
             management_agent.disable_metrics_collector = true\ndisk_free_limit.absolute = 1MB\n"
        );
        let file = |name: &str| directory.path().join(name);
        std::fs::write(file("rabbitmq.conf"), config).unwrap();
        std::fs::write(file("plugins"), "[rabbitmq_management,rabbitmq_amqp1_0].").unwrap();
        let mut epmd = Process::start(Command::new("epmd").args([
            "-address",
            "127.0.0.1",
            "-port",
            &epmd_port.to_string(),
        ]));
        epmd.wait_for_port(epmd_port);
        let erlang = "-noinput +S 1 +sbwt none +sbwtdcpu none +sbwtdio none \
                      -kernel inet_dist_use_interface {127,0,0,1}";
        let mut command = Command::new("/usr/lib/rabbitmq/bin/rabbitmq-server");
        command.current_dir(&directory).env("HOME", directory.path());
        command.envs([
            ("RABBITMQ_CONF_ENV_FILE", file("none")),
            ("RABBITMQ_CONFIG_FILE", file("rabbitmq.conf")),
            ("RABBITMQ_ENABLED_PLUGINS_FILE", file("plugins")),
            ("RABBITMQ_MNESIA_BASE", file("data")),
            ("RABBITMQ_LOG_BASE", file("log")),
        ]);
        command.envs([
            ("ERL_EPMD_PORT", &*epmd_port.to_string()),
            ("RABBITMQ_DIST_PORT", &node_port.to_string()),
            ("RABBITMQ_NODENAME", "rabbit@localhost"),
            ("RABBITMQ_LOGS", "-"),
            ("RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS", erlang),
            // The script then becomes the server, so that a signal reaches it.
            ("RABBITMQ_ALLOW_INPUT", "1"),
        ]);
        let process = Self::launch(&mut command, port);
        Self { process, port, tls_port, pki, api_port, command, _epmd: epmd, _directory: directory }
    }

    #[track_caller]
    fn launch(command: &mut Command, port: u16) -> Process {
        let mut process = Process::start(command);
        // In two steps, since on a busy machine each can take a minute.
        process.wait_for_log("Feature flags");
        process.wait_for_log("Server startup complete");
        process.wait_for_port(port);
        process
    }

    /// Kills it if it still runs, and starts it again with what it has on disk.
    #[track_caller]
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Self::launch(&mut self.command, self.port);
    }

    /// Calls the management API, which must agree. `%` in `path` is the default virtual host.
    #[track_caller]
    pub fn api(&self, method: &str, path: &str, body: Value) -> Value {
        let request = ureq::http::Request::builder()
            .method(method)
            .uri(format!("http://127.0.0.1:{}/api/{}", self.api_port, path.replace('%', "%2f")))
            .header("authorization", "Basic Z3Vlc3Q6Z3Vlc3Q=")
            .header("content-type", "application/json");
        let mut response = http::client().run(request.body(body.to_string()).unwrap()).unwrap();
        let text = response.body_mut().with_config().limit(1 << 28).read_to_string().unwrap();
        assert!(response.status().is_success(), "{method} {path}: {text}");
        serde_json::from_str(&text).unwrap_or_default()
    }

    /// Creates a durable topic exchange, and a queue of the same name that gets all its messages.
    #[track_caller]
    pub fn declare(&self, name: &str) {
        self.api("PUT", &format!("exchanges/%/{name}"), json!({"type": "topic", "durable": true}));
        self.bind(name, json!({}));
    }

    /// Creates only the queue, with these arguments.
    #[track_caller]
    pub fn bind(&self, name: &str, arguments: Value) {
        let queue = json!({"durable": true, "arguments": arguments});
        self.api("PUT", &format!("queues/%/{name}"), queue);
        self.api("POST", &format!("bindings/%/e/{name}/q/{name}"), json!({"routing_key": "#"}));
    }

    /// What the broker says about an exchange, once that exists.
    #[track_caller]
    pub fn wait_for_exchange(&self, name: &str) -> Value {
        wait_for(&format!("the exchange {name}"), || {
            let exchanges = self.api("GET", "exchanges/%", json!({}));
            exchanges.as_array()?.iter().find(|exchange| exchange["name"] == name).cloned()
        })
    }

    /// Checks that an agent creates its exchange as `exchangeDurable` says. `config` puts the
    /// options that it is given into an input or an output.
    #[track_caller]
    pub fn check_exchange_durable(&self, config: impl Fn(&str) -> String) {
        for (name, option, is_durable) in
            [("durable", "exchangeDurable: true", true), ("transient", "", false)]
        {
            let options = format!("exchange: {name}, exchangeType: topic, {option}");
            let _agent = fed_agent(&config(&options));
            assert_eq!(self.wait_for_exchange(name)["durable"], is_durable);
        }
    }

    /// Says whether any queue got it.
    #[track_caller]
    pub fn publish(&self, exchange: &str, key: &str, body: &str) -> bool {
        let message = json!({
            "routing_key": key, "payload": body, "payload_encoding": "string",
            "properties": {"content_type": "text/collectd"},
        });
        self.api("POST", &format!("exchanges/%/{exchange}/publish"), message)["routed"] == true
    }

    /// How many messages wait in a queue.
    #[track_caller]
    pub fn depth(&self, queue: &str) -> u64 {
        let how = json!({"count": 1, "ackmode": "ack_requeue_true", "encoding": "auto"});
        let first = self.api("POST", &format!("queues/%/{queue}/get"), how);
        first[0]["message_count"].as_u64().map_or(0, |others| others + 1)
    }

    /// A `Publish` or `Subscribe` block of collectd's amqp plugin, for one of its exchanges.
    pub fn collectd_block(&self, block: &str, exchange: &str, options: &str) -> String {
        let address = format!("Host \"127.0.0.1\"\nPort \"{}\"", self.port);
        format!(
            "<{block} \"{exchange}\">\n{address}\nExchange \"{exchange}\"\n{options}\n</{block}>\n"
        )
    }

    /// Removes and gives the next `count` messages of a queue, or more.
    #[track_caller]
    pub fn take_at_least(&self, queue: &str, count: usize) -> Vec<AmqpMessage> {
        let mut messages = Vec::new();
        wait_until(&format!("{count} messages in {queue}"), || {
            messages.extend(self.take(queue));
            messages.len() >= count
        });
        messages
    }

    /// Removes and gives what the queue holds.
    #[track_caller]
    pub fn take(&self, queue: &str) -> Vec<AmqpMessage> {
        use base64::Engine;
        let how = json!({"count": 5000, "ackmode": "ack_requeue_false", "encoding": "base64"});
        let answer = self.api("POST", &format!("queues/%/{queue}/get"), how);
        let message = |message: &Value| {
            let body =
                base64::prelude::BASE64_STANDARD.decode(message["payload"].as_str().unwrap());
            AmqpMessage {
                key: message["routing_key"].as_str().unwrap().to_owned(),
                body: String::from_utf8_lossy(&body.unwrap()).into_owned(),
                properties: message["properties"].clone(),
            }
        };
        answer.as_array().unwrap().iter().map(message).collect()
    }
}
