//! Debian's rrdtool, kept running so that thousands of commands cost one start.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use pollard_rrd::number::Scientific;
use pollard_rrd::{Rrd, XmlHeader};

/// A running `rrdtool -`.
pub struct Rrdtool {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Rrdtool {
    pub fn start() -> Self {
        let mut command = Command::new("rrdtool");
        command
            .arg("-")
            .env_remove("RRDCACHED_ADDRESS")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command.spawn().expect("rrdtool is installed");
        Self { output: BufReader::new(child.stdout.take().unwrap()), child }
    }

    /// What the command prints, or its error.
    pub fn try_run(&mut self, command: &str) -> Result<String, String> {
        writeln!(self.child.stdin.as_mut().unwrap(), "{command}").unwrap();
        let mut printed = String::new();
        for line in (&mut self.output).lines().map(Result::unwrap) {
            if line.starts_with("OK u:") {
                return Ok(printed);
            }
            if let Some(error) = line.strip_prefix("ERROR: ") {
                return Err(error.into());
            }
            printed += &line;
            printed.push('\n');
        }
        panic!("rrdtool died in: {command}");
    }

    pub fn run(&mut self, command: &str) -> String {
        self.try_run(command).unwrap_or_else(|error| panic!("rrdtool {command}: {error}"))
    }

    pub fn dump(&mut self, path: &Path) -> String {
        self.run(&format!("dump {}", path.display()))
    }

    /// The lines of `fetch` that hold rows.
    pub fn fetch(&mut self, path: &Path, arguments: &str) -> Result<Vec<String>, String> {
        let printed = self.try_run(&format!("fetch {} {arguments}", path.display()))?;
        Ok(printed.lines().skip(2).map(|line| line.trim_start().replace("-nan", "nan")).collect())
    }

    /// The first source's values in the rows that end after `start` and up to `end`.
    pub fn values(&mut self, path: &Path, start: i64, end: i64) -> Vec<f64> {
        let rows = self.fetch(path, &format!("AVERAGE -s {start} -e {}", end - 1)).unwrap();
        rows.iter().map(|row| row.split(' ').nth(1).unwrap().parse().unwrap()).collect()
    }
}

impl Drop for Rrdtool {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub fn our_dump(path: &Path) -> String {
    let mut xml = Vec::new();
    Rrd::open(path).unwrap().dump(&mut xml, XmlHeader::Dtd).unwrap();
    String::from_utf8(xml).unwrap()
}

/// Rows as [`Rrdtool::fetch`] gives them.
pub fn row_lines(fetched: &pollard_rrd::Fetched) -> Vec<String> {
    let line = |(time, values): (i64, &[f64])| {
        let values: Vec<_> =
            values.iter().map(|&value| Scientific(value, 10).to_string()).collect();
        format!("{time}: {}", values.join(" ")).replace("-nan", "nan")
    };
    fetched.rows().map(line).collect()
}

/// Fails at the first line that differs, and shows the lines before it.
#[track_caller]
pub fn assert_same_text(ours: &str, theirs: &str, context: &str) {
    let ours: Vec<_> = ours.lines().collect();
    let theirs: Vec<_> = theirs.lines().collect();
    if let Some(at) = (0..ours.len().max(theirs.len())).find(|&at| ours.get(at) != theirs.get(at)) {
        let before = ours[at.saturating_sub(14)..at].join("\n");
        panic!("{context}\n{before}\n ours: {:?}\ntheirs: {:?}", ours.get(at), theirs.get(at));
    }
}
