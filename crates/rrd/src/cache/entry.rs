use crate::error::invalid;
use crate::update::split_update;
use crate::{Error, Kind, Result, Rrd, Time, Value, number};

/// What the cache knows of one file.
pub(super) struct Entry {
    /// Updates as they came, each after a space.
    pub pending: String,
    /// The time of the latest update, pending or written.
    pub last: Time,
    /// The sources that take readings.
    kinds: Box<[Kind]>,
    /// The shortest among them.
    pub heartbeat: u64,
    /// Its place in the schedule.
    pub due: Option<u64>,
    pub writing: bool,
    pub suspended: bool,
    /// Updated since the last sweep.
    pub used: bool,
    /// Writes that failed in a row.
    pub failures: u8,
}

impl Entry {
    pub fn new(rrd: &Rrd) -> Self {
        let measured = rrd.sources().iter().filter(|source| source.kind != Kind::Compute);
        Self {
            pending: String::new(),
            last: rrd.last_update(),
            kinds: measured.clone().map(|source| source.kind).collect(),
            heartbeat: measured.map(|source| source.heartbeat).min().unwrap_or(0),
            due: None,
            writing: false,
            suspended: false,
            used: true,
            failures: 0,
        }
    }

    /// Takes note of a file that may have been tuned or replaced.
    pub fn refresh(&mut self, fresh: Self) {
        self.last = if self.pending.is_empty() { fresh.last } else { fresh.last.max(self.last) };
        self.kinds = fresh.kinds;
        self.heartbeat = fresh.heartbeat;
    }

    /// Appends an update if the file will take it.
    pub fn accept(&mut self, update: &str, growth: usize) -> Result<()> {
        let time = match number::parse_prefix(update) {
            Some((seconds, rest)) if rest.starts_with(':') => Time::from_f64(seconds),
            _ => None,
        };
        let time = time.filter(|_| update.bytes().all(|byte| byte.is_ascii_graphic()));
        let time =
            time.ok_or_else(|| invalid!("Cannot find timestamp in '{}'!", update.escape_debug()))?;
        if time <= self.last {
            return Err(Error::Past { time, last: self.last });
        }
        for (field, &kind) in split_update(update, self.kinds.len())?.1.zip(&self.kinds) {
            if Value::parse(field, kind)? == Value::Unknown && !field.starts_with('U') {
                return Err(invalid!("not a simple integer: '{field}'"));
            }
        }
        let length = update.len() + 1;
        if self.pending.capacity() - self.pending.len() < length {
            // A quarter at a time: doubling would leave up to half the cache's memory unused.
            self.pending
                .reserve_exact((self.pending.len() / 4).max(length * growth.clamp(4, 4096)));
        }
        self.pending.push(' ');
        self.pending.push_str(update);
        self.last = time;
        self.used = true;
        Ok(())
    }
}
