//! What `pollardctl import` prints, on the API server.

use std::fs;
use std::path::{Path, PathBuf};

use crate::paths;
use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[
    scenario!(every_imported_example_passes_validation),
    scenario!(every_import_of_the_corpus_passes_validation).needs_corpus(),
    scenario!(an_imported_configuration_delivers),
];

fn import(cluster: &Cluster, file: &Path) -> Result<String> {
    cluster.command("pollardctl").args(["import", "collectd"]).arg(file).run()
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = fs::read_dir(folder).with_context(|| folder.display().to_string())?;
    listing.map(|entry| Ok(entry?.path())).collect()
}

fn every_imported_example_passes_validation(cluster: &Cluster) -> Result<()> {
    let mut texts = pollard_tests::collectd_examples();
    let mut files = entries(&paths::checkout().join("tests/tests/cli/import/configurations"))?;
    files.push("/usr/share/doc/collectd-core/examples/collectd.conf".into());
    for file in files {
        texts.push(fs::read_to_string(file)?.replace("@PORT@", "1883").replace("@DIR@", "/none"));
    }
    validate_imports(cluster, &texts, 40)
}

fn every_import_of_the_corpus_passes_validation(cluster: &Cluster) -> Result<()> {
    let folders = entries(&pollard_tests::corpus("collectd-conf"))?;
    let texts = folders.iter().map(|folder| fs::read_to_string(folder.join("collectd.conf")));
    validate_imports(cluster, &texts.collect::<Result<Vec<_>, _>>()?, 7)
}

/// The imports name programs and servers, so they are only tried, and nothing is stored.
fn validate_imports(cluster: &Cluster, configurations: &[String], at_least: usize) -> Result<()> {
    cluster.install(json!({}))?;
    let file = tempfile::NamedTempFile::new()?;
    let mut imports = Vec::new();
    for text in configurations {
        fs::write(&file, text)?;
        // The import's own tests say which of them may be refused.
        imports.extend(import(cluster, file.path()).ok());
    }
    ensure!(imports.len() >= at_least, "only {} were imported", imports.len());
    let mut create = cluster.command("kubectl");
    create.args(["create", "--dry-run=server", "-f", "-"]);
    create.run_with(&imports.join("---\n")).map(drop)
}

fn an_imported_configuration_delivers(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let broker = Broker::start(cluster)?;
    let output: Value = serde_yaml::from_str(&broker.output(""))?;
    let file = tempfile::NamedTempFile::new()?;
    let text = format!(
        "Interval 1\nLoadPlugin load\nLoadPlugin mqtt\n<Plugin mqtt>\n<Publish \"main\">\nHost {}\n\
         User \"metrics\"\nPassword \"{}\"\nPrefix \"old\"\n</Publish>\n</Plugin>\n",
        output["mqtt"]["host"],
        Broker::PASSWORD
    );
    fs::write(&file, text)?;
    cluster.apply(&import(cluster, file.path())?)?;
    cluster.kubectl(&format!("label -n {NAMESPACE} secret/collectd e2e=true"))?;
    cluster.wait_ready("outputconfig/collectd-mqtt-main")?;
    broker.wait_for(&format!("old/{}/load/load", cluster.nodes()?[0])).map(drop)
}
