//! From the options to a volume and its files, for the node and the store alike.

use std::path::Path;
use std::time::Duration;

use pollard_config::outputs::rrd::{Archives, Files};
use pollard_rrd::volume::{Limits, Outcome, Spans, Volume};
use pollard_rrd::{Definition, Result, cache};

use super::line::Line;

const DEFAULT_DELAY: Duration = Duration::from_secs(300);

/// How new files are made.
pub struct FileLayout {
    step: Option<u64>,
    heartbeat: Option<u64>,
    pub spans: Spans,
}

impl FileLayout {
    pub fn new(options: &Archives) -> Self {
        let seconds = options.rra_timespans.iter().map(|span| span.0.as_secs()).collect();
        Self {
            step: options.step_size.map(|step| step.0.as_secs()),
            heartbeat: options.heart_beat.map(|heartbeat| heartbeat.0.as_secs()),
            spans: Spans { rows: options.rra_rows.into(), seconds, xff: options.xff },
        }
    }

    fn heartbeat(&self, line: &Line) -> u64 {
        self.heartbeat.unwrap_or(2 * u64::from(line.interval))
    }

    pub fn define(&self, line: &Line) -> Result<Definition> {
        let sources = line.parse_sources(self.heartbeat(line))?;
        Ok(self.spans.definition(self.step.unwrap_or(line.interval.into()), sources))
    }

    pub fn store(&self, volume: &Volume, line: &Line) -> Outcome {
        volume.store(line.name, line.update, self.heartbeat(line), || self.define(line))
    }
}

/// `base` has what differs between a node and the store, and the default of `sync`.
pub fn open(path: &Path, options: &Files, base: cache::Options) -> Result<Volume> {
    let delay = options.cache_timeout.map_or(DEFAULT_DELAY, |timeout| timeout.0);
    let spread = match options.cache_timeout {
        Some(_) => options.random_timeout.unwrap_or_default().0,
        None => DEFAULT_DELAY / 2,
    };
    let cache = cache::Options {
        delay: delay.saturating_sub(spread)..=delay + spread,
        ramp_up: options.cache_timeout.is_none(),
        writes_per_second: Some(options.writes_per_second).filter(|rate| *rate > 0.0),
        sweep: options.cache_flush.0,
        sync: options.sync.unwrap_or(base.sync),
        ..base
    };
    let limits = Limits {
        retention: Some(options.retention.0).filter(|retention| !retention.is_zero()),
        max_bytes: options.max_size.map(|size| size.0).filter(|bytes| *bytes > 0),
        // A live series' file can be this old while its values are in the cache.
        min_idle: delay + spread,
        remove_existing: options.remove_existing,
    };
    Volume::open(path, cache, limits)
}
