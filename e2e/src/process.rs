//! Running other programs.

use anyhow::{Context, Result, ensure};
use std::fs::{self, File, TryLockError};
use std::io::{Seek, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// Runs a command to its end.
pub trait Run {
    /// Returns what it printed; a failure carries its error output.
    fn run(&mut self) -> Result<String>;
    /// The same, with this standard input.
    fn run_with(&mut self, input: &str) -> Result<String>;
    /// Lets it print to the terminal, for commands that take long.
    fn run_aloud(&mut self) -> Result<()>;
}

impl Run for Command {
    fn run(&mut self) -> Result<String> {
        let output =
            self.output().with_context(|| format!("cannot run {:?}", self.get_program()))?;
        let printed = String::from_utf8_lossy(&output.stdout);
        let errors = String::from_utf8_lossy(&output.stderr);
        ensure!(
            output.status.success(),
            "{}: {}\n{printed}{errors}",
            describe(self),
            output.status
        );
        Ok(printed.into_owned())
    }

    fn run_with(&mut self, input: &str) -> Result<String> {
        let mut file = tempfile::tempfile()?;
        file.write_all(input.as_bytes())?;
        file.rewind()?;
        self.stdin(file).run()
    }

    fn run_aloud(&mut self) -> Result<()> {
        let status =
            self.status().with_context(|| format!("cannot run {:?}", self.get_program()))?;
        ensure!(status.success(), "{}: {status}", describe(self));
        Ok(())
    }
}

fn describe(command: &Command) -> String {
    let program = Path::new(command.get_program()).file_name().unwrap_or_default();
    [program]
        .into_iter()
        .chain(command.get_args())
        .map(|word| word.to_string_lossy())
        .collect::<Vec<_>>()
        .join(" ")
}

/// A program in the background, killed when dropped.
pub struct Daemon {
    pub child: Child,
}

impl Daemon {
    /// Starts it with both output streams appended to `log`.
    pub fn start(command: &mut Command, log: &Path) -> Result<Self> {
        let log = File::options().create(true).append(true).open(log)?;
        let child = command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn();
        Ok(Self {
            child: child.with_context(|| format!("cannot run {:?}", command.get_program()))?,
        })
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Takes the machine-wide lock of that name, which is held until the file is dropped.
pub fn lock(name: &str) -> Result<File> {
    let cache = crate::paths::cache();
    fs::create_dir_all(&cache)?;
    let file = File::create(cache.join(format!("{name}.lock")))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            eprintln!("waiting for another run to finish with the {name}");
            file.lock()?;
        }
        other => other?,
    }
    Ok(file)
}
