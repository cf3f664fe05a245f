//! What has become of a pod's containers, whose cgroups go with each restart.

use pollard_model::Text;

/// The reason that runtimes give for a container that was killed for lack of memory.
const OUT_OF_MEMORY: &str = "OOMKilled";

/// All instances so far of the container of one name.
#[derive(Clone, Debug, PartialEq)]
pub struct History {
    pub container: Text,
    pub is_running: bool,
    pub restarts: u64,
    /// The instances that were killed for memory, among those whose end the agent has seen.
    pub oom_kills: u64,
    /// The ends that the status tells of, the latest last. There are at most two.
    pub ends: Vec<Termination>,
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
    pub(super) fn new(
        container: Text,
        is_running: bool,
        restarts: u64,
        ends: Vec<Termination>,
    ) -> Self {
        let mut history = Self { container, is_running, restarts, oom_kills: 0, ends };
        history.ends.dedup_by(|a, b| a.instance == b.instance);
        history.oom_kills = history.kills_since(&[]);
        history
    }

    /// Goes on from an earlier status, which may have told of the same ends.
    pub(super) fn follow(&mut self, earlier: &Self) {
        self.oom_kills = earlier.oom_kills + self.kills_since(&earlier.ends);
        if self.ends.is_empty() {
            self.ends.clone_from(&earlier.ends);
        }
    }

    fn kills_since(&self, known: &[Termination]) -> u64 {
        let is_kill = |end: &&Termination| &*end.reason == OUT_OF_MEMORY;
        let is_new = |end: &&Termination| {
            !known.iter().filter(is_kill).any(|it| it.instance == end.instance)
        };
        self.ends.iter().filter(is_kill).filter(is_new).count() as u64
    }
}
