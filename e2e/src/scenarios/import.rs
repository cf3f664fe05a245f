//! What `pollardctl import` prints, on the API server.

use std::path::PathBuf;

use crate::paths;
use crate::prelude::*;

pub const SCENARIOS: &[Scenario] =
    &[scenario!(every_import_passes_validation), scenario!(an_imported_configuration_delivers)];

fn import(cluster: &Cluster, file: &std::path::Path) -> Result<String> {
    cluster.command("pollardctl").args(["import", "collectd"]).arg(file).run()
}

/// They name programs and servers, so they are only tried, and nothing is stored.
fn every_import_passes_validation(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let in_folder = |folder: PathBuf| -> Result<Vec<_>> {
        Ok(std::fs::read_dir(folder)?.flatten().map(|entry| entry.path()).collect())
    };
    let mut texts = pollard_tests::collectd_examples();
    let mut files = in_folder(paths::checkout().join("tests/tests/cli/import/configurations"))?;
    files.push("/usr/share/doc/collectd-core/examples/collectd.conf".into());
    if std::env::var_os("POLLARD_CORPUS").is_some() {
        let folders = in_folder(pollard_tests::corpus("collectd-conf"))?;
        files.extend(folders.iter().map(|folder| folder.join("collectd.conf")));
    }
    for file in files {
        texts.push(
            std::fs::read_to_string(file)?.replace("@PORT@", "1883").replace("@DIR@", "/none"),
        );
    }
    let file = tempfile::NamedTempFile::new()?;
    let mut imports = Vec::new();
    for text in texts {
        std::fs::write(&file, text)?;
        // Which of them may be refused is the import's own tests' concern.
        imports.extend(import(cluster, file.path()).ok());
    }
    ensure!(imports.len() >= 40, "only {} were imported", imports.len());
    let mut create = cluster.command("kubectl");
    create
        .args(["create", "--dry-run=server", "-f", "-"])
        .run_with(&imports.join("---\n"))
        .map(drop)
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
    std::fs::write(&file, text)?;
    cluster.apply(&import(cluster, file.path())?)?;
    cluster.kubectl(&format!("label -n {NAMESPACE} secret/collectd e2e=true"))?;
    cluster.wait_ready("outputconfig/collectd-mqtt-main")?;
    broker.wait_for(&format!("old/{}/load/load", cluster.nodes()?[0])).map(drop)
}
