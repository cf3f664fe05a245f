//! Counts values that were not stored, and reports each cause once.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::Outcome;
use crate::{Error, Time};

/// How long a file that refused a value is left alone.
const REST: Duration = Duration::from_secs(10);
/// A trouble that has not recurred for this long is over.
const QUIET: Duration = Duration::from_secs(300);
/// The most files whose trouble is remembered.
const MAX_FILES: usize = 100_000;

struct Trouble {
    reason: String,
    seen: Instant,
    /// Whether many files have it for one cause, such as a full disk.
    is_common: bool,
}

/// The present causes for which values are not stored.
#[derive(Default)]
pub(super) struct Troubles {
    files: HashMap<String, Trouble>,
    /// A refusal before this time causes no rest.
    rests_from: Option<Instant>,
    common_seen: Option<Instant>,
    clock_seen: Option<Instant>,
    /// A clock that is behind keeps pushing this on; a backlog that is delivered twice does not.
    clock_until: Option<Instant>,
    step_noted: bool,
    heartbeat_noted: Option<u64>,
    pub skipped: u64,
    pub dropped: u64,
}

impl Troubles {
    /// Whether a file refused a value a moment ago. If so, this one is counted as dropped too.
    pub fn is_resting(&mut self, name: &str) -> bool {
        let seen = self.files.get(name).map(|trouble| trouble.seen);
        let resting = seen > self.rests_from && seen.is_some_and(|seen| seen.elapsed() < REST);
        self.dropped += u64::from(resting);
        resting
    }

    pub fn end_rests(&mut self) {
        self.rests_from = Some(Instant::now());
    }

    pub fn clear(&mut self, name: &str) -> Outcome {
        self.files.remove(name);
        Outcome::Queued
    }

    pub fn refuse(&mut self, name: &str, error: &Error) -> Outcome {
        self.dropped += 1;
        let is_common = match error {
            Error::Io { cause, .. } => matches!(
                cause.kind(),
                ErrorKind::StorageFull
                    | ErrorKind::QuotaExceeded
                    | ErrorKind::ReadOnlyFilesystem
                    | ErrorKind::PermissionDenied
            ),
            error => matches!(error, Error::Full(_)),
        };
        let reason = format!("values for {} are dropped: {error}", name.escape_debug());
        let seen = Instant::now();
        let mut is_new = !self.files.contains_key(name);
        if is_new && self.files.len() >= MAX_FILES {
            return Outcome::Dropped;
        }
        if is_common {
            is_new &= recurs_after_quiet(&mut self.common_seen);
        }
        if is_new {
            tracing::warn!("{reason}");
        }
        self.files.insert(name.into(), Trouble { reason, seen, is_common });
        Outcome::Dropped
    }

    /// Two values in one second, or one delivered twice, are ordinary; a clock that went back is not.
    pub fn skip(&mut self, name: &str, time: Time, last: Time, heartbeat: u64) -> Outcome {
        self.skipped += 1;
        if last.seconds.abs_diff(time.seconds) <= heartbeat {
            return Outcome::Skipped;
        }
        let until = Instant::now() + Duration::from_secs(heartbeat).min(QUIET);
        self.clock_until = self.clock_until.max(Some(until));
        if recurs_after_quiet(&mut self.clock_seen) {
            let time = time.seconds;
            let last = last.seconds;
            tracing::warn!(
                "values for {name} are skipped: their time {time} is before the file's last update at {last}"
            );
        }
        Outcome::Skipped
    }

    pub fn note_step(&mut self, name: &str, present: u64, wanted: u64) {
        if !std::mem::replace(&mut self.step_noted, true) {
            tracing::warn!(
                "{name} keeps its step of {present} s, though a new file would have {wanted} s; so do others like it"
            );
        }
    }

    pub fn note_heartbeat(&mut self, name: &str, seconds: u64) {
        if self.heartbeat_noted.replace(seconds) != Some(seconds) {
            tracing::warn!(
                "the heartbeat of {name} was too short for its interval, and is now {seconds} s; so for others like it"
            );
        }
    }

    /// The weightiest of the present troubles, in words that stay the same while it lasts.
    pub fn problem(&mut self) -> Option<String> {
        self.files.retain(|_, trouble| trouble.seen.elapsed() < QUIET);
        let file = self.files.values().min_by_key(|trouble| (!trouble.is_common, &trouble.reason));
        let clock = self.clock_until.filter(|until| Instant::now() < *until);
        let skipping =
            || "values are skipped, since their time is before their file's last update".into();
        file.map(|trouble| trouble.reason.clone()).or_else(|| clock.map(|_| skipping()))
    }
}

/// Notes a trouble, and returns whether it is the first in a while.
fn recurs_after_quiet(seen: &mut Option<Instant>) -> bool {
    seen.replace(Instant::now()).is_none_or(|before| before.elapsed() > QUIET)
}
