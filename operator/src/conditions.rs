//! Puts what is known of a resource into its status.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use pollard_crds::{ACCEPTED, NodeCounts, OverriddenField, READY, Status, VolumeStatus, shorten};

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
    /// The generation in the bundle.
    pub accepted_generation: Option<i64>,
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
        Status {
            observed_generation: self.generation,
            accepted_generation: self.accepted_generation,
            conditions: vec![condition(ACCEPTED, self.accepted()), condition(READY, self.ready())],
            volume: self.volume(old),
            nodes: self.tally.nodes,
            failing_nodes: self.tally.failing,
            overridden: self.overridden,
        }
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
        match (self.refusal, self.accepted_generation) {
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
        let of_all =
            |count| format!("{count} of {matched} node{}", if matched == 1 { "" } else { "s" });
        let store_fault = self.store.as_ref().and_then(|store| store.observed?.fault.as_ref());
        if self.refusal.is_some() {
            self.accepted()
        } else if let Some(fault) = store_fault {
            Verdict::no(fault.reason, &fault.message)
        } else if matched == 0 {
            Verdict::no("NoMatchingNodes", "it selects no node that has an agent")
        } else if let Some(first) = self.tally.failing.first() {
            Verdict::no(
                "Failing",
                format!("fails on {}; {}: {}", of_all(failing), first.node, first.message),
            )
        } else if let Some(why) = self.undelivered.filter(|_| applied < matched) {
            Verdict::no("BundleNotWritten", why)
        } else if let Some(waiting_for) = &self.tally.waiting_for {
            Verdict::no(PENDING, format!("works on {}; {waiting_for}", of_all(applied)))
        } else if let Some(OverriddenField { field, by, nodes }) = self.overridden.first() {
            let message =
                format!("works on {}, but {by} overrides {field} on {nodes}", of_all(applied));
            Verdict::yes("PartlyOverridden", message)
        } else {
            Verdict::yes("Applied", format!("works on {}", of_all(applied)))
        }
    }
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
        let findings = Findings {
            generation: 2,
            refusal: Some(&refusal),
            accepted_generation: Some(1),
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
