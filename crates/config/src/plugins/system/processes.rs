//! Options of the processes input.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::Regex;
use crate::plugins::{PluginOptions, checks};

/// Processes by state, the rate of forks, and what chosen groups of processes use.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Processes {
    /// Groups of the processes that have one name.
    pub processes: Vec<Process>,
    /// Groups of the processes whose command line matches.
    pub process_matches: Vec<ProcessMatch>,
    /// Makes a group of each process name that matches, as shh's SHH_PROCESSES_REGEX does.
    pub names_matching: Option<Regex>,
    #[serde(flatten)]
    pub details: ProcessDetails,
}

impl PluginOptions for Processes {
    const NAME: &'static str = "processes";

    fn check(&self, problems: &mut Problems) {
        let message = "another group has the same name";
        let names = self.processes.iter().map(|process| &process.name);
        checks::distinct_entries("processes", names, message, problems);
        let names = self.process_matches.iter().map(|group| &group.name);
        checks::distinct_entries("processMatches", names, message, problems);
        problems.each("processMatches", &self.process_matches, |group, problems| {
            if self.processes.iter().any(|process| process.name == group.name) {
                problems.add(message);
            }
        });
    }
}

/// What costs more to read. A group's own setting wins over the plugin's; all are off by default.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct ProcessDetails {
    /// Also context switches.
    pub collect_context_switch: Option<bool>,
    /// Also open files.
    pub collect_file_descriptor: Option<bool>,
    /// Also memory mappings. For other users' processes it needs CAP_SYS_PTRACE.
    pub collect_memory_maps: Option<bool>,
    /// Also time spent waiting. It needs CAP_NET_ADMIN, and in a cluster hostPID and hostNetwork.
    pub collect_delay_accounting: Option<bool>,
}

/// The processes of one name.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Process {
    /// The name as in /proc/PID/comm, which has only its first 15 bytes.
    #[schemars(length(min = 1, max = 127))]
    pub name: String,
    #[serde(flatten)]
    pub details: ProcessDetails,
}

/// The processes that a regular expression selects.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ProcessMatch {
    /// What the group is called.
    #[schemars(length(min = 1, max = 127))]
    pub name: String,
    /// Searched for in the command line, whose arguments are joined with blanks.
    pub regex: Regex,
    #[serde(flatten)]
    pub details: ProcessDetails,
}
