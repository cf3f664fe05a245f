//! The line protocol into InfluxDB.

use std::process::Command;

use pollard_tests::{
    ODD_NAME, Pki, Process, VALUES, fed_agent, free_port, http, named_output, output, tell,
    wait_for, wait_until,
};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::send_ten_samples;

struct InfluxDb {
    port: u16,
    udp_port: u16,
    process: Process,
    _directory: TempDir,
}

impl InfluxDb {
    /// It has the user `u` with the password `right`, and puts datagrams in the database `udp`.
    fn start() -> Self {
        let [port, udp_port, backup] = [(); 3].map(|()| free_port());
        let directory = TempDir::new().unwrap();
        let config = format!(
            "reporting-enabled = false\nreporting-disabled = true\nbind-address = '127.0.0.1:{backup}'\n\
             [meta]\ndir = 'meta'\n[data]\ndir = 'data'\nwal-dir = 'wal'\n[monitor]\nstore-enabled = false\n\
             [http]\nbind-address = '127.0.0.1:{port}'\nauth-enabled = true\n\
             [[udp]]\nenabled = true\nbind-address = '127.0.0.1:{udp_port}'\ndatabase = 'udp'\n\
             precision = 'ms'\nbatch-timeout = '50ms'\n"
        );
        std::fs::write(directory.path().join("config"), config).unwrap();
        let process = Process::start(
            Command::new("influxd").current_dir(&directory).args(["-config", "config"]),
        );
        process.wait_for_log("Listening for signals");
        let server = Self { port, udp_port, process, _directory: directory };
        server.query("", "CREATE USER u WITH PASSWORD 'right' WITH ALL PRIVILEGES");
        server
    }

    /// The rows of the first series.
    fn query(&self, database: &str, query: &str) -> Value {
        let url = format!("http://127.0.0.1:{}/query?u=u&p=right&epoch=ms", self.port);
        let mut response =
            http::client().post(url).send_form([("db", database), ("q", query)]).unwrap();
        let answer: Value = serde_json::from_reader(response.body_mut().as_reader()).unwrap();
        assert_eq!(response.status(), 200, "{answer}");
        answer["results"][0]["series"][0]["values"].clone()
    }

    fn output(&self, name: &str, password: &str, options: &str) -> String {
        let url = format!("url: 'http://127.0.0.1:{}/write?db={name}'", self.port);
        named_output(name, "influxdb", &format!("{url}, user: u, password: {password}, {options}"))
    }
}

#[test]
#[ignore = "needs influxdb"]
fn batch_size_limits_a_request() {
    let server = InfluxDb::start();
    let secrets = Pki::generate();
    let login = format!("user: u, password: {}", secrets.password("right"));
    for (database, option, requests) in [("small", "batchSize: 4", 3), ("default", "", 1)] {
        server.query("", &format!("CREATE DATABASE \"{database}\""));
        let path = format!("/write?db={database}");
        send_ten_samples("influxdb", server.port, &path, &format!("{login}, {option}"));
        assert_eq!(server.query(database, "SELECT count(value) FROM p")[0][1], 10);
        let logged = || server.process.log().matches(&format!("POST {path}")).count();
        wait_until("the requests in the server's log", || logged() >= requests);
        assert_eq!(logged(), requests);
    }
}

#[test]
#[ignore = "needs influxdb"]
fn influxdb_stores_what_comes_over_http_and_udp() {
    let server = InfluxDb::start();
    let secrets = Pki::generate();
    let right = secrets.password("right");
    let wrong = secrets.password("wrong");
    let udp =
        format!("host: 127.0.0.1, port: {}, integers: false, labels: {{zone: a}}", server.udp_port);
    let agent = fed_agent(&String::from_iter([
        server.output("late", &right, "labels: {zone: a}"),
        server.output("whole", &right, "integers: true, gzip: false, include: [p]"),
        server.output("refused", &wrong, ""),
        output("influxdbUdp", &udp),
    ]));
    let last = r#"PUTVAL "h/last-ends\\/gauge" 1700000000:1"#;
    // A time that a float holds exactly.
    let values = VALUES.replace("0.6:", "0.5:");
    tell(&agent, &format!("{values}{ODD_NAME}PUTVAL h/p/gauge-huge 1700000000:inf\n{last}"));

    // Values are kept for as long as the fault is not theirs.
    agent.process.wait_for_log("/write answers 404 Not Found");
    agent.process.wait_for_log("wrong user, password or token");
    server.query("", "CREATE DATABASE late; CREATE DATABASE whole");
    agent.wait_for_output("late", "sent_total", 12);
    agent.wait_for_output("late", "dropped_total", 1);
    agent.wait_for_output("refused", "queued", 12);

    for database in ["late", "udp"] {
        let rows =
            |query| wait_for(query, || Some(server.query(database, query)).filter(Value::is_array));
        assert_eq!(
            rows("SELECT instance, value FROM last"),
            json!([[1_700_000_000_000_u64, "ends_", 1]])
        );
        assert_eq!(
            rows("SELECT host, zone, shortterm, midterm FROM load WHERE host = 'a.b.c'"),
            json!([[1_700_000_000_500_u64, "a.b.c", "a", 1.5, null]])
        );
        assert_eq!(
            rows("SELECT instance, type_instance, value FROM p WHERE type = 'gauge'"),
            json!([[1_700_000_000_000_u64, r"a b,c=d(e)!^~\f", "x\"y:z", 1]])
        );
        assert_eq!(rows("SELECT tx FROM interface").as_array().unwrap().len(), 2);
        assert_eq!(rows("SELECT value FROM uptime")[0][1], 1.0 / 3.0);
    }

    // The plugin's totals made its field an integer, so its gauge is refused, and only that.
    wait_until("the refusal", || agent.process.log().contains("field type conflict"));
    agent.wait_for_output("whole", "sent_total", 3);
    agent.wait_for_output("whole", "dropped_total", 2);
}
