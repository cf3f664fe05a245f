//! The model: what one output has accepted, and what it may have lost.

use std::collections::BTreeSet;
use std::ops::Range;

use pollard_tests::Page;

use super::destinations::{Destination, Promise};
use super::servers::{Fault, is_bad};

/// An output's own metrics.
#[derive(Debug)]
pub struct Counts {
    pub sent: u64,
    pub queued: u64,
    pub dropped: u64,
}

impl Counts {
    pub fn of(output: &str, page: &Page) -> Self {
        let count = |name| {
            page.get(&format!("pollard_output_{name}{{output=\"{output}\"}}")).unwrap_or(0.0) as u64
        };
        Self { sent: count("sent_total"), queued: count("queued"), dropped: count("dropped_total") }
    }

    pub fn total(&self) -> u64 {
        self.sent + self.queued + self.dropped
    }
}

#[derive(Default)]
pub struct Ledger {
    /// By this process of the agent, with what it found in the spool.
    pub accepted: u64,
    /// By this process, when the queue was last empty.
    pub dropped: u64,
    dropped_before_episode: u64,
    has_restarted: bool,
    /// Numbers that the server has refused while it took others.
    refused: BTreeSet<u64>,
    excused: Vec<Excuse>,
}

/// Numbers of which some may be missing.
struct Excuse {
    numbers: Range<u64>,
    at_most: u64,
}

impl Ledger {
    pub fn restart_with(&mut self, spooled: u64) {
        self.accepted = spooled;
        self.dropped_before_episode = 0;
        self.has_restarted = true;
    }

    /// `has_held` says whether a failed start has kept the output from sending.
    pub fn end_episode(
        &mut self,
        destination: &Destination,
        numbers: Range<u64>,
        fault: Fault,
        has_held: bool,
    ) {
        let name = destination.name;
        let dropped =
            self.dropped - std::mem::replace(&mut self.dropped_before_episode, self.dropped);
        let has_restarted = std::mem::take(&mut self.has_restarted);
        let is_picky = fault == Fault::BadValues && destination.refuses_bad_values;
        // The episode's last number came after the fault had ended.
        let refused = Vec::from_iter(
            (numbers.start..numbers.end - 1).filter(|number| is_picky && is_bad(*number)),
        );
        let may_overflow =
            destination.promise == Promise::WhatFits && (fault != Fault::None || has_held);
        if may_overflow {
            // What an earlier process dropped or held is not in these counts.
            let at_most = if has_restarted { u64::MAX } else { dropped };
            self.excused.push(Excuse { numbers, at_most });
        } else {
            assert!(dropped <= refused.len() as u64, "{name} has dropped {dropped} with no reason");
            self.refused.extend(refused);
            let is_cut = matches!(fault, Fault::Outage(_));
            let is_excused = match destination.promise {
                Promise::All => false,
                Promise::WhatFits => has_restarted,
                Promise::UnlessInTransit => is_cut || has_restarted,
                Promise::Datagrams => true,
            };
            self.excused.extend(is_excused.then_some(Excuse { numbers, at_most: u64::MAX }));
        }
    }

    /// Whether nothing further can be on its way.
    pub fn may_be_all(&self, destination: &Destination, arrived: &[u64], last: u64) -> bool {
        arrived.contains(&last)
            || (destination.promise == Promise::Datagrams && !arrived.is_empty())
    }

    /// `arrived` is in the order of arrival, of `count` numbers from 0.
    pub fn check_arrivals(&self, destination: &Destination, arrived: &[u64], count: u64) {
        let name = destination.name;
        let mut seen = BTreeSet::new();
        for number in arrived {
            let is_first = seen.insert(*number);
            assert!(!is_first || seen.last() == Some(number), "{name}: {number} is out of order");
        }
        let mut missing = Vec::from_iter((0..count).filter(|number| !seen.contains(number)));
        missing.retain(|number| !self.refused.contains(number));
        for Excuse { numbers, at_most } in &self.excused {
            let lost = missing.extract_if(.., |number| numbers.contains(number)).count() as u64;
            assert!(
                lost <= *at_most,
                "{name} has lost {lost} of {numbers:?}, and counted {at_most}"
            );
        }
        assert!(
            missing.is_empty(),
            "{name} has lost {} numbers, from {}",
            missing.len(),
            missing[0]
        );
    }
}
