//! Debian's collectd.

use std::io::Read;
use std::process::Command;

use regex::Regex;
use tempfile::TempDir;

use crate::{ControlSocket, Process, SOCKET_FILE};

const COLLECTD: &str = "/usr/sbin/collectd";

/// A running collectd, which logs to its standard error.
pub struct Collectd {
    pub process: Process,
    /// Its BaseDir.
    pub directory: TempDir,
}

impl Collectd {
    /// `config` follows the lines that set the host name, the interval, the log and AutoLoadPlugin.
    #[track_caller]
    pub fn start(host: &str, interval_seconds: f64, config: &str) -> Self {
        Self::start_by(Command::new(COLLECTD), host, interval_seconds, config)
    }

    /// Runs under `wrapper`, such as `unshare`, which gets its command line as further arguments.
    #[track_caller]
    pub fn start_under(mut wrapper: Command, interval_seconds: f64, config: &str) -> Self {
        wrapper.arg(COLLECTD);
        Self::start_by(wrapper, "node", interval_seconds, config)
    }

    /// Has a control socket, and keeps the order of the values that it gets there.
    #[track_caller]
    pub fn with_socket(interval_seconds: f64, config: &str) -> Self {
        let socket = format!("<Plugin unixsock>\nSocketFile \"{SOCKET_FILE}\"\n</Plugin>");
        Self::start("node", interval_seconds, &format!("WriteThreads 1\n{socket}\n{config}"))
    }

    #[track_caller]
    fn start_by(mut command: Command, host: &str, interval_seconds: f64, config: &str) -> Self {
        let directory = TempDir::new().unwrap();
        let head = format!(
            "Hostname \"{host}\"\nFQDNLookup false\nBaseDir \"{}\"\nInterval {interval_seconds}\nAutoLoadPlugin true\n\
             <Plugin logfile>\nFile STDERR\n</Plugin>\n",
            directory.path().display()
        );
        let file = directory.path().join("collectd.conf");
        std::fs::write(&file, format!("{head}{config}\n")).unwrap();
        let process = Process::start(command.arg("-f").arg("-C").arg(file));
        process.wait_for_log("Initialization complete");
        Self { process, directory }
    }

    /// A new client of its control socket.
    #[track_caller]
    pub fn connect(&self) -> ControlSocket {
        ControlSocket::connect(&self.directory.path().join(SOCKET_FILE))
    }

    /// Sends commands, one on each line. All must succeed.
    #[track_caller]
    pub fn tell(&self, commands: &str) {
        self.connect().tell(commands);
    }

    /// The first row that its csv plugin has written for an identifier, to the DataDir `csv`.
    pub fn first_csv_row(&self, id: &str) -> Option<String> {
        let (folder, name) = id.rsplit_once('/')?;
        let files = std::fs::read_dir(self.directory.path().join("csv").join(folder)).ok()?;
        let file =
            files.flatten().find(|file| file.file_name().to_string_lossy().starts_with(name))?;
        let text = std::fs::read_to_string(file.path()).ok()?;
        let (whole_lines, _) = text.rsplit_once('\n')?;
        whole_lines.lines().nth(1).map(str::to_owned)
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
    let plain = |text: &str| {
        escapes.iter().fold(text.to_owned(), |text, (from, to)| text.replace(from, to))
    };
    example
        .captures_iter(&collectd_manual())
        .map(|found| plain(&found[1]))
        .filter(|text| is_whole.is_match(text))
        .map(|text| format!("AutoLoadPlugin true\n{text}"))
        .collect()
}
