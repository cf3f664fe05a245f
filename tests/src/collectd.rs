//! Debian's collectd.

use std::io::Read;
use std::process::Command;

use regex::Regex;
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

/// The source of collectd.conf(5).
pub fn collectd_manual() -> String {
    let file = std::fs::File::open("/usr/share/man/man5/collectd.conf.5.gz").unwrap();
    let mut text = String::new();
    flate2::read::GzDecoder::new(file).read_to_string(&mut text).unwrap();
    text
}

/// Those of its examples that can stand at the top of a file, each as such a file.
pub fn collectd_examples() -> Vec<String> {
    let example = Regex::new(r"(?ms)^\.Vb \d+\n(.*?)^\.Ve").unwrap();
    let is_whole =
        Regex::new(r"^(\s*#.*\n)*\s*(<Plugin|<Chain|<?LoadPlugin|BaseDir|PostCacheChain)").unwrap();
    let escapes = [("\\&", ""), ("\\-", "-"), ("\\*(Aq", "'"), ("\\e", "\\")];
    let plain =
        |text: &str| escapes.iter().fold(text.to_owned(), |text, it| text.replace(it.0, it.1));
    example
        .captures_iter(&collectd_manual())
        .map(|found| plain(&found[1]))
        .filter(|text| is_whole.is_match(text))
        .map(|text| format!("AutoLoadPlugin true\n{text}"))
        .collect()
}
