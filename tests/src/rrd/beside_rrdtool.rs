//! Runs rrdtool and `pollard-rrd`, each in a directory of its own with the same files.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::{Finished, program};

/// Central Europe, where summer time began on 31 March 2024 at 1711846800.
const ZONE: &str = "CET-1CEST,M3.5.0,M10.5.0/3";
/// The first and last second of the data in `t.rrd` and `slow.rrd`.
pub const DAY_START: i64 = 1_711_800_000;
pub const DAY_END: i64 = DAY_START + 86_400;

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
        Self::new(program("pollard-rrd"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn run(&self, arguments: &[impl AsRef<str>]) -> Finished {
        self.run_with_input(arguments, "")
    }

    /// Runs a line whose words are separated by spaces, and may be in single quotes.
    pub fn line(&self, line: &str) -> Finished {
        let parts = line.split('\'').enumerate();
        let words: Vec<_> =
            parts
                .flat_map(|(index, part)| {
                    if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() }
                })
                .collect();
        self.run(&words)
    }

    pub fn run_with_input(&self, arguments: &[impl AsRef<str>], input: &str) -> Finished {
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
        child.wait_with_output().unwrap().into()
    }

    /// All that running `line` gives, without the name of the directory.
    fn comparable_lines(&self, line: &str) -> Vec<String> {
        let Finished { status, stdout, stderr } = self.line(line);
        // rrdtool ends some errors with an empty line.
        let text = format!("{}\n{status:?}\n{stdout}\n(the end)", stderr.trim_end());
        let text = text.replace(self.directory.path().to_str().unwrap(), "DIRECTORY");
        text.split('\n').map(String::from).collect()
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
            format!(
                " {}:{a}:{counter}:{}",
                DAY_START + row * 100,
                f64::from(random.i8(-20..20)) / 8.0
            )
        });
        let slow = (1..=288).map(|row| format!(" {}:{}", DAY_START + row * 300, row * row % 23));
        for line in [
            format!("create t.rrd -b {DAY_START} -s 100 {sources} {archives}"),
            format!("update t.rrd {}", fast.collect::<String>()),
            format!("create slow.rrd -b {DAY_START} DS:s:GAUGE:600:U:U RRA:AVERAGE:0.5:1:300"),
            format!("update slow.rrd {}", slow.collect::<String>()),
        ] {
            assert_eq!(self.line(&line).stderr, "");
        }
    }
}

/// Both programs, for tests that give them the same command lines.
pub struct BesideRrdtool {
    pub theirs: Tool,
    pub ours: Tool,
}

impl BesideRrdtool {
    /// Each has the files of [`Tool::write_fixtures`] as rrdtool writes them, and some in `d/`.
    pub fn with_fixtures() -> Self {
        let theirs = Tool::new("rrdtool".into());
        let ours = Tool::ours();
        theirs.write_fixtures();
        let both = Self { theirs, ours };
        for tool in [&both.theirs, &both.ours] {
            std::fs::create_dir_all(tool.path("d/e")).unwrap();
            std::fs::write(
                tool.path("d/text"),
                "This is text, and long enough to hold a header.\n".repeat(9),
            )
            .unwrap();
            std::fs::copy(both.theirs.path("slow.rrd"), tool.path("d/e/deep.rrd")).unwrap();
        }
        for name in ["t.rrd", "slow.rrd"] {
            std::fs::copy(both.theirs.path(name), both.ours.path(name)).unwrap();
        }
        both
    }

    /// How the two differ on `line`, if they do.
    pub fn difference(&self, line: &str) -> Option<String> {
        let ours = self.ours.comparable_lines(line);
        let theirs = self.theirs.comparable_lines(line);
        let (ours, theirs) = ours.iter().zip(&theirs).find(|(ours, theirs)| ours != theirs)?;
        Some(format!("{line}\n  rrdtool: {theirs:?}\n  ours:    {ours:?}"))
    }
}
