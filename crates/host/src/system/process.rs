//! The files of /proc/PID.
//!
//! `procfs` is slower on `stat` and `status`, and panics on a `stat` that ends after the name. It
//! also refuses a command line that is not UTF-8, and an `io` file that lacks a line.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::memory::meminfo;
use crate::text::numbers;
use crate::{Error, Result};

/// Longer command lines are matched by their start.
const MAX_BYTES: u64 = 64 << 10;

/// The fields of /proc/PID/stat that inputs use.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stat {
    pub name: String,
    /// Such as `R` or `Z`.
    pub state: char,
    /// Minor and major.
    pub faults: [u64; 2],
    /// User and system.
    pub ticks: [u64; 2],
    /// The same of the children that it has waited for.
    pub children_faults: [u64; 2],
    pub children_ticks: [u64; 2],
    pub threads: u64,
    /// Tells it from an earlier process with its id.
    pub start_ticks: u64,
    pub virtual_bytes: u64,
    pub resident_pages: u64,
}

pub fn stat(text: &str) -> Option<Stat> {
    // A name may hold anything, blanks and brackets too.
    let (_pid, rest) = text.split_once('(')?;
    let (name, rest) = rest.rsplit_once(')')?;
    let mut words = rest.split_ascii_whitespace();
    let state = words.next()?.chars().next()?;
    let mut after_flags = words.by_ref().skip(6);
    let ([minor, children_minor, major, children_major], _) = numbers(&mut after_flags)?;
    let ([user, system, children_user, children_system], _) = numbers(after_flags)?;
    let ([threads, _, start_ticks, virtual_bytes, resident_pages], 5) = numbers(words.skip(2))?
    else {
        return None;
    };
    Some(Stat {
        name: name.to_owned(),
        state,
        faults: [minor, major],
        ticks: [user, system],
        children_faults: [children_minor, children_major],
        children_ticks: [children_user, children_system],
        threads,
        start_ticks,
        virtual_bytes,
        resident_pages,
    })
}

/// The numbers of the named lines of `status` or `io`, with zero for one that is not there.
pub fn fields<const N: usize>(text: &str, names: [&str; N]) -> [u64; N] {
    meminfo::pick(text, names).map(|value| value.unwrap_or(0))
}

/// A process or thread, which may end at any moment.
pub struct Process {
    pub pid: u32,
    path: PathBuf,
}

/// Those in /proc, or in a process's `task`.
pub fn all(directory: &Path) -> Result<impl Iterator<Item = Process> + use<>> {
    let entries = directory.read_dir().map_err(|cause| Error::new(directory, cause))?;
    Ok(entries.flatten().filter_map(|entry| {
        Some(Process { pid: entry.file_name().to_str()?.parse().ok()?, path: entry.path() })
    }))
}

impl Process {
    pub fn read(&self, name: &str) -> io::Result<String> {
        let mut bytes = Vec::with_capacity(2048);
        File::open(self.path.join(name))?.take(MAX_BYTES).read_to_end(&mut bytes)?;
        Ok(String::from_utf8(bytes)
            .unwrap_or_else(|it| String::from_utf8_lossy(it.as_bytes()).into()))
    }

    /// Its arguments, joined with blanks. A kernel thread has none.
    pub fn command_line(&self) -> String {
        self.read("cmdline").unwrap_or_default().trim_end_matches('\0').replace('\0', " ")
    }

    pub fn open_files(&self) -> io::Result<u64> {
        let path = self.path.join("fd");
        // Since Linux 6.2 the directory's size is the count, which anyone may see.
        let is_generated = rustix::fs::statfs(&path)?.f_type == rustix::fs::PROC_SUPER_MAGIC;
        match path.metadata()?.len() {
            count @ 1.. if is_generated => Ok(count),
            _ => Ok(path.read_dir()?.count() as u64),
        }
    }

    pub fn mappings(&self) -> io::Result<u64> {
        let mut maps = File::open(self.path.join("maps"))?;
        let mut buffer = [0; 8192];
        let mut lines = 0;
        while let length @ 1.. = maps.read(&mut buffer)? {
            lines += memchr::memchr_iter(b'\n', &buffer[..length]).count() as u64;
        }
        Ok(lines)
    }

    /// Each thread's id, with its voluntary and involuntary context switches.
    pub fn switches(&self) -> impl Iterator<Item = (u32, [u64; 2])> {
        let names = ["voluntary_ctxt_switches", "nonvoluntary_ctxt_switches"];
        let threads = all(&self.path.join("task")).into_iter().flatten();
        threads.filter_map(move |thread| {
            Some((thread.pid, fields(&thread.read("status").ok()?, names)))
        })
    }
}
