//! Runs rrdtool and `pollard-rrd`, each in a directory of its own with the same files.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

/// Central Europe, where summer time began on 31 March 2024 at 1711846800.
const ZONE: &str = "CET-1CEST,M3.5.0,M10.5.0/3";
/// The first and last second of the data in `t.rrd` and `slow.rrd`.
pub const START: i64 = 1_711_800_000;
pub const END: i64 = START + 86_400;

#[derive(Debug, PartialEq)]
pub struct Output {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// One of the two programs.
pub struct Tool {
    program: PathBuf,
    pub directory: TempDir,
    pub environment: Vec<(&'static str, String)>,
}

impl Tool {
    fn new(program: PathBuf) -> Self {
        let environment = vec![("TZ", ZONE.into()), ("LC_ALL", "C.UTF-8".into())];
        Self { program, directory: tempfile::tempdir().unwrap(), environment }
    }

    pub fn ours() -> Self {
        Self::new(pollard_tests::program("pollard-rrd"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn run(&self, arguments: &[impl AsRef<str>]) -> Output {
        self.run_with_input(arguments, "")
    }

    /// Runs a line whose words are separated by spaces, and may be in single quotes.
    pub fn line(&self, line: &str) -> Output {
        let parts = line.split('\'').enumerate();
        let words: Vec<_> =
            parts
                .flat_map(|(index, part)| {
                    if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() }
                })
                .collect();
        self.run(&words)
    }

    pub fn run_with_input(&self, arguments: &[impl AsRef<str>], input: &str) -> Output {
        let mut child = Command::new(&self.program)
            .args(arguments.iter().map(AsRef::as_ref))
            .current_dir(&self.directory)
            .env_remove("RRDCACHED_ADDRESS")
            .envs(self.environment.clone())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {}: {error}", self.program.display()));
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Output {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Writes a day of `t.rrd` (a: a wave with gaps, b: a counter, c: small and signed) and `slow.rrd`.
    pub fn write_fixtures(&self) {
        let sources = "DS:a:GAUGE:200:U:U DS:b:COUNTER:200:0:U DS:c:GAUGE:200:U:U";
        let archives =
            "RRA:AVERAGE:0.5:1:900 RRA:AVERAGE:0.5:12:400 RRA:MAX:0.5:12:400 RRA:MIN:0.5:12:400";
        let mut random = fastrand::Rng::with_seed(8);
        let mut counter = 0;
        let fast = (1..=864).map(|row| {
            let wave = 50.0 + 40.0 * (row as f64 / 60.0).sin() + random.f64() * 9.0;
            let is_gap = row % 97 == 7 || (400..440).contains(&row);
            let a = if is_gap { "U".into() } else { format!("{wave:.3}") };
            counter += random.u64(1_000_000..900_000_000);
            format!(" {}:{a}:{counter}:{}", START + row * 100, f64::from(random.i8(-20..20)) / 8.0)
        });
        let slow = (1..=288).map(|row| format!(" {}:{}", START + row * 300, row * row % 23));
        for line in [
            format!("create t.rrd -b {START} -s 100 {sources} {archives}"),
            format!("update t.rrd {}", fast.collect::<String>()),
            format!("create slow.rrd -b {START} DS:s:GAUGE:600:U:U RRA:AVERAGE:0.5:1:300"),
            format!("update slow.rrd {}", slow.collect::<String>()),
        ] {
            assert_eq!(self.line(&line).stderr, "");
        }
    }
}

pub struct Pair {
    pub theirs: Tool,
    pub ours: Tool,
}

impl Pair {
    pub fn new() -> Self {
        let theirs = Tool::new("rrdtool".into());
        let ours = Tool::ours();
        theirs.write_fixtures();
        let pair = Self { theirs, ours };
        for tool in [&pair.theirs, &pair.ours] {
            std::fs::create_dir_all(tool.path("d/e")).unwrap();
            std::fs::write(
                tool.path("d/text"),
                "This is text, and long enough to hold a header.\n".repeat(9),
            )
            .unwrap();
            std::fs::copy(pair.theirs.path("slow.rrd"), tool.path("d/e/deep.rrd")).unwrap();
        }
        for name in ["t.rrd", "slow.rrd"] {
            std::fs::copy(pair.theirs.path(name), pair.ours.path(name)).unwrap();
        }
        pair
    }

    /// How the two differ on `line`, if they do.
    pub fn difference(&self, line: &str) -> Option<String> {
        let [theirs, ours] =
            [&self.theirs, &self.ours].map(|tool| tool.line(line).without(tool.directory.path()));
        theirs.difference(&ours).map(|difference| format!("{line}\n{difference}"))
    }
}

impl Output {
    fn without(self, directory: &Path) -> Self {
        let hide = |text: String| text.replace(directory.to_str().unwrap(), "DIRECTORY");
        Self { stdout: hide(self.stdout), stderr: hide(self.stderr), ..self }
    }

    /// The first line in which `ours` differs. rrdtool ends some errors with an empty line.
    pub fn difference(&self, ours: &Self) -> Option<String> {
        let lines = |output: &Self| {
            let text =
                format!("{}\n{:?}\n{}", output.stderr.trim_end(), output.status, output.stdout);
            text.split('\n').map(String::from).chain(["(the end)".into()]).collect::<Vec<_>>()
        };
        let (theirs, ours) =
            lines(self).into_iter().zip(lines(ours)).find(|(theirs, ours)| theirs != ours)?;
        Some(format!("  rrdtool: {theirs:?}\n  ours:    {ours:?}"))
    }
}
