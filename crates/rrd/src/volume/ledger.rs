//! Knows how much a directory holds, and removes files to keep it within its limits.

use std::collections::BinaryHeap;
use std::time::{Duration, Instant};

use super::{Limits, Usage};
use crate::cache::Cache;
use crate::image::TEMPORARY_PREFIX;
use crate::{Error, Result, Time};

/// The most files that one look at the directory picks for removal.
const MAX_CANDIDATES: usize = 50_000;
/// After a start, series have this long to come back before their retention counts.
const GRACE: Duration = Duration::from_secs(900);
/// A file in the making that is this many seconds old was left by a crash.
const ABANDONED: i64 = 600;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    modified: i64,
    name: String,
    bytes: u64,
}

/// What a volume holds, and when it is next checked against its limits.
pub(super) struct Ledger {
    pub usage: Usage,
    started: Instant,
    next_tending: Instant,
    /// Looking is slow in a large directory, so a full one is not looked at for every new series.
    next_look: Instant,
    /// Files that may have ended, the longest idle last.
    candidates: Vec<Candidate>,
}

impl Ledger {
    pub fn open(cache: &Cache, limits: &Limits) -> Result<Self> {
        let started = Instant::now();
        let next_tending = started + limits.retention.unwrap_or(GRACE).min(GRACE);
        let mut ledger = Self {
            usage: Usage::default(),
            started,
            next_tending,
            next_look: started,
            candidates: Vec::new(),
        };
        ledger.look(cache, i64::MIN)?;
        ledger.next_look = started;
        Ok(ledger)
    }

    #[cfg(test)]
    pub fn pretend_running_for(&mut self, time: Duration) {
        self.next_tending = Instant::now();
        self.started -= time;
    }

    pub fn add(&mut self, bytes: u64) {
        self.usage.files += 1;
        self.usage.bytes += bytes;
    }

    /// Counts the files, and picks those that last changed before `idle_since`.
    fn look(&mut self, cache: &Cache, idle_since: i64) -> Result<()> {
        let began = Instant::now();
        let now = Time::now().seconds;
        let mut files = 0;
        let mut bytes = 0;
        let mut oldest = BinaryHeap::new();
        cache.directory().walk("", true, &mut |found| {
            let last = found.name.rsplit('/').next().unwrap_or_default();
            if last.starts_with(TEMPORARY_PREFIX) && found.modified < now - ABANDONED {
                let _ = cache.directory().remove(found.name);
            }
            if found.is_directory || !last.ends_with(".rrd") {
                return;
            }
            files += 1;
            bytes += found.bytes;
            if found.modified < idle_since {
                oldest.push(Candidate {
                    modified: found.modified,
                    name: found.name.into(),
                    bytes: found.bytes,
                });
            }
            if oldest.len() > MAX_CANDIDATES {
                oldest.pop();
            }
        })?;
        self.usage.files = files;
        self.usage.bytes = bytes;
        self.candidates = oldest.into_sorted_vec();
        self.candidates.reverse();
        self.next_look = Instant::now() + (began.elapsed() * 100).max(Duration::from_secs(1));
        Ok(())
    }

    /// Now and then, removes files that are past their retention or over the size limit.
    pub fn tend(&mut self, cache: &Cache, limits: &Limits) {
        if Instant::now() < self.next_tending {
            return;
        }
        let pause = limits.retention.map_or(GRACE, |retention| retention / 4);
        self.next_tending =
            Instant::now() + pause.clamp(Duration::from_secs(1), Duration::from_secs(3600));
        let retention = limits.retention.map(|retention| retention.as_secs());
        let idle_since = retention
            .map_or(i64::MIN, |seconds| Time::now().seconds.saturating_sub_unsigned(seconds));
        if let Err(error) = self.look(cache, idle_since) {
            return tracing::warn!("cannot look for ended series: {error}");
        }
        while let Some(candidate) = self.candidates.pop() {
            self.remove_if(cache, limits, &candidate, |idle, heartbeat| idle > heartbeat);
        }
        // Being over the limit is reported when it costs a new series its file.
        let _ = self.make_room(cache, limits, 0);
    }

    /// Removes ended series until `bytes` more fit.
    pub fn make_room(&mut self, cache: &Cache, limits: &Limits, bytes: u64) -> Result<()> {
        let max = limits.max_bytes.unwrap_or(u64::MAX);
        let uptime = self.started.elapsed().as_secs();
        let min_idle = limits.min_idle.as_secs();
        while self.usage.bytes + bytes > max {
            if self.candidates.is_empty() && Instant::now() >= self.next_look && bytes <= max {
                self.look(cache, Time::now().seconds.saturating_sub_unsigned(min_idle))?;
                if self.usage.bytes + bytes <= max {
                    break;
                }
            }
            let Some(candidate) = self.candidates.pop() else {
                return Err(Error::Full(format!(
                    "the size limit of {max} bytes is reached, and no series has ended"
                )));
            };
            // Time when nobody could have sent a value does not count.
            let has_ended = |idle: u64, heartbeat: u64| {
                idle.min(uptime) > heartbeat.saturating_mul(5).max(min_idle)
            };
            self.remove_if(cache, limits, &candidate, has_ended);
        }
        Ok(())
    }

    /// `has_ended` is given the seconds since the file changed, and its heartbeat.
    fn remove_if(
        &mut self,
        cache: &Cache,
        limits: &Limits,
        candidate: &Candidate,
        has_ended: impl Fn(u64, u64) -> bool,
    ) {
        let name = &candidate.name;
        if !matches!(cache.last_pending(name), Ok(None)) {
            return;
        }
        let Ok(rrd) = cache.directory().open_rrd(name, None) else { return };
        let idle = rrd
            .file
            .metadata()
            .and_then(|metadata| metadata.modified())
            .ok()
            .and_then(|time| time.elapsed().ok());
        let unchanged = idle
            .filter(|idle| Time::now().seconds - idle.as_secs() as i64 <= candidate.modified + 2);
        let heartbeat = rrd.sources().iter().map(|source| source.heartbeat).max().unwrap_or(0);
        if (rrd.shape.expires || limits.remove_existing)
            && unchanged.is_some_and(|idle| has_ended(idle.as_secs(), heartbeat))
            && cache.directory().remove(name).is_ok()
        {
            let _ = cache.forget(name);
            self.usage.files = self.usage.files.saturating_sub(1);
            self.usage.bytes = self.usage.bytes.saturating_sub(candidate.bytes);
            self.usage.removed += 1;
        }
    }
}
