//! `pollardctl status`: resources, nodes and what is wrong, at a glance.

use std::collections::{BTreeMap, HashMap};
use std::process::ExitCode;

use anyhow::{Result, bail};
use kube::api::{DynamicObject, ListParams};
use kube::{Api, ResourceExt};
use pollard_config::Kind;
use pollard_crds::{
    AgentPod, AgentReport, Lenient, PodHealth, READY, Report, Status, api_resource,
};
use serde::Deserialize;

use crate::cluster::{Cluster, ClusterArgs, failure};
use crate::table::{print, printable, table};

/// A problem names this many of its nodes.
const NAMED_NODES: usize = 3;

/// Show a cluster's resources and nodes, and what is wrong. Exits with 1 if anything is.
#[derive(clap::Args)]
pub struct Args {
    /// List every node.
    #[arg(long)]
    nodes: bool,
    #[command(flatten)]
    cluster: ClusterArgs,
}

pub async fn run(args: Args) -> Result<ExitCode> {
    let overview = Overview::read(&args.cluster.connect().await?).await?;
    print(&overview.text(args.nodes));
    Ok(if overview.problems().is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

#[derive(Default)]
struct Overview {
    resources: Vec<ResourceState>,
    /// By the node's name.
    nodes: BTreeMap<String, AgentState>,
}

struct ResourceState {
    /// `kind/name`
    name: String,
    generation: i64,
    status: Status,
}

struct AgentState {
    version: String,
    problems: Vec<String>,
}

impl Overview {
    async fn read(cluster: &Cluster) -> Result<Self> {
        let mut overview = Self::default();
        let all = ListParams::default();
        for kind in Kind::ALL {
            let api = Lenient::api(Api::<DynamicObject>::all_with(
                cluster.client.clone(),
                &api_resource(kind),
            ));
            let objects = match api.list(&all).await {
                Err(kube::Error::Api(status)) if status.code == 404 => {
                    bail!("Pollard is not installed in this cluster")
                }
                other => other.map_err(failure("list the resources"))?,
            };
            overview.resources.extend(objects.iter().map(|Lenient { object, .. }| ResourceState {
                name: format!("{}/{}", kind.name().to_lowercase(), object.name_any()),
                generation: object.metadata.generation.unwrap_or(0),
                status: Status::deserialize(&object.data["status"]).unwrap_or_default(),
            }));
        }
        let reports = Lenient::api(cluster.api::<AgentReport>())
            .list(&all)
            .await
            .map_err(failure("list the agents' reports"))?;
        let reports: HashMap<_, _> =
            reports.iter().map(|it| ((it.namespace(), it.name_any()), &it.object.spec)).collect();
        for pod in cluster.agents().await? {
            overview.add_agent(&pod, reports.get(&(pod.namespace(), pod.name_any())).copied());
        }
        Ok(overview)
    }

    fn add_agent(&mut self, pod: &AgentPod, report: Option<&Report>) {
        let problems = match (pod.health(), report) {
            (PodHealth::Broken(why), _) => vec![why],
            (PodHealth::NotReady, _) => vec!["the agent is not Ready".into()],
            (PodHealth::Ready, None) => vec!["the agent has not reported".into()],
            (PodHealth::Ready, Some(report)) => {
                report.problems.iter().map(|fault| fault.message.clone()).collect()
            }
        };
        let version = report.map_or("-".into(), |report| report.version.clone());
        self.nodes.extend(pod.node().map(|node| (node.into(), AgentState { version, problems })));
    }

    /// One line for each, however many nodes have it.
    fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        for ResourceState { name, generation, status } in &self.resources {
            match status.condition(READY).filter(|_| status.observed_generation == *generation) {
                None => problems
                    .push(format!("{name}: the operator has not looked at it; is it running?")),
                Some(ready) if ready.status != "True" => {
                    problems.push(format!("{name}: {}", ready.message))
                }
                Some(_) => {}
            }
        }
        let mut nodes_with = BTreeMap::<_, Vec<&str>>::new();
        for (node, agent) in &self.nodes {
            for message in &agent.problems {
                nodes_with.entry(message).or_default().push(node);
            }
        }
        problems.extend(nodes_with.into_iter().map(|(message, nodes)| {
            match nodes.split_at_checked(NAMED_NODES) {
                Some((named, rest @ [_, ..])) => {
                    format!("{} and {} more: {message}", named.join(", "), rest.len())
                }
                _ => format!("{}: {message}", nodes.join(", ")),
            }
        }));
        problems.extend(self.nodes.is_empty().then(|| "no node has an agent".into()));
        problems
    }

    fn text(&self, every_node: bool) -> String {
        let resources = self.resources.iter().map(|ResourceState { name, status, .. }| {
            let (ready, reason) =
                status.condition(READY).map_or(("-", "-"), |it| (&it.status, &it.reason));
            [
                name.clone(),
                ready.into(),
                format!("{}/{}", status.nodes.applied, status.nodes.matched),
                reason.into(),
            ]
        });
        let mut text = table(["RESOURCE", "READY", "NODES", "REASON"], resources);
        if every_node {
            let nodes = self.nodes.iter().map(|(node, agent)| {
                [node.clone(), agent.version.clone(), agent.problems.len().to_string()]
            });
            text += &table(["NODE", "AGENT", "PROBLEMS"], nodes);
        }
        let well = self.nodes.values().filter(|agent| agent.problems.is_empty()).count();
        text += &format!("Agents: {well} of {} without problems\n", self.nodes.len());
        let warnings = self.resources.iter().flat_map(|ResourceState { name, status, .. }| {
            let of_conditions = status.warnings().map(|warning| warning.message.clone());
            let of_pods =
                status.failing_pods.iter().map(|it| format!("pod {}: {}", it.pod, it.message));
            of_conditions.chain(of_pods).map(move |warning| format!("{name}: {warning}"))
        });
        for (heading, lines) in [("Problems", self.problems()), ("Warnings", warnings.collect())] {
            if !lines.is_empty() {
                text += &format!("\n{heading}:\n");
            }
            text.extend(lines.iter().map(|line| format!("  {}\n", printable(line))));
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_problem_on_many_nodes_is_one_line() {
        let agent =
            || AgentState { version: "0.1.0".into(), problems: vec!["no\x1b broker".into()] };
        let nodes = (1..=5).map(|number| (format!("n{number}"), agent()));
        let overview = Overview {
            resources: vec![ResourceState {
                name: "outputconfig/new".into(),
                generation: 1,
                status: Status::default(),
            }],
            nodes: nodes.collect(),
        };
        assert_eq!(
            overview.text(false),
            "RESOURCE           READY   NODES   REASON\n\
             outputconfig/new   -       0/0     -\n\n\
             Agents: 0 of 5 without problems\n\n\
             Problems:\n  outputconfig/new: the operator has not looked at it; is it running?\n  \
             n1, n2, n3 and 2 more: no  broker\n"
        );
    }
}
