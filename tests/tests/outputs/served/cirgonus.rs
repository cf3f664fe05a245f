//! cirgonus's API, through curl as its users call it.

use std::process::Command;

use pollard_tests::{
    Agent, SOCKET_FILE, free_port, no_inputs, pollardctl, resource, run, wait_for, wait_until,
};
use serde_json::{Value, json};

struct Api {
    agent: Agent,
    port: u16,
}

impl Api {
    fn start(metrics: &str) -> Self {
        let port = free_port();
        let spec = format!(
            "{{cirgonus: {{listen: '127.0.0.1:{port}', password: {{env: PASSWORD}}, \
             pollInterval: 200ms, timeout: 1h, metrics: {{{metrics}}}}}}}"
        );
        let config = no_inputs() + &resource("OutputConfig", "api", &spec);
        let mut agent = Agent::start_with(&config, |command| {
            command.args(["--socket", SOCKET_FILE]).env("PASSWORD", "cirgonus");
        });
        // Both open a moment after the agent is ready.
        agent.connect();
        agent.process.wait_for_port(port);
        Self { agent, port }
    }

    /// The body, a blank, and the status.
    fn curl_as(&self, credentials: &str, arguments: &[&str]) -> String {
        let url = format!("http://{credentials}127.0.0.1:{}", self.port);
        run(Command::new("curl")
            .args(["-s", "--noproxy", "*", "-w", " %{http_code}", &url])
            .args(arguments))
    }

    fn curl(&self, arguments: &[&str]) -> String {
        self.curl_as("cirgonus:cirgonus@", arguments)
    }

    fn json(&self, arguments: &[&str]) -> Value {
        serde_json::from_str(self.curl(arguments).strip_suffix(" 200").unwrap()).unwrap()
    }

    fn wait_for(&self, name: &str) -> Value {
        let body = json!({"Name": name}).to_string();
        wait_for(name, || Some(self.json(&["-d", &body])).filter(|value| !value.is_null()))
    }
}

fn keys(value: &Value) -> Vec<&str> {
    value.as_object().unwrap().keys().map(String::as_str).collect()
}

#[test]
#[ignore = "needs curl"]
fn each_type_of_metric_has_its_documented_shape() {
    let diskstats = std::fs::read_to_string("/proc/diskstats").unwrap();
    let disk = diskstats.split_whitespace().nth(2).unwrap();
    let api = Api::start(&format!(
        r#"tha load: {{type: load_average}}, cpu_usage: {{}}, mem_usage: {{}},
           lo usage: {{type: net_usage, device: lo}}, disk: {{type: io_usage, device: {disk}}},
           root: {{type: fs_usage, path: /}}, slow: {{type: command, command: [sleep, "3000"]}},
           echo hi: {{type: command, command: [echo, '{{"hi": 1}}']}}"#
    ));
    assert_eq!(
        api.wait_for("tha load").as_array().unwrap().iter().filter_map(Value::as_f64).count(),
        3
    );
    let cpu = api.wait_for("cpu_usage");
    assert!(cpu[0].is_number() && cpu[1].as_u64() >= Some(1), "{cpu}");
    let memory = api.wait_for("mem_usage");
    let [free, total, used] = ["Free", "Total", "Used"].map(|key| memory[key].as_u64().unwrap());
    assert_eq!(free + used, total);
    assert_eq!(
        keys(&api.wait_for("lo usage")).join(","),
        "Received (Bytes),Received (Packets),Reception Errors,Transmission Errors,\
         Transmitted (Bytes),Transmitted (Packets)"
    );
    wait_until("these requests to show", || api.wait_for("lo usage")["Received (Bytes)"] != 0);
    let disk = api.wait_for("disk");
    assert!(keys(&disk).len() == 11 && disk["weighted io time (ms)"].is_u64(), "{disk}");
    let root = api.wait_for("root");
    assert!(
        root[0].as_u64() <= Some(100) && root[1].as_u64() < root[2].as_u64() && root[3] == false
    );
    assert_eq!(api.wait_for("echo hi"), json!({"hi": 1}));

    let all = api.json(&[]);
    assert_eq!(
        keys(&all).join(","),
        "cpu_usage,disk,echo hi,lo usage,mem_usage,root,slow,tha load"
    );
    assert_eq!(all["echo hi"], json!({"hi": 1}));
    assert_eq!(all["slow"], Value::Null);
}

#[test]
#[ignore = "needs curl"]
fn a_record_is_served_polled_by_another_agent_and_passed_on() {
    let inner = Api::start("record_example: {type: record}");
    let put = |value: &str| {
        let body = format!(r#"{{ "Name": "record_example", "Value": {value} }}"#);
        assert_eq!(inner.curl(&["-X", "PUT", "-d", &body]), "OK 200");
    };
    put("1");
    assert_eq!(inner.curl(&["-d", r#"{ "Name": "record_example" }"#]), "1 200");
    put(r#"{"key": "value", "other": ["data", 2.5]}"#);

    let url = format!("http://127.0.0.1:{}", inner.port);
    let outer = Api::start(&format!(
        "json_poll example: {{type: json_poll, url: '{url}', user: cirgonus, password: {{env: PASSWORD}}}}"
    ));
    let expected = json!({"record_example": {"key": "value", "other": ["data", 2.5]}});
    assert_eq!(outer.wait_for("json_poll example"), expected);
    let stat =
        |arguments: &[&str]| run(pollardctl().args(["stat", "--count", "1"]).args(arguments));
    let socket = outer.agent.path(SOCKET_FILE);
    let id = "cirgonus-json_poll example/gauge-record_example.other.1";
    let lines = stat(&["-s", socket.to_str().unwrap(), "-o", "json", "--metric", id]);
    assert_eq!(serde_json::from_str::<Value>(&lines).unwrap()["value"], json!({"value": 2.5}));

    let mut hosts = [&inner, &outer].map(|api| format!("127.0.0.1:{}", api.port));
    let mut lines = [
        format!("{} record_example: {}\n", hosts[0], expected["record_example"]),
        format!("{} record_example: null\n", hosts[1]),
    ];
    lines.sort();
    hosts.reverse();
    let printed = stat(&["-hosts", &hosts.join(","), "-metric", "record_example"]);
    assert_eq!(printed, format!("\n{}", lines.concat()));
}

#[test]
#[ignore = "needs curl"]
fn bad_requests_and_failing_metrics_are_answered_clearly() {
    let api = Api::start("load_average: {}, bad: {type: command, command: [echo, words]}");
    for credentials in ["", "cirgonus:wrong@"] {
        assert_eq!(api.curl_as(credentials, &[]), " 401");
    }
    assert!(api.curl_as("", &["-i"]).contains("Basic realm=\"cirgonus\""));
    assert_eq!(api.curl(&["-d", r#"{"name": "unknown"}"#]), "null 200");
    assert_eq!(api.curl(&["-d", "{}"]), "the body has no Name\n 404");
    let deep = format!(r#"{{"Name": "x", "Value": {}}}"#, "[".repeat(50_000));
    assert!(api.curl(&["-X", "PUT", "-d", &deep]).ends_with("128 deep\n 500"));
    std::fs::write(api.agent.path("large"), vec![b' '; (1 << 20) + 1]).unwrap();
    let large = format!("@{}", api.agent.path("large").display());
    assert_eq!(api.curl(&["--data-binary", &large]), "the body may have 1 MiB\n 413");

    api.agent.process.wait_for_log(r#"metric "bad": the answer is no JSON"#);
    assert!(api.wait_for("load_average").is_array());
}
