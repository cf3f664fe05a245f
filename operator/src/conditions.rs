//! Puts what is known of a resource into its status.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use pollard_config::plugins::{RemoteServer, remote_servers};
use pollard_config::{Kind, Resource};
use pollard_crds::{
    ACCEPTED, Entry, MATCHED, NodeCounts, OverriddenField, PodCounts, READ_ONCE, READY, Status,
    UnmatchedReport, VolumeStatus, shorten,
};

use crate::admission::Refusal;
use crate::publish::PENDING;
use crate::store_state::Observed;
use crate::tally::Tally;

/// An Event's note may be no longer.
const LONGEST_MESSAGE: usize = 1024;

/// All that a resource's status is made from.
#[derive(Default)]
pub struct Findings<'a> {
    pub generation: i64,
    pub refusal: Option<&'a Refusal>,
    /// The version in the bundle.
    pub accepted: Option<&'a Entry>,
    pub tally: Tally,
    pub overridden: Vec<OverriddenField>,
    /// Why the agents cannot be given the bundle.
    pub undelivered: Option<&'a str>,
    pub store: Option<StoreFindings<'a>>,
}

/// The store of an `rrd` output with a claim.
pub struct StoreFindings<'a> {
    pub name: String,
    /// How it is doing, once it has been asked.
    pub observed: Option<&'a Observed>,
}

/// What a condition says.
struct Verdict {
    holds: bool,
    reason: &'static str,
    message: String,
}

impl Verdict {
    fn yes(reason: &'static str, message: impl Into<String>) -> Self {
        Self { holds: true, reason, message: message.into() }
    }

    fn no(reason: &'static str, message: impl Into<String>) -> Self {
        Self { holds: false, reason, message: message.into() }
    }
}

impl Findings<'_> {
    /// Equal to `old` unless something has changed.
    pub fn into_status(self, old: &Status) -> Status {
        let condition = |kind: &str, Verdict { holds, reason, message }| {
            let status = if holds { "True" } else { "False" };
            let unchanged = old.condition(kind).filter(|old| old.status == status);
            let now = || {
                Time(
                    jiff::Timestamp::from_second(jiff::Timestamp::now().as_second())
                        .unwrap_or_default(),
                )
            };
            Condition {
                type_: kind.into(),
                status: status.into(),
                reason: reason.into(),
                message: shorten(&message, LONGEST_MESSAGE),
                observed_generation: Some(self.generation),
                last_transition_time: unchanged
                    .map_or_else(now, |old| old.last_transition_time.clone()),
            }
        };
        let warnings = [(MATCHED, self.unmatched(old)), (READ_ONCE, self.read_by_many())];
        let warnings = warnings.into_iter().filter_map(|(kind, verdict)| Some((kind, verdict?)));
        let warnings = Vec::from_iter(warnings);
        let mut ready = self.ready();
        if let Some((_, warning)) = warnings.first().filter(|_| ready.holds) {
            ready.message += &format!(", but {}", warning.message);
        }
        let verdicts = [(ACCEPTED, self.accepted()), (READY, ready)].into_iter().chain(warnings);
        let counts_pods = self.resource().is_some_and(|resource| {
            resource.follows_pods()
                || resource.spec.pointer("/plugins/prometheus/podAnnotations").is_some()
        });
        Status {
            observed_generation: self.generation,
            accepted_generation: self.accepted.map(|entry| entry.generation),
            conditions: verdicts.map(|(kind, verdict)| condition(kind, verdict)).collect(),
            node: self.accepted.and_then(|entry| entry.node.clone()),
            pods: counts_pods.then_some(self.tally.pods),
            volume: self.volume(old),
            nodes: self.tally.nodes,
            failing_nodes: self.tally.failing,
            failing_pods: if counts_pods { self.tally.failing_pods } else { Vec::new() },
            overridden: self.overridden,
        }
    }

    fn resource(&self) -> Option<&Resource> {
        self.accepted.map(|entry| &entry.resource)
    }

    fn unmatched(&self, old: &Status) -> Option<Verdict> {
        // The series may be on just the node whose agent is restarting.
        if self.tally.has_unheard_node && old.condition(MATCHED).is_none() {
            return None;
        }
        let selectors = self.tally.unmatched.as_ref().filter(|selectors| !selectors.is_empty())?;
        let message = |UnmatchedReport { field, message, .. }: &UnmatchedReport| match &**message {
            "" => format!("{field} has matched no series"),
            _ => message.clone(),
        };
        let messages = Vec::from_iter(selectors.iter().map(message));
        Some(Verdict::no("NoMatchingSeries", messages.join("; ")))
    }

    fn read_by_many(&self) -> Option<Verdict> {
        let resource =
            self.resource().filter(|it| it.kind == Kind::PluginConfig && !it.runs_on_one_node())?;
        let is_pinned =
            resource.spec.get("nodeSelector").is_some() && self.tally.nodes.matched <= 1;
        if is_pinned && !resource.follows_pods() {
            return None;
        }
        let RemoteServer { path, host } = remote_servers(&resource.spec).into_iter().next()?;
        let (askers, for_pods) = match resource.follows_pods() {
            true => ("for every pod", "write {pod.ip} in place of that host"),
            false => ("from every node", "use spec.pods"),
        };
        let message = format!(
            "{path} asks {host} {askers}, so its series are repeated; to read each pod of a workload, \
             {for_pods}, and to read one server once, use spec.runOn: oneNode"
        );
        Some(Verdict::no("SameServerEverywhere", message))
    }

    fn volume(&self, old: &Status) -> Option<VolumeStatus> {
        let Some(StoreFindings { name, observed }) = &self.store else {
            return self.tally.volume.clone();
        };
        let Some(observed) = observed else { return old.volume.clone() };
        let mut volume = VolumeStatus { store: Some(name.clone()), ..VolumeStatus::default() };
        observed.shards.iter().for_each(|shard| volume.add(shard.files, shard.bytes));
        Some(volume)
    }

    fn accepted(&self) -> Verdict {
        match (self.refusal, self.accepted.map(|entry| entry.generation)) {
            (None, _) => Verdict::yes("Valid", "the spec is valid"),
            (Some(refusal), None) => Verdict::no(refusal.reason, &refusal.message),
            (Some(refusal), Some(kept)) => Verdict::no(
                refusal.reason,
                format!("{} (generation {kept} stays in force)", refusal.message),
            ),
        }
    }

    fn ready(&self) -> Verdict {
        let NodeCounts { matched, applied, failing } = self.tally.nodes;
        let of_all = |count| match self.accepted.and_then(|entry| entry.node.as_ref()) {
            Some(node) if count == 1 => format!("the node {node}"),
            _ => format!("{count} of {}", counted(matched, "node")),
        };
        let pods = self.tally.pods;
        let follows_pods = self.resource().is_some_and(Resource::follows_pods);
        let store_fault = self.store.as_ref().and_then(|store| store.observed?.fault.as_ref());
        if self.refusal.is_some() {
            self.accepted()
        } else if let Some(fault) = store_fault {
            Verdict::no(fault.reason, &fault.message)
        } else if matched == 0 {
            let needs_ready = self.resource().is_some_and(Resource::runs_on_one_node);
            let agent = if needs_ready { "a Ready agent" } else { "an agent" };
            Verdict::no("NoMatchingNodes", format!("it selects no node that has {agent}"))
        } else if let Some(first) = self.tally.failing.first() {
            Verdict::no(
                "Failing",
                format!("fails on {}; {}: {}", of_all(failing), first.node, first.message),
            )
        } else if let Some(first) = self.tally.failing_pods.first().filter(|_| follows_pods) {
            let all = counted(pods.matched, "pod");
            Verdict::no(
                "Failing",
                format!("fails for {} of {all}; {}: {}", pods.failing, first.pod, first.message),
            )
        } else if let Some(why) = self.undelivered.filter(|_| applied < matched) {
            Verdict::no("BundleNotWritten", why)
        } else if let Some(waiting_for) = &self.tally.waiting_for {
            Verdict::no(PENDING, format!("works on {}; {waiting_for}", of_all(applied)))
        } else if follows_pods && pods.matched == 0 {
            Verdict::no("NoMatchingPods", "spec.pods matches no running pod on the selected nodes")
        } else if follows_pods {
            Verdict::yes("Applied", format!("works for {}", counted(pods.matched, "pod")))
        } else if let Some(OverriddenField { field, by, nodes }) = self.overridden.first() {
            let message =
                format!("works on {}, but {by} overrides {field} on {nodes}", of_all(applied));
            Verdict::yes("PartlyOverridden", message)
        } else {
            Verdict::yes("Applied", format!("works on {}{}", of_all(applied), self.scraped_pods()))
        }
    }

    /// Anyone may annotate a pod, so one that fails does not make the resource fail.
    fn scraped_pods(&self) -> String {
        let PodCounts { matched, failing } = self.tally.pods;
        match self.resource().and_then(|it| it.spec.pointer("/plugins/prometheus/podAnnotations")) {
            None => String::new(),
            Some(_) if matched == 0 => "; podAnnotations matches no running pod".into(),
            Some(_) => format!(
                "; {} of {} up",
                matched.saturating_sub(failing),
                counted(matched, "annotated pod")
            ),
        }
    }
}

fn counted(count: u32, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_status_that_is_stored_and_read_back_is_not_written_again() {
        let mut stored = Findings::default().into_status(&Status::default());
        stored.conditions[0].last_transition_time = Time(jiff::Timestamp::UNIX_EPOCH);
        let read_back = serde_json::from_value(serde_json::json!(stored)).unwrap();
        assert_eq!(Findings::default().into_status(&read_back), stored);
    }

    #[test]
    fn a_refused_edit_is_not_ready_although_the_old_generation_works() {
        let refusal = Refusal { reason: "Invalid", message: "bad".into() };
        let tally =
            Tally { nodes: NodeCounts { matched: 1, applied: 1, failing: 0 }, ..Tally::default() };
        let entry = serde_json::json!({"kind": "RuleConfig", "name": "a", "spec": {}, "uid": "u", "generation": 1, "revision": 1});
        let entry = serde_json::from_value(entry).unwrap();
        let findings = Findings {
            generation: 2,
            refusal: Some(&refusal),
            accepted: Some(&entry),
            tally,
            ..Findings::default()
        };
        let status = findings.into_status(&Status::default());
        let ready = status.condition(READY).unwrap();
        assert_eq!(
            (ready.status.as_str(), ready.message.as_str()),
            ("False", "bad (generation 1 stays in force)")
        );
    }
}
