//! Files that others wrote. Each imports or gets an error with its line; no daemon runs them.

use std::path::Path;

use pollard_tests::{Finished, collectd_examples, collectd_manual, corpus, pollardctl, run_agent};
use regex::Regex;

struct Imported {
    yaml: String,
    notes: String,
}

/// An import that `pollard-agent check` takes, or else the importer's error.
fn import(file: &Path, root: &Path) -> Result<Imported, String> {
    let output =
        Finished::run(pollardctl().args(["import", "collectd", "--root"]).args([root, file]));
    if !output.succeeded() {
        assert!(Regex::new(r"^error: \S+:\d+:").unwrap().is_match(&output.stderr), "{output:?}");
        return Err(output.stderr);
    }
    let check = run_agent(&output.stdout, &["check"]);
    assert!(check.succeeded(), "{}\n{}", output.stdout, check.stderr);
    Ok(Imported { yaml: output.stdout, notes: output.stderr })
}

#[test]
#[ignore = "needs the public corpus"]
fn every_configuration_of_the_corpus() {
    let mut refused = Vec::new();
    for folder in std::fs::read_dir(corpus("collectd-conf")).unwrap().map(|it| it.unwrap().path()) {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("opt/collectd")).unwrap();
        std::os::unix::fs::symlink(&folder, root.path().join("opt/collectd/etc")).unwrap();
        match import(&folder.join("collectd.conf"), root.path()) {
            Ok(Imported { yaml, .. }) => assert!(yaml.contains("kind: PluginConfig")),
            Err(error) => refused.push(error),
        }
    }
    // One is a Helm template, and one gives a sum and an average the same name.
    let causes = ["collectd.conf:41: Port: \"{{ .Values", "cpu.conf:10: in the RuleConfig"];
    let is_explained = |cause: &&str| refused.iter().any(|error| error.contains(cause));
    assert!(refused.len() == 2 && causes.iter().all(is_explained), "{refused:#?}");
}

#[test]
#[ignore = "needs collectd"]
fn debians_stock_file() {
    let file = Path::new("/usr/share/doc/collectd-core/examples/collectd.conf");
    let Imported { yaml, notes } = import(file, "/".as_ref()).unwrap();
    assert!(
        yaml.contains("dataDir: /var/lib/collectd/rrd") && yaml.contains("    users: {}\n"),
        "{yaml}"
    );
    assert!(notes.contains("not carried over: plugin syslog"), "{notes}");
}

#[test]
#[ignore = "needs collectd's manual"]
fn every_plugin_of_the_manual_is_in_the_table() {
    let table = include_str!("../../../../docs/migrating.md");
    let heading = Regex::new(r#"(?m)^\.(?:ie n \.)?SS "Plugin "*(\w+)"#).unwrap();
    let plugins: Vec<_> =
        heading.captures_iter(&collectd_manual()).map(|it| it[1].to_lowercase()).collect();
    let absent: Vec<_> =
        plugins.iter().filter(|name| !table.contains(&format!("`{name}`"))).collect();
    assert!(plugins.len() > 130 && absent.is_empty(), "{absent:?} of {}", plugins.len());
}

#[test]
#[ignore = "needs collectd's manual"]
fn every_example_of_the_manual() {
    let root = tempfile::tempdir().unwrap();
    let file = root.path().join("example.conf");
    let mut carried = 0;
    let mut refused = Vec::new();
    for text in collectd_examples() {
        std::fs::write(&file, text).unwrap();
        match import(&file, root.path()) {
            Ok(Imported { notes, .. }) if notes.contains("there is no such option") => {
                refused.push(notes)
            }
            Ok(Imported { notes, .. }) => {
                carried += usize::from(!notes.contains("not carried over: plugin"))
            }
            Err(error) => refused.push(error),
        }
    }
    println!(
        "{carried} examples are for plugins that we have, and import. The others:\n{}",
        refused.concat()
    );
    // Three are not in collectd's syntax, one names a file, and one gives two groups one name.
    assert!(
        carried >= 29 && refused.len() <= 5,
        "{carried} imported, and these did not:\n{}",
        refused.concat()
    );
}
