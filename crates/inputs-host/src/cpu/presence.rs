//! Which processors are online, and which are kept from the scheduler.

use std::path::PathBuf;

use pollard_host::text::cpu_list;
use pollard_host::{Directory, read_text};

use crate::minute::Minute;

/// What /sys/devices/system/cpu said when it was last read.
pub(super) struct Presence {
    directory: PathBuf,
    minute: Minute,
    in_use: usize,
    pub isolated: Vec<String>,
    /// Only those that can be taken offline.
    pub online: Vec<(String, f64)>,
}

impl Presence {
    pub fn new(directory: PathBuf) -> Self {
        let minute = Minute::default();
        Self { directory, minute, in_use: 0, isolated: Vec::new(), online: Vec::new() }
    }

    /// There is a file for each processor, so they are read once a minute, and when the number of
    /// processors in /proc/stat has changed.
    pub fn refresh(&mut self, in_use: usize) {
        if !self.minute.has_passed() && self.in_use == in_use {
            return;
        }
        self.in_use = in_use;
        let isolated = read_text(self.directory.join("isolated")).unwrap_or_default();
        self.isolated = cpu_list(&isolated).map(|number| number.to_string()).collect();
        let mut cpus = Directory::new(self.directory.clone());
        let cpus = cpus.numbered("cpu").into_iter().flatten();
        self.online =
            cpus.filter_map(|(name, cpu)| Some((name.into(), cpu.number("online")?))).collect();
    }
}
