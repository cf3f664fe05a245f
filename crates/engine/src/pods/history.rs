//! What has become of a pod's containers, whose cgroups go with each restart.

use pollard_model::Text;

/// The reason that runtimes give for a container that was killed for lack of memory.
const OUT_OF_MEMORY: &str = "OOMKilled";
/// A status tells of two ends, but may go back to older ones, as when the kubelet restarts.
const KILLS_REMEMBERED: usize = 8;

/// All instances so far of the container of one name.
#[derive(Clone, Debug, PartialEq)]
pub struct History {
    pub container: Text,
    pub is_running: bool,
    pub restarts: u64,
    /// The instances that were killed for memory, among those whose end the agent has seen.
    pub oom_kills: u64,
    pub last_end: Option<Termination>,
    /// The latest instances among `oom_kills`.
    killed: Vec<Box<str>>,
}

/// The end of one instance of a container.
#[derive(Clone, Debug, PartialEq)]
pub struct Termination {
    /// Tells it from the ends of other instances.
    pub instance: Box<str>,
    pub reason: Box<str>,
    pub exit_code: i32,
    /// In seconds since 1970.
    pub finished: Option<i64>,
}

impl History {
    /// `ends` are those that the status tells of, the latest last.
    pub(super) fn new(
        container: Text,
        is_running: bool,
        restarts: u64,
        ends: Vec<Termination>,
    ) -> Self {
        let kills = ends.iter().filter(|end| &*end.reason == OUT_OF_MEMORY);
        let mut killed = Vec::from_iter(kills.map(|end| end.instance.clone()));
        killed.dedup();
        let oom_kills = killed.len() as u64;
        Self { container, is_running, restarts, oom_kills, last_end: latest(ends), killed }
    }

    /// Goes on from an earlier status, which may have told of the same ends.
    pub(super) fn follow(&mut self, earlier: &Self) {
        self.killed.retain(|instance| !earlier.killed.contains(instance));
        self.oom_kills = earlier.oom_kills + self.killed.len() as u64;
        let forgotten = (earlier.killed.len() + self.killed.len()).saturating_sub(KILLS_REMEMBERED);
        self.killed.splice(..0, earlier.killed.iter().skip(forgotten).cloned());
        self.last_end = latest(earlier.last_end.clone().into_iter().chain(self.last_end.take()));
    }
}

/// An end without a time, which the kubelet makes up for a container that it has lost, ranks lowest.
fn latest(ends: impl IntoIterator<Item = Termination>) -> Option<Termination> {
    ends.into_iter().max_by_key(|end| end.finished)
}
