//! shh's environment, cirgonus's JSON, and what a machine has.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

use pollard_host::Host;
use pollard_import::shh::Environment;
use pollard_import::{Import, cirgonus, generate, shh};
use serde_json::json;
use tempfile::TempDir;

fn tree(files: &[(&str, &str)]) -> TempDir {
    let root = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = root.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    root
}

fn losses(import: &Import) -> Vec<(usize, &str)> {
    let lost = import.notes.iter().filter(|note| note.is_loss);
    lost.map(|note| (note.place.line, note.text.split(':').next().unwrap())).collect()
}

#[test]
fn an_empty_environment_gives_shhs_defaults() {
    let import =
        shh::import(Environment::new("env", [("SHH_POLLERS".into(), String::new())]), "shh")
            .unwrap();
    let spec = &import.resources[0].spec;
    let plugins = Vec::from_iter(spec["plugins"].as_object().unwrap().keys().cloned()).join(" ");
    assert_eq!(
        plugins,
        "conntrack cpu df disk listen load memory swap interface ntpdate processes self"
    );
    assert_eq!(
        (&spec["interval"], &spec["plugins"]["cpu"]),
        (&json!("1m"), &json!({"reportByCpu": false}))
    );
    assert_eq!(import.resources[1].spec, json!({"l2met": {"source": ""}}));
    assert_eq!(losses(&import), []);
}

#[test]
fn an_env_file_sets_every_poller_and_the_outputter() {
    let root = tree(&[(
        "shh",
        "# shh\nexport SHH_POLLERS=\"mem,redis,cgroup,folsom,splunksearchpeers,nagios3stats,syslogngstats,sockstat,filenr,listen\"\n\
         SHH_TICKS=100\nSHH_PERCENTAGES=swap # not mem\nSHH_INTERVAL=1m30s\nSHH_CGROUPS=lxc/a\nSHH_LISTEN=tcp,:9000\n\
         SHH_REDIS_URL='tcp://auth:r%23@cache:7000/0?timeout=3s'\nSHH_REDIS_INFO=memory:used_memory\n\
         SHH_SPLUNK_PEERS_URL=https://admin:s@splunk/peers\nSHH_OUTPUTTER=librato\nSHH_LIBRATO_USER=me\n\
         SHH_LIBRATO_TOKEN=t\nSHH_SOURCE=web\nSHH_CARBON_HOST=c:1\n",
    )]);
    let import =
        shh::import(Environment::from_file(&root.path().join("shh")).unwrap(), "shh").unwrap();
    let plugins = &import.resources[0].spec["plugins"];
    assert_eq!(
        (&plugins["memory"], &plugins["swap"]),
        (&json!({}), &json!({"valuesPercentage": true}))
    );
    let password = json!({"secretKeyRef": {"name": "shh", "key": "redis-password"}});
    let info = json!({"memory": ["used_memory"]});
    assert_eq!(
        plugins["redis"]["nodes"],
        json!([{"host": "cache", "port": 7000, "timeout": "3s", "password": password, "info": info}])
    );
    assert_eq!(plugins["splunksearchpeers"]["url"], "https://splunk/peers");
    assert_eq!(plugins["listen"]["address"], "0.0.0.0:9000");
    assert_eq!(Vec::from_iter(import.secrets.values()), ["t", "r#", "s"]);
    assert_eq!(import.resources[1].spec["librato"]["source"], "web");
    assert_eq!(
        losses(&import),
        [(2, "the poller folsom"), (15, "SHH_CARBON_HOST"), (3, "SHH_TICKS")]
    );
}

#[test]
fn each_outputter_has_an_output_and_a_bad_value_is_named() {
    let import = |variables: &[(&str, &str)]| {
        let variables = variables.iter().map(|it| (it.0.to_owned(), it.1.to_owned()));
        shh::import(Environment::new("env", variables), "shh")
            .map(|it| it.resources[1].spec.clone())
    };
    assert_eq!(
        import(&[("SHH_OUTPUTTER", "carbon"), ("SHH_CARBON_HOST", "c:2003"), ("SHH_PREFIX", "p")])
            .unwrap(),
        json!({"graphite": {"host": "c", "naming": "shh", "storeRates": false, "prefix": "p", "source": ""}})
    );
    assert_eq!(
        import(&[
            ("SHH_OUTPUTTER", "statsd"),
            ("SHH_STATSD_HOST", "s:1"),
            ("SHH_STATSD_PROTO", "tcp")
        ])
        .unwrap(),
        json!({"statsd": {"host": "s", "port": 1, "protocol": "tcp"}})
    );
    let error = import(&[("SHH_CPU_AGGR", "maybe")]).unwrap_err();
    assert_eq!(error.0, "env: SHH_CPU_AGGR: \"maybe\" is not true or false");
}

#[test]
fn cirgonus_file_and_directory_give_the_same_output() {
    let head = r#""Listen": ":8000", "Username": "cirgonus", "password": "pw", "PollInterval": 5"#;
    let file = format!(
        "{{{head},\n\"Facility\": \"daemon\", \"Plugins\": {{\"load_average\": {{\"Params\": null}},\n\
         \"lo usage\": {{\"Type\": \"net_usage\", \"Params\": \"lo\"}},\n\"tcp\": {{\"Type\": \"socket_usage\"}}}}}}"
    );
    let root = tree(&[
        ("one.json", &file),
        ("d/main.json", &format!("{{{head}}}")),
        ("d/load_average.json", "{}"),
        ("d/lo usage.v2.json", r#"{"type": "net_usage", "params": "lo"}"#),
        ("bad.json", "{\n\"Listen\" 1}"),
        ("text.json", &file.replace(": 5", ": \"5.0\"")),
        ("word.json", &file.replace(": 5", ": \"soon\"")),
    ]);
    let import = |name| cirgonus::import(&root.path().join(name), "c");
    let expected = json!({"cirgonus": {
        "listen": ":8000",
        "password": {"secretKeyRef": {"name": "c", "key": "password"}},
        "pollInterval": "5s",
        "metrics": {"load_average": {}, "lo usage": {"type": "net_usage", "device": "lo"}},
    }});
    assert_eq!(import("one.json").unwrap().resources[0].spec, expected);
    assert_eq!(import("d").unwrap().resources[0].spec, expected);
    assert_eq!(import("text.json").unwrap().resources[0].spec, expected);
    assert!(import("word.json").err().unwrap().0.ends_with("\"soon\" is not a number"));
    assert_eq!(losses(&import("one.json").unwrap()), [(2, "Facility"), (4, "tcp")]);
    assert!(import("bad.json").err().unwrap().0.contains("bad.json:2: expected `:`"));
}

#[test]
fn generate_names_what_the_machine_has() {
    let root = tree(&[
        (
            "proc/1/mountinfo",
            "1 0 8:1 / / rw - xfs /dev/sda1 rw\n2 1 0:5 / /run rw - tmpfs tmpfs rw\n",
        ),
        ("sys/block/sda/device", ""),
        ("sys/block/loop0/size", ""),
        ("sys/class/net/eth0/device", ""),
        ("sys/class/net/veth1/mtu", ""),
        ("sys/class/hwmon/hwmon0", ""),
    ]);
    let import = generate::generate(&Host::new(root.path()), "here").unwrap();
    let plugins = &import.resources[0].spec["plugins"];
    assert_eq!(
        [&plugins["df"]["fsTypes"], &plugins["disk"]["disks"], &plugins["interface"]["interfaces"]],
        [&json!(["xfs"]), &json!(["sda"]), &json!(["eth0"])]
    );
    assert!(
        plugins["sensors"].is_object() && plugins["swap"].is_null() && plugins["nvme"].is_null()
    );
}
