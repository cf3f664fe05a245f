//! A pod's sandbox. With runc it is a process that sleeps. With gVisor or Kata it holds all that
//! the pod uses, and the containers' own cgroups are empty or absent.

use std::time::{Duration, Instant};

use pollard_host::cgroup::{Group, Memory, Reader, Reading, Topics};

use super::subject::Subject;

/// `pause` has less than a megabyte, and the smallest gVisor about fifteen.
const BUSY_BYTES: u64 = 8 << 20;
const READ_IDLE_EVERY: Duration = Duration::from_secs(60);

/// The cgroup of a sandbox.
pub(super) struct Sandbox {
    pub subject: Subject,
    /// Whether it is read and reported as a container is.
    pub is_busy: bool,
    /// What it last used, while it is not busy.
    pub idle: IdleUsage,
    read_at: Option<Instant>,
}

/// The few figures that are reported for a sandbox that sleeps.
#[derive(Default)]
pub(super) struct IdleUsage {
    pub cpu_nanos: Option<u64>,
    pub memory: Memory,
}

impl Sandbox {
    pub fn new(subject: Subject) -> Self {
        Self { subject, is_busy: false, idle: IdleUsage::default(), read_at: None }
    }

    /// An idle one keeps no file open, and is read once a minute.
    pub fn refresh(&mut self, reader: &mut Reader, topics: Topics, now: Instant) {
        if self.is_busy || self.read_at.is_some_and(|at| now - at < READ_IDLE_EVERY) {
            return;
        }
        self.read_at = Some(now);
        let mut reading = Reading::default();
        let mut group = Group::new(self.subject.group.path());
        reader.read(&mut group, Topics::CPU | Topics::MEMORY, now, &mut reading);
        self.is_busy = reading.memory.working_set().is_some_and(|bytes| bytes >= BUSY_BYTES);
        self.idle = IdleUsage {
            cpu_nanos: reading.cpu.total_nanos.filter(|_| topics.contains(Topics::CPU)),
            memory: if topics.contains(Topics::MEMORY) {
                reading.memory
            } else {
                Memory::default()
            },
        };
    }
}
