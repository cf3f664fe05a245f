//! Debian's collectd.

use std::process::Command;

use tempfile::TempDir;

use crate::Process;

pub struct Collectd {
    pub process: Process,
    /// Its BaseDir.
    pub directory: TempDir,
}

impl Collectd {
    /// `config` follows the lines that set the host name, the interval, the log and AutoLoadPlugin.
    #[track_caller]
    pub fn start(host: &str, interval_seconds: f64, config: &str) -> Self {
        let directory = TempDir::new().unwrap();
        let head = format!(
            "Hostname \"{host}\"\nFQDNLookup false\nBaseDir \"{}\"\nInterval {interval_seconds}\nAutoLoadPlugin true\n\
             <Plugin logfile>\nFile STDERR\n</Plugin>\n",
            directory.path().display()
        );
        let file = directory.path().join("collectd.conf");
        std::fs::write(&file, format!("{head}{config}\n")).unwrap();
        let process =
            Process::start(Command::new("/usr/sbin/collectd").arg("-f").arg("-C").arg(file));
        process.wait_for_log("Initialization complete");
        Self { process, directory }
    }
}
