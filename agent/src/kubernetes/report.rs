//! What this agent says about the resources that it runs.

use std::collections::BTreeMap;
use std::time::Duration;

use pollard_config::Kind;
use pollard_crds::{Fault, PodFault, PodsReport, Report, Revision, UnmatchedReport, VolumeReport};
use pollard_engine::status::{Applied, PodHealth, Role, State, Unmatched};

use super::selection::Selected;

/// What the agent was last told to run.
#[derive(Clone, Default, PartialEq)]
pub struct Plan {
    /// The revision of its `NodeConfig`; empty until the cluster has answered.
    pub config: String,
    pub resources: Vec<Selected>,
    /// What did not get into it.
    pub faults: Vec<Fault>,
    pub spread: Duration,
}

impl Plan {
    fn revisions(&self, kind: Kind, names: &[String]) -> Vec<Revision> {
        let is_named =
            |resource: &&Selected| resource.kind == kind && names.contains(&resource.name);
        self.resources.iter().filter(is_named).map(|resource| resource.revision).collect()
    }
}

pub fn report(node: &str, plan: &Plan, in_force: &Applied, unmatched: &[Unmatched]) -> Report {
    let mut applied: Vec<_> = plan.resources.iter().map(|resource| resource.revision).collect();
    let mut problems = plan.faults.clone();
    let mut volumes = Vec::new();
    let mut pods = BTreeMap::<Revision, Vec<PodHealth>>::new();
    for (health, names) in &in_force.parts {
        let (kind, role) = match health.role {
            Role::Input => (Kind::PluginConfig, "input"),
            Role::Output => (Kind::OutputConfig, "output"),
        };
        let asking = plan.revisions(kind, names);
        if let Some(((files, bytes), &revision)) = health.reported_volume().zip(asking.first()) {
            volumes.push(VolumeReport { revision, files, bytes });
        }
        if let Some(followed) = health.pods().filter(|pods| !pods.is_empty()) {
            asking.iter().for_each(|it| pods.entry(*it).or_default().extend_from_slice(&followed));
        }
        match health.state() {
            State::Working | State::Unsupported(_) => continue,
            State::Starting => {}
            State::Failing(why) => {
                problems.push(Fault::new(asking.clone(), &format!("{role} {}: {why}", health.name)))
            }
        }
        applied.retain(|revision| !asking.contains(revision));
    }
    let unmatched = unmatched.iter().filter_map(|Unmatched { place, message }| {
        let revision =
            *plan.revisions(place.kind, std::slice::from_ref(&place.resource)).first()?;
        Some(UnmatchedReport { revision, field: place.field.clone(), message: message.clone() })
    });
    let report = Report {
        node: node.into(),
        version: env!("CARGO_PKG_VERSION").into(),
        applied,
        problems,
        volumes,
        pods: pods.iter().map(|(revision, inputs)| sum_up(*revision, inputs)).collect(),
        unmatched: unmatched.collect(),
    };
    report.within_limits()
}

/// A pod fails if any of the resource's inputs fails for it.
fn sum_up(revision: Revision, inputs: &[PodHealth]) -> PodsReport {
    let mut failures = BTreeMap::<&str, Option<String>>::new();
    for PodHealth { pod, health } in inputs {
        let failure = failures.entry(pod).or_default();
        if let State::Failing(why) = health.state() {
            failure.get_or_insert_with(|| format!("input {}: {why}", health.plugin()));
        }
    }
    let matched = failures.len() as u32;
    let fault =
        |(pod, message): (&str, Option<_>)| Some(PodFault { pod: pod.into(), message: message? });
    let faults = Vec::from_iter(failures.into_iter().filter_map(fault));
    PodsReport { revision, matched, failing: faults.len() as u32, faults }
}

#[cfg(test)]
mod tests {
    use pollard_engine::status::Status;

    use super::*;

    #[test]
    fn a_resource_is_applied_once_all_that_it_asks_for_works() {
        let status = Status::default();
        let input = status.health(Role::Input, "df", "df");
        let output = status.health(Role::Output, "same", "mqtt");
        let parts =
            vec![(input.clone(), vec!["same".into()]), (output.clone(), vec!["same".into()])];
        let in_force = Applied { revision: "1".into(), parts };
        let resources = [(Kind::RuleConfig, 3), (Kind::PluginConfig, 1), (Kind::OutputConfig, 2)];
        let plan = Plan {
            resources: resources
                .map(|(kind, revision)| Selected { kind, name: "same".into(), revision })
                .into(),
            ..Plan::default()
        };
        assert_eq!(report("n", &plan, &in_force, &[]).applied, [3]);

        input.working();
        output.failing("refused");
        let report = report("n", &plan, &in_force, &[]);
        assert_eq!(
            (report.applied, report.problems),
            (vec![1, 3], vec![Fault::new(vec![2], "output same: refused")])
        );
    }
}
