//! collectd.conf in, resources and notes out.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

use pollard_import::conf::Files;
use pollard_import::{Import, collectd};
use serde_json::{Value, json};

/// The first file is the main one. Messages name the files from the root.
fn import_files(files: &[(&str, &[u8])]) -> Result<(Import, Vec<String>), String> {
    let root = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = root.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    let short = |text: String| text.replace(&format!("{}/", root.path().display()), "");
    let import =
        collectd::import(&root.path().join(files[0].0), Files { root: root.path() }, "old");
    let import = import.map_err(|error| short(error.0))?;
    let notes = import.notes.iter().map(|note| short(note.to_string())).collect();
    Ok((import, notes))
}

/// A `;` ends a line.
fn import(text: &str) -> Result<(Import, Vec<String>), String> {
    import_files(&[("c.conf", format!("{}\nFQDNLookup false", text.replace(';', "\n")).as_bytes())])
}

fn specs(import: &Import) -> Value {
    import.resources.iter().map(|it| (format!("{it:?}"), it.spec.clone())).collect()
}

#[test]
fn an_interval_holds_for_what_is_loaded_after_it_with_includes_in_place() {
    let (import, notes) = import_files(&[
        ("etc/c.conf", b"FQDNLookup no\nLoadPlugin cpu\n<Include \"/etc/d\">\nFilter \"*.conf\"\n</Include>\nLoadPlugin swap\nInclude \"d/*.none\""),
        ("etc/d/b.conf", b"Interval \"20\"\nLoadPlugin load\nLoadPlugin cpu"),
        ("etc/d/a/deep.conf", b"<LoadPlugin df>\nInterval 0x3c\n</LoadPlugin>"),
        ("etc/d/README", b"not a configuration!"),
        ("etc/d/.hidden.conf", b"nor this!"),
    ])
    .unwrap();
    let plugins =
        json!({"cpu": {"interval": "10s"}, "df": {"interval": "1m"}, "load": {}, "swap": {}});
    assert_eq!(
        specs(&import),
        json!({"PluginConfig/old": {"interval": "20s", "plugins": plugins}})
    );
    assert_eq!(notes, [""; 0]);
}

#[test]
fn repeated_blocks_add_up_and_defaults_are_left_out() {
    let text = "AutoLoadPlugin On;<Plugin DF>;fstype ext4;ReportInodes false;</Plugin>;\
                <Plugin df>;FSType \"/^[\\\\x]fs/\";ValuesPercentage yes;</Plugin>";
    assert_eq!(
        import(text).unwrap().0.yaml("pollard"),
        "apiVersion: pollard.dev/v1alpha1\nkind: PluginConfig\nmetadata:\n  name: old\nspec:\n  plugins:\n    \
         df:\n      fsTypes: [ext4, \"/^[\\\\\\\\x]fs/\"]\n      valuesPercentage: true\n"
    );
}

#[test]
fn passwords_and_keys_go_into_the_secret() {
    let text = "FQDNLookup false\nAutoLoadPlugin true\n<Plugin mqtt>\n<Publish \"Main broker\">\nHost \"iot\"\nUser u\n\
                Password \"hunter2\"\nCACert \"/ca.pem\"\n</Publish>\n</Plugin>\n\
                <Plugin write_http>\n<URL \"https://me:p%40ss@sink/in\">\nHeader \"X-Api-Key: k3y\"\nTimeout 1500\n</URL>\n</Plugin>";
    let (import, _) = import_files(&[("c.conf", text.as_bytes()), ("ca.pem", b"PEM\n")]).unwrap();
    assert_eq!(Vec::from_iter(import.secrets.values()), ["k3y", "PEM\n", "hunter2", "p@ss"]);
    let specs = specs(&import);
    assert!(!["hunter2", "k3y", "p%40ss"].iter().any(|secret| specs.to_string().contains(secret)));
    let mqtt = &specs["OutputConfig/old-mqtt-main-broker"]["mqtt"];
    assert_eq!(
        mqtt["tls"]["ca"],
        json!({"secretKeyRef": {"name": "old", "key": "mqtt-main-broker-cacert"}})
    );
    let http = &specs["OutputConfig/old-http"]["http"];
    assert_eq!(
        [&http["url"], &http["user"], &http["timeout"]],
        ["https://sink/in", "me", "1500ms"]
    );
}

#[test]
fn what_is_lost_or_wrong_in_a_cluster_is_listed_with_its_line() {
    let text = "Hostname \"web\";ReadThreads 5;LoadPlugin mysql;LoadPlugin cpu;<Plugin cpu>;ReportByCpus true;</Plugin>;\
                <Plugin load>;</Plugin>;LoadPlugin mqtt;<Plugin mqtt>;<Publish a>;ClientId metrics;</Publish>;</Plugin>";
    let notes = import(text).unwrap().1;
    let expected = [
        "c.conf:1: warning: with this Hostname",
        "c.conf:2: not carried over: ReadThreads: the agent has no need",
        "c.conf:3: not carried over: plugin mysql: run the system's Prometheus exporter",
        "c.conf:6: not carried over: cpu ReportByCpus: there is no such option; the nearest is reportByCpu",
        "c.conf:8: not carried over: <Plugin load>: collectd ignores it too",
        "c.conf:12: warning: in a cluster, localhost is each node",
        "c.conf:12: warning: nodes that shared the ClientId \"metrics\"",
        "c.conf:12: warning: payloads end in no NUL",
    ];
    assert_eq!(notes.len(), expected.len(), "{notes:#?}");
    notes.iter().zip(expected).for_each(|(note, start)| assert!(note.starts_with(start), "{note}"));
}

#[test]
fn a_bad_value_or_include_is_an_error_with_its_line() {
    for (text, expected) in [
        (
            "LoadPlugin cpu;<Plugin cpu>;ReportByCpu \"maybe\";</Plugin>",
            "c.conf:3: ReportByCpu: \"maybe\" is not true or false",
        ),
        ("Interval soon", "c.conf:1: Interval: \"soon\" is not a number"),
        (
            "LoadPlugin df;<Plugin df>;Device \"/(/\";</Plugin>",
            "c.conf:3: Device: \"(\" is not a valid regular",
        ),
        ("LoadPlugin", "c.conf:1: LoadPlugin: needs 1 value, and has 0"),
        (";Include \"/*.conf\"", "c.conf:2: c.conf: it includes itself"),
    ] {
        let error = import(text).err().unwrap();
        assert!(error.starts_with(expected), "{error}");
    }
    let chain: Vec<_> =
        (0..12).map(|it| (format!("{it}"), format!("Include \"/{}\"", it + 1))).collect();
    let files: Vec<_> = chain.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect();
    assert_eq!(import_files(&files).err().unwrap(), "8:1: 9: includes are nested over 8 deep");
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let clean = "# café\nLoadPlugin df\n<Plugin df>\n  MountPoint \\\n  \"/média\"\n</Plugin>\n";
    let yaml = |bytes: &[u8]| import_files(&[("c.conf", bytes)]).unwrap().0.yaml("pollard");
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        Vec::from_iter(format!("\u{feff}{clean}").encode_utf16().flat_map(bytes))
    };
    assert!(yaml(clean.as_bytes()).contains("/média"));
    for variant in [
        format!("\u{feff}{clean}").into_bytes(),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace(' ', "\t").trim_end().into(),
        clean.replace('\n', "\r\n").chars().map(|letter| letter as u8).collect(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        assert_eq!(yaml(&variant), yaml(clean.as_bytes()));
    }
}

#[test]
fn chains_and_thresholds_keep_their_meaning() {
    let text = "AutoLoadPlugin true;<Plugin write_graphite>;<Node a>;Host g;</Node>;</Plugin>;\
        <Plugin threshold>;<Host h>;<Plugin p>;Instance i;<Type gauge>;Instance t;WarningMax 1.5;</Type>;</Plugin>;</Host>;</Plugin>;\
        <Chain PostCache>;<Rule r>;<Match regex>;Plugin a;Plugin b;</Match>;<Target replace>;Host x \"$1\";</Target>;\
        <Target write>;Plugin \"write_graphite/a\";Plugin threshold;</Target>;</Rule>;\
        <Rule>;Match unknown;Target stop;</Rule>;<Target write>;Plugin write_redis;</Target>;</Chain>";
    let (import, notes) = import(text).unwrap();
    let rule = json!({
        "name": "r",
        "matches": [{"regex": {"plugin": "a", "also": [{"plugin": "b"}]}}],
        "targets": [
            {"replace": [{"field": "host", "regex": "x", "with": "$$1"}]},
            {"write": {"outputs": ["old-graphite-a"], "thresholds": true}},
        ],
    });
    let threshold = json!({"host": "h", "plugin": "p", "pluginInstance": "i", "type": "gauge", "typeInstance": "t", "warningMax": 1.5});
    // Neither what is lost may widen: the second rule would stop all values, and the target write them all.
    let chain = json!({"name": "PostCache", "rules": [rule], "targets": []});
    assert_eq!(
        specs(&import)["RuleConfig/old"],
        json!({"thresholds": [threshold], "chains": [chain]})
    );
    assert_eq!(notes.len(), 2, "{notes:#?}");
}

#[test]
fn only_types_that_are_not_built_in_are_carried() {
    let types = b"gauge\tvalue:GAUGE:U:U\n# own\nqueue  a:GAUGE:0:U,  b:DERIVE:0:U\n";
    let (import, _) = import_files(&[("c.conf", b"TypesDB \"/t.db\""), ("t.db", types)]).unwrap();
    assert_eq!(import.resources[0].spec["types"], json!({"queue": "a:GAUGE:0:U, b:DERIVE:0:U"}));
}

#[test]
fn a_leading_zero_is_decimal_as_in_collectd_and_is_pointed_out() {
    let (import, notes) = import("Interval 020;LoadPlugin load").unwrap();
    assert_eq!(import.resources[0].spec["interval"], "20s");
    assert!(notes.len() == 1 && notes[0].contains("write 16 if you mean the octal"), "{notes:?}");
}
