//! Reading a cgroup's files, which stay open as far as a budget goes.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags, openat};
use rustix::io::Errno;

use super::sources::When;
use super::{Hierarchies, Limits, Reading, Topics};
use crate::Error;

/// How often limits are read, and files that were absent are looked for.
const REFRESH: Duration = Duration::from_secs(60);
/// A new cgroup gets its hierarchies, controllers and limits one after another, so for this long
/// every reading is a refresh.
const SETTLING: Duration = Duration::from_secs(5);
const TURNS: u32 = 60;
/// blkio's files have about 100 bytes for each device.
const MAX_BYTES: usize = 1 << 20;

#[derive(Debug, Default)]
enum Slot {
    #[default]
    Closed,
    /// The share is counted against the budget for as long as it lives.
    Open {
        file: File,
        _share: Arc<()>,
    },
    Absent,
}

/// One cgroup, which need not exist.
#[derive(Debug)]
pub struct Group {
    path: Box<str>,
    /// One for each of the hierarchies' files.
    slots: Vec<Slot>,
    limits: Limits,
    schedule: Option<Schedule>,
}

#[derive(Debug)]
struct Schedule {
    first_reading: Instant,
    next_refresh: Instant,
}

impl Group {
    pub fn new(path: &str) -> Self {
        Self { path: path.into(), slots: Vec::new(), limits: Limits::default(), schedule: None }
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    /// Treats it as new, because its limits or its files may be changing.
    pub fn unsettle(&mut self) {
        self.schedule = None;
    }

    /// `turn` spreads the refreshes of cgroups that were found together over the minute.
    fn take_refresh(&mut self, now: Instant, turn: &mut u32) -> bool {
        let schedule =
            self.schedule.get_or_insert(Schedule { first_reading: now, next_refresh: now });
        if now < schedule.next_refresh {
            return false;
        }
        if schedule.next_refresh > schedule.first_reading {
            schedule.next_refresh = now + REFRESH;
        } else if now - schedule.first_reading >= SETTLING {
            schedule.next_refresh = now + REFRESH - REFRESH * *turn / TURNS;
            *turn = (*turn + 1) % TURNS;
        }
        true
    }
}

/// Reads the cgroups of one host, with one buffer and one budget of open files.
#[derive(Debug)]
pub struct Reader {
    hierarchies: Hierarchies,
    max_open: usize,
    /// Has a further owner for each open file.
    open: Arc<()>,
    path: String,
    buffer: Vec<u8>,
    turn: u32,
    error: Option<Error>,
}

impl Reader {
    /// Files beyond `max_open` are opened for each reading.
    pub fn new(hierarchies: Hierarchies, max_open: usize) -> Self {
        let path = String::new();
        let buffer = vec![0; 4096];
        Self { hierarchies, max_open, open: Arc::new(()), path, buffer, turn: 0, error: None }
    }

    pub fn hierarchies(&self) -> &Hierarchies {
        &self.hierarchies
    }

    pub fn open_files(&self) -> usize {
        Arc::strong_count(&self.open) - 1
    }

    /// The first error since the last call. A file or a cgroup that is absent is none.
    pub fn take_error(&mut self) -> Option<Error> {
        self.error.take()
    }

    /// Replaces `reading`, and says whether the cgroup had anything to read.
    pub fn read(
        &mut self,
        group: &mut Group,
        topics: Topics,
        now: Instant,
        reading: &mut Reading,
    ) -> bool {
        let refresh = group.take_refresh(now, &mut self.turn);
        let mut found = false;
        let mut io = std::mem::take(&mut reading.io);
        io.clear();
        let limits = if refresh { Limits::default() } else { group.limits };
        *reading = Reading { io, limits, ..Reading::default() };
        group.slots.resize_with(self.hierarchies.files.len(), Slot::default);
        for index in 0..group.slots.len() {
            let source = self.hierarchies.files[index].source;
            let due = match (source.when, &group.slots[index]) {
                (When::UnderQuota, _) if reading.limits.cpu_quota_micros.is_none() => false,
                (When::Seldom, _) | (_, Slot::Absent) => refresh,
                _ => true,
            };
            if !due || !topics.contains(source.topic) {
                continue;
            }
            match self.fill(group, index) {
                Ok(length) => {
                    (source.parse)(str::from_utf8(&self.buffer[..length]).unwrap_or(""), reading);
                    found = true;
                }
                Err(cause) => {
                    let hierarchy = self.hierarchies.files[index].hierarchy;
                    let path = self.hierarchies.mounted[hierarchy].path.join(&self.path);
                    let error = Error::new(&path, cause);
                    if !error.is_absent() {
                        self.error.get_or_insert(error);
                        continue;
                    }
                    group.slots[index] = Slot::Absent;
                    if !refresh {
                        group.unsettle();
                    }
                }
            }
        }
        // Version 2's root has no memory.current. The kubelet takes this sum for it.
        let memory = &mut reading.memory;
        if memory.usage.is_none() && &*group.path == "/" {
            memory.usage =
                memory.rss.zip(memory.cache).map(|(rss, cache)| rss.saturating_add(cache));
        }
        group.limits = reading.limits;
        found
    }

    /// Reads one file into the buffer. After an error, `self.path` is that file's.
    fn fill(&mut self, group: &mut Group, index: usize) -> io::Result<usize> {
        if let Slot::Open { file, .. } = &group.slots[index] {
            match read_whole(file, &mut self.buffer) {
                Ok(length) => return Ok(length),
                // The cgroup was removed, and a service's may be back under the same name.
                Err(error) if Errno::from_io_error(&error) == Some(Errno::NODEV) => {
                    group.unsettle();
                }
                Err(_) => {}
            }
        }
        group.slots[index] = Slot::Closed;
        let located = &self.hierarchies.files[index];
        let directory = group.path.trim_matches('/');
        self.path.clear();
        self.path.extend([directory, if directory.is_empty() { "" } else { "/" }, located.file]);
        let file = File::from(openat(
            &self.hierarchies.mounted[located.hierarchy].directory,
            &self.path,
            OFlags::RDONLY | OFlags::CLOEXEC,
            Mode::empty(),
        )?);
        let length = read_whole(&file, &mut self.buffer)?;
        if located.source.when != When::Seldom && self.open_files() < self.max_open {
            group.slots[index] = Slot::Open { file, _share: self.open.clone() };
        }
        Ok(length)
    }
}

/// The kernel makes each of these files in one piece, so a call that leaves room has it all.
fn read_whole(file: &File, buffer: &mut Vec<u8>) -> io::Result<usize> {
    loop {
        match file.read_at(buffer, 0)? {
            length if length < buffer.len() => return Ok(length),
            length if length >= MAX_BYTES => return Err(io::ErrorKind::FileTooLarge.into()),
            length => buffer.resize(length * 2, 0),
        }
    }
}
