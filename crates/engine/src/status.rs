//! The state of each input and output, for the log, /metrics and the operator.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use pollard_config::redact;
use pollard_config::series_selectors::SelectorPlace;
use pollard_model::Time;
use tokio::sync::watch;
use tracing::{info, warn};

use crate::drop_log::DropLog;
use crate::outlet::Closing;

/// Whether something is an input or an output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Input,
    Output,
}

/// How an input or output is doing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum State {
    Starting,
    /// An input has been read; an output has reached its peer.
    Working,
    Failing(String),
    /// This kernel lacks the source, which is no error.
    Unsupported(String),
}

/// A counter or gauge that any thread may change.
#[derive(Debug, Default)]
pub struct Count(AtomicU64);

impl Count {
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// These run on when a reload restarts their input or output.
#[derive(Debug, Default)]
pub struct Counts {
    /// Failed readings, or failed attempts to connect or send.
    pub errors: Count,
    /// How long an input's last reading took.
    pub duration_nanos: Count,
    /// What a listener skipped: malformed or oversized messages, and series past its limit.
    pub rejected: Count,
    /// Samples that the peer has acknowledged.
    pub sent: Count,
    /// Samples that wait to be sent or acknowledged.
    pub queued: Count,
    /// Samples that were given up.
    pub dropped: Count,
    /// The files in a volume on the node, and their bytes.
    pub volume: Mutex<Option<(u64, u64)>>,
    pub(crate) drop_log: Mutex<DropLog>,
}

impl Counts {
    /// Counts samples as dropped, and logs the cause, at most once a minute.
    pub fn drop_samples(&self, samples: u64, cause: &'static str) {
        self.drop_with_detail(samples, cause, cause);
    }

    /// The same, where the log can say more than the `cause` that all such drops have.
    pub fn drop_with_detail(&self, samples: u64, cause: &'static str, detail: impl fmt::Display) {
        if samples > 0 {
            self.dropped.add(samples);
            self.drop_log.lock().add(samples, cause, detail);
        }
    }

    /// Logs the drops that wait for their cause's next line, which may never come.
    pub fn log_pending_drops(&self) {
        self.drop_log.lock().flush();
    }
}

/// Tells an input that it is about to be stopped. The supervisor waits a moment for each of these
/// to be dropped, in which the input flushes or hands over what it holds.
#[derive(Clone)]
pub struct StopSignal(watch::Receiver<Option<Closing>>);

impl StopSignal {
    /// It may be cancelled.
    pub async fn received(&mut self) -> Closing {
        let Self(receiver) = self;
        let why = receiver.wait_for(Option::is_some).await.ok().and_then(|why| *why);
        why.unwrap_or(Closing::Shutdown)
    }
}

/// One running input or output.
#[derive(Debug)]
pub struct Health {
    pub role: Role,
    /// The OutputConfig's name, or the plugin's, which `/RESOURCE` follows if it stands alone.
    pub name: String,
    /// The plugin's name, or the kind of output.
    pub kind: &'static str,
    pub counts: Arc<Counts>,
    state: Mutex<State>,
    reported_volume: Mutex<Option<(u64, u64)>>,
    /// For an input that follows pods.
    pods: Mutex<Option<Vec<PodHealth>>>,
    /// Whether any reading has had a value; `None` until one has been asked for values.
    has_yielded: Mutex<Option<bool>>,
    changed: watch::Sender<()>,
    stop: watch::Sender<Option<Closing>>,
}

/// An input as it runs for one pod.
#[derive(Clone, Debug)]
pub struct PodHealth {
    /// `namespace/name`
    pub pod: String,
    pub health: Arc<Health>,
}

impl Health {
    /// Reasons are cut to this many bytes, since some quote a peer.
    const MAX_REASON: usize = 500;

    fn new(
        role: Role,
        name: String,
        kind: &'static str,
        counts: Arc<Counts>,
        changed: watch::Sender<()>,
    ) -> Arc<Self> {
        Arc::new(Self {
            role,
            name,
            kind,
            counts,
            state: Mutex::new(State::Starting),
            reported_volume: Mutex::default(),
            pods: Mutex::default(),
            has_yielded: Mutex::default(),
            changed,
            stop: watch::Sender::new(None),
        })
    }

    /// For the part of this input that runs for one pod. It adds to this one's counts.
    pub(crate) fn for_pod(&self, pod: &str) -> Arc<Self> {
        let name = format!("{}/{pod}", self.name);
        Self::new(self.role, name, self.kind, self.counts.clone(), self.changed.clone())
    }

    /// An input's name, without its resource and pod.
    pub fn plugin(&self) -> &str {
        self.name.split('/').next().unwrap_or_default()
    }

    /// In the order of their names. `None` if the input follows no pods, or does not know them yet.
    pub fn pods(&self) -> Option<Vec<PodHealth>> {
        self.pods.lock().clone()
    }

    pub(crate) fn set_pods(&self, pods: Vec<PodHealth>) {
        *self.pods.lock() = Some(pods);
        self.changed.send_replace(());
    }

    pub(crate) fn note_yield(&self, has_yielded: Option<bool>) {
        let mut known = self.has_yielded.lock();
        *known = has_yielded.max(*known);
    }

    /// Whether the input works, and none of its readings has had a value, for any of its pods.
    pub fn yields_nothing(&self) -> bool {
        let has_yielded = |health: &Self| *health.has_yielded.lock();
        let of_pods = self.pods().map(|pods| {
            pods.iter().any(|PodHealth { health, .. }| has_yielded(health) == Some(true))
        });
        has_yielded(self).max(of_pods) == Some(false) && self.state() == State::Working
    }

    pub fn is_failing(&self) -> bool {
        matches!(*self.state.lock(), State::Failing(_))
    }

    pub fn state(&self) -> State {
        self.state.lock().clone()
    }

    pub fn working(&self) {
        self.set(State::Working);
    }

    pub fn stop_signal(&self) -> StopSignal {
        StopSignal(self.stop.subscribe())
    }

    /// Sends the [`StopSignal`]. The future ends when nothing holds one any longer.
    pub fn stop(&self, why: Closing) -> impl Future<Output = ()> {
        self.stop.send_replace(Some(why));
        self.stop.closed()
    }

    pub fn is_stopping(&self) -> bool {
        self.stop.borrow().is_some()
    }

    pub(crate) fn is_removed(&self) -> bool {
        *self.stop.borrow() == Some(Closing::Removed)
    }

    /// Counts an error. The reason is shown to users, and is logged only when it changes, so it
    /// should not differ from try to try.
    pub fn failing(&self, reason: impl fmt::Display) {
        self.counts.errors.add(1);
        self.set(State::Failing(format!("{reason:#}")));
    }

    /// Files and bytes, as last worth a report.
    pub fn reported_volume(&self) -> Option<(u64, u64)> {
        *self.reported_volume.lock()
    }

    /// Pods come and go all day, so only a change by a tenth is worth a report.
    pub fn set_volume(&self, files: u64, bytes: u64) {
        *self.counts.volume.lock() = Some((files, bytes));
        let mut reported = self.reported_volume.lock();
        if reported.is_none_or(|(_, old)| old.abs_diff(bytes) > old / 10) {
            *reported = Some((files, bytes));
            self.changed.send_replace(());
        }
    }

    pub fn set(&self, mut new: State) {
        if let State::Failing(reason) | State::Unsupported(reason) = &mut new {
            let masked = redact::mask(reason);
            let short = &masked[..masked.floor_char_boundary(Self::MAX_REASON)];
            *reason = short.replace(char::is_control, " ");
        }
        let mut state = self.state.lock();
        if *state == new {
            return;
        }
        let role = if self.role == Role::Input { "input" } else { "output" };
        let name = &self.name;
        match (&*state, &new) {
            (_, State::Failing(reason)) => warn!("{role} {name} is failing: {reason}"),
            (_, State::Unsupported(reason)) => {
                info!("{role} {name} has nothing to read here: {reason}")
            }
            (State::Failing(_), State::Working) => info!("{role} {name} works again"),
            (_, State::Working) if self.role == Role::Output => info!("{role} {name} works"),
            _ => {}
        }
        *state = new;
        self.changed.send_replace(());
    }
}

/// A configuration that runs, with its inputs and outputs.
#[derive(Clone, Debug)]
pub struct Applied {
    pub revision: String,
    /// Each with the names of the resources that ask for it.
    pub parts: Vec<(Arc<Health>, Vec<String>)>,
}

/// A selector that has matched no series.
#[derive(Clone, Debug, PartialEq)]
pub struct Unmatched {
    pub place: SelectorPlace,
    /// Names the field, and the cause if that is known.
    pub message: String,
}

impl fmt::Display for Unmatched {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}/{}: {}", self.place.kind, self.place.resource, self.message)
    }
}

/// The configuration in force, and the state of what it runs.
#[derive(Debug, Default)]
pub struct Status {
    applied: Mutex<Option<Arc<Applied>>>,
    unmatched: Mutex<Vec<Unmatched>>,
    changed: watch::Sender<()>,
    /// Configurations that were refused while an earlier one stayed in force.
    pub refused_reloads: Count,
    /// When the configuration in force was applied, in milliseconds since 1970; 0 until then.
    pub applied_at_millis: Count,
}

impl Status {
    /// `None` until the first configuration runs.
    pub fn applied(&self) -> Option<Arc<Applied>> {
        self.applied.lock().clone()
    }

    /// Wakes when a configuration has been applied, or an input's or output's state has changed.
    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }

    pub fn set_applied(&self, applied: Applied) {
        *self.applied.lock() = Some(Arc::new(applied));
        self.applied_at_millis.set(Time::now().rounded_millis());
        self.changed.send_replace(());
    }

    pub fn unmatched(&self) -> Vec<Unmatched> {
        self.unmatched.lock().clone()
    }

    /// Logs those that are new.
    pub fn set_unmatched(&self, unmatched: Vec<Unmatched>) {
        let mut known = self.unmatched.lock();
        if *known != unmatched {
            let places: BTreeSet<_> = known.iter().map(|old| &old.place).collect();
            let news = unmatched.iter().filter(|new| !places.contains(&new.place));
            news.for_each(|new| warn!("on this node, {new}"));
            *known = unmatched;
            self.changed.send_replace(());
        }
    }

    /// As [`Counts::log_pending_drops`], for every output in force.
    pub fn log_pending_drops(&self) {
        let applied = self.applied();
        let parts = applied.iter().flat_map(|applied| &applied.parts);
        parts.for_each(|(health, _)| health.counts.log_pending_drops());
    }

    /// A fresh state, with the counts of the input or output that it succeeds.
    pub fn health(&self, role: Role, name: &str, kind: &'static str) -> Arc<Health> {
        let applied = self.applied();
        let mut parts = applied.iter().flat_map(|applied| &applied.parts).map(|part| &part.0);
        let counts = parts
            .find(|old| (old.role, old.name.as_str(), old.kind) == (role, name, kind))
            .map(|old| old.counts.clone());
        let counts = counts.unwrap_or_default();
        name.clone_into(&mut counts.drop_log.lock().output);
        Health::new(role, name.to_owned(), kind, counts, self.changed.clone())
    }
}
