//! Decides which notifications become Events, and when. Of what must wait, only each series'
//! latest is kept, so the last Event always tells the present state.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use pollard_model::{Identifier, Labels, Notification, Severity};
use tokio::sync::Notify;

/// `burst` Events at once, and then one in each `period`.
#[derive(Clone, Copy)]
struct Rate {
    burst: u32,
    period: Duration,
}

const PER_SERIES: Rate = Rate { burst: 4, period: Duration::from_secs(300) };
const PER_NODE: Rate = Rate { burst: 25, period: Duration::from_secs(10) };
const MAX_SERIES: usize = 1000;

/// The time at which all that has been spent is paid back.
#[derive(Clone, Copy, Default)]
struct Debt(Option<Instant>);

impl Debt {
    fn allows(self, rate: Rate, now: Instant) -> bool {
        self.0.is_none_or(|paid| paid <= now + rate.period * (rate.burst - 1))
    }

    fn add(&mut self, rate: Rate, now: Instant) {
        self.0 = Some(self.0.map_or(now, |paid| paid.max(now)) + rate.period);
    }
}

#[derive(Default)]
struct Subject {
    debt: Debt,
    /// When its last notification came, if that was a warning or a failure.
    bad_since: Option<Instant>,
    /// With the time since which the subject has waited.
    held: Option<(DueEvent, Instant)>,
}

/// A notification whose turn has come.
pub struct DueEvent {
    pub notification: Notification,
    /// How many earlier ones it stands for.
    pub left_out: u64,
}

/// The notifications that wait to become Kubernetes Events.
#[derive(Default)]
pub struct EventBudget {
    /// Wakes whoever creates the Events.
    pub wake: Arc<Notify>,
    subjects: HashMap<(Identifier, Labels), Subject>,
    debt: Debt,
    ready: VecDeque<DueEvent>,
}

impl EventBudget {
    pub fn take(&mut self, notification: &Notification, now: Instant) {
        self.wake.notify_one();
        let key = (notification.id.clone(), notification.labels.clone());
        let is_bad = notification.severity != Severity::Okay;
        let known = self.subjects.get(&key);
        // Good news is news only after bad news.
        if !is_bad && known.is_none_or(|subject| subject.bad_since.is_none()) {
            return;
        }
        if known.is_none() && self.subjects.len() >= MAX_SERIES {
            let idle = self.subjects.iter().filter(|(_, subject)| subject.held.is_none());
            let oldest = idle.min_by_key(|(_, subject)| subject.bad_since).map(|it| it.0.clone());
            if oldest.and_then(|oldest| self.subjects.remove(&oldest)).is_none() {
                return;
            }
        }
        let subject = self.subjects.entry(key).or_default();
        subject.bad_since = is_bad.then_some(now);
        let (left_out, since) =
            subject.held.take().map_or((0, now), |(due, since)| (due.left_out + 1, since));
        subject.held = Some((DueEvent { notification: notification.clone(), left_out }, since));
        // One that has had to wait keeps its place behind those that have waited longer.
        if left_out == 0 && self.ready.len() < PER_NODE.burst as usize {
            self.ready.extend(release(subject, &mut self.debt, now));
        }
    }

    pub fn next_due(&mut self, now: Instant) -> Option<DueEvent> {
        self.ready.pop_front().or_else(|| {
            let free = self.subjects.values_mut().filter(|it| it.debt.allows(PER_SERIES, now));
            let waiting = free.filter_map(|subject| Some((subject.held.as_ref()?.1, subject)));
            release(waiting.min_by_key(|entry| entry.0)?.1, &mut self.debt, now)
        })
    }

    pub fn holds_any(&self) -> bool {
        self.subjects.values().any(|subject| subject.held.is_some())
    }
}

fn release(subject: &mut Subject, node: &mut Debt, now: Instant) -> Option<DueEvent> {
    if !subject.debt.allows(PER_SERIES, now) || !node.allows(PER_NODE, now) {
        return None;
    }
    subject.debt.add(PER_SERIES, now);
    node.add(PER_NODE, now);
    subject.held.take().map(|held| held.0)
}

#[cfg(test)]
mod tests {
    use pollard_model::Severity::{Okay, Warning};
    use pollard_model::Time;

    use super::*;

    fn about(series: usize, severity: Severity) -> Notification {
        let id = Identifier::parse(&format!("h/p/gauge-{series}")).unwrap();
        let labels = Labels::default();
        let time = Time(0);
        Notification { severity, time, id, labels, message: String::new(), meta: Vec::new() }
    }

    fn due(budget: &mut EventBudget, now: Instant) -> Vec<(Severity, u64)> {
        let all = std::iter::from_fn(|| budget.next_due(now));
        all.map(|due| (due.notification.severity, due.left_out)).collect()
    }

    #[test]
    fn a_flapping_series_is_slowed_and_ends_in_its_true_state() {
        let mut budget = EventBudget::default();
        let start = Instant::now();
        for severity in [Okay, Warning].repeat(500).into_iter().chain([Okay]) {
            budget.take(&about(0, severity), start);
        }
        budget.take(&about(1, Warning), start);
        let first = [Warning, Okay, Warning, Okay, Warning].map(|severity| (severity, 0));
        assert_eq!(due(&mut budget, start), first);
        assert_eq!(due(&mut budget, start + PER_SERIES.period / 2), []);
        assert_eq!(due(&mut budget, start + PER_SERIES.period), [(Okay, 995)]);
        assert!(!budget.holds_any());
    }

    #[test]
    fn many_series_share_the_nodes_rate() {
        let mut budget = EventBudget::default();
        let start = Instant::now();
        (0..3 * MAX_SERIES).for_each(|series| budget.take(&about(series, Warning), start));
        assert_eq!(budget.subjects.len(), MAX_SERIES);
        assert_eq!(due(&mut budget, start).len(), 25);
        assert_eq!(due(&mut budget, start + Duration::from_secs(60)).len(), 6);
    }
}
