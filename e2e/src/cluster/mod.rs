//! What a scenario does with the cluster: kubectl, Helm, peers, and waiting for Pollard's resources.

mod broker;
mod client;
mod peers;
mod release;
mod resources;
mod store;

pub use broker::Broker;
pub use client::{Client, items};
pub use peers::{Forward, Peer};
pub use store::{Row, Store};

use crate::image::{self, Image};
use crate::local::{self, Local};
use crate::process::Run;
use crate::programs::Programs;
use crate::tools::Tools;
use crate::{generate, paths};
use anyhow::{Context, Result, bail};
use serde_json::{Value, json};
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;
use tempfile::TempDir;

/// Where the chart is installed, and so where the Secrets of resources go.
pub const NAMESPACE: &str = "pollard";
/// Where peers and other workloads of a scenario go. It is emptied before each scenario.
pub const PEERS: &str = "pollard-peers";
/// Node labels with this prefix are removed before each scenario.
const LABEL_PREFIX: &str = "e2e/";

/// Which cluster to use.
pub enum Target {
    Local(Box<Local>),
    /// One that runs already. `load` is a command that takes an image archive as its last argument.
    Named {
        kubeconfig: PathBuf,
        load: String,
    },
}

/// A cluster whose nodes have our image.
pub struct Cluster {
    /// For reading any path of the API.
    pub api: Client,
    target: Target,
    kubeconfig: PathBuf,
    tools: Tools,
    programs: Programs,
    /// Holds the chart under test, image archives, and the caches of kubectl and Helm.
    scratch: TempDir,
    /// The values of the release, while it is known to be installed and unchanged.
    installed: Mutex<Option<Value>>,
}

impl Cluster {
    pub fn connect(target: Target, tools: Tools, programs: Programs) -> Result<Self> {
        let kubeconfig = match &target {
            Target::Local(_) => local::kubeconfig(),
            Target::Named { kubeconfig, .. } => kubeconfig.clone(),
        };
        // The local cluster's folder is removed however the run ends.
        let parent = match &target {
            Target::Local(_) => kubeconfig.with_file_name(""),
            Target::Named { .. } => std::env::temp_dir(),
        };
        let api = Client::new(&kubeconfig)?;
        let scratch = TempDir::new_in(parent)?;
        let cluster =
            Self { api, target, kubeconfig, tools, programs, scratch, installed: Mutex::new(None) };
        cluster.load_image(image::NAME, &cluster.programs.image()?)?;
        generate::copy_chart_with_current_crds(&cluster.chart())?;
        // The agent mounts host paths, which only the privileged level allows.
        let labels = json!({"pod-security.kubernetes.io/enforce": "privileged"});
        for name in [NAMESPACE, PEERS] {
            let metadata = json!({"name": name, "labels": labels});
            cluster.apply(
                &json!({"apiVersion": "v1", "kind": "Namespace", "metadata": metadata}).to_string(),
            )?;
        }
        if cluster.local().is_ok() {
            // Our API server has no certificate to show to the kubelets.
            let binding = "--clusterrole=system:kubelet-api-admin --user=system:anonymous";
            cluster.kubectl(&format!("create clusterrolebinding api-server {binding}"))?;
        }
        Ok(cluster)
    }

    /// The cluster's machinery, for a scenario marked `local_only`.
    pub fn local(&self) -> Result<&Local> {
        match &self.target {
            Target::Local(local) => Ok(local),
            Target::Named { .. } => {
                bail!("this scenario needs the cluster that the tests start themselves")
            }
        }
    }

    pub fn programs(&self) -> &Programs {
        &self.programs
    }

    /// How to reach the cluster from a shell.
    pub fn usage(&self) -> String {
        let kubernetes = self.tools.kubernetes.display();
        let helm = self.tools.helm.display();
        format!(
            "export KUBECONFIG={} PATH={kubernetes}:{helm}:$PATH\nhelm install pollard {} --namespace {NAMESPACE}",
            self.kubeconfig.display(),
            self.chart().display(),
        )
    }

    /// `kubectl`, `helm` or one of our programs, set to use this cluster.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(match program {
            "kubectl" => self.tools.kubernetes.join(program),
            "helm" => self.tools.helm.join(program),
            ours => self.programs.path(ours),
        });
        command.env("KUBECONFIG", &self.kubeconfig).current_dir(paths::checkout());
        command
            .env("KUBECACHEDIR", self.scratch.path().join("kube"))
            .env("HELM_NAMESPACE", NAMESPACE);
        command
    }

    /// Runs kubectl with these words, in the checkout, and returns what it printed.
    pub fn kubectl(&self, words: &str) -> Result<String> {
        self.command("kubectl").args(words.split_whitespace()).run()
    }

    /// Runs pollardctl with these words, and returns what it printed.
    pub fn pollardctl(&self, words: &str) -> Result<String> {
        self.command("pollardctl").args(words.split_whitespace()).run()
    }

    /// `kubectl apply` of YAML or JSON documents.
    pub fn apply(&self, documents: &str) -> Result<String> {
        self.command("kubectl").args(["apply", "-f", "-"]).run_with(documents)
    }

    /// `kubectl apply` of several objects at once.
    pub fn apply_all(&self, objects: &[Value]) -> Result<()> {
        self.apply(&json!({"apiVersion": "v1", "kind": "List", "items": objects}).to_string())
            .map(drop)
    }

    /// Creates or replaces a Secret that resources can refer to.
    pub fn secret(&self, name: &str, key: &str, value: &str) -> Result<()> {
        let metadata = json!({"name": name, "namespace": NAMESPACE, "labels": {"e2e": "true"}});
        let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": metadata, "stringData": {key: value}});
        self.apply(&secret.to_string()).map(drop)
    }

    /// Gives every node an image.
    pub fn load_image(&self, name: &str, image: &Image) -> Result<()> {
        let archive = self.scratch.path().join("image.tar");
        image.write(name, &archive)?;
        match &self.target {
            Target::Local(_) => local::load_image(&archive),
            Target::Named { load, .. } => {
                let mut words = load.split_whitespace();
                Command::new(words.next().context("--load is empty")?)
                    .args(words)
                    .arg(archive)
                    .run()
                    .map(drop)
            }
        }
    }

    /// Removes what a scenario may have left, but not the release: the next one may want the same.
    pub fn reset(&self) -> Result<()> {
        if let Ok(local) = self.local() {
            local.start_api_server()?;
        }
        if self.api.get("/apis/pollard.dev/v1alpha1").is_ok() {
            self.kubectl("delete pluginconfigs,outputconfigs,ruleconfigs --all")?;
        }
        self.kubectl(&format!("delete -n {NAMESPACE} secrets -l e2e"))?;
        self.kubectl(&format!(
            "delete -n {PEERS} deployments,pods,services,configmaps,persistentvolumeclaims --all --now"
        ))?;
        for node in self.api.list("/api/v1/nodes")? {
            let name = node["metadata"]["name"].as_str().unwrap_or_default();
            let labels = node["metadata"]["labels"].as_object().into_iter().flatten();
            for (label, _) in labels.filter(|(label, _)| label.starts_with(LABEL_PREFIX)) {
                self.kubectl(&format!("label node {name} {label}-"))?;
            }
        }
        Ok(())
    }

    /// Writes what helps to understand a failure to a file, and returns its path.
    pub fn save_evidence(&self, scenario: &str) -> Result<PathBuf> {
        let mut questions = vec![
            "get pods,nodes -A -o wide".to_owned(),
            "get pollard,agentreports -A -o yaml".to_owned(),
            "get events -A --sort-by=.metadata.creationTimestamp".to_owned(),
        ];
        for namespace in [NAMESPACE, PEERS] {
            for pod in self.pods(namespace, "")?.iter().take(10) {
                let name = pod["metadata"]["name"].as_str().unwrap_or_default();
                questions.push(format!("logs -n {namespace} {name} --all-containers --tail=200"));
            }
        }
        let answer = |words: &String| self.kubectl(words).unwrap_or_else(|error| error.to_string());
        let text: String = questions
            .iter()
            .map(|words| format!("$ kubectl {words}\n{}\n", answer(words)))
            .collect();
        fs::create_dir_all(paths::logs())?;
        let file = paths::logs().join(format!("{scenario}.txt"));
        fs::write(&file, text)?;
        Ok(file)
    }
}
