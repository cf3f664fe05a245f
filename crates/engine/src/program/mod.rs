//! Runs a program that a resource names.
//!
//! It must be allowed, gets no shell and none of the agent's environment, and leads a process
//! group of its own that ends with it. It never runs as the agent's user if that is root, since it
//! could then read the agent's memory and files, and with them its secrets.

mod confine;
mod orphans;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use confine::confine;
pub use orphans::reap_orphans;
use rustix::process::{DumpableBehavior, Pid, Signal, geteuid, kill_process_group};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, Command};

use crate::context::Context;

const PATH: &str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
const NOBODY: u32 = 65_534;
/// How long a program that is stopped has between SIGTERM and SIGKILL.
const GRACE: Duration = Duration::from_secs(1);
/// How much of its standard error an error message quotes.
const MAX_COMPLAINT: u64 = 300;

/// A command line, and the user and environment to run it with.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// A path, or a name that is looked for in the usual directories.
    pub executable: String,
    pub arguments: Vec<String>,
    /// `user` or `user:group`, as names or numbers. An agent that is root takes `nobody` without it.
    pub user: Option<String>,
    /// With `PATH`, all that it gets.
    pub environment: Vec<(&'static str, OsString)>,
}

impl Program {
    /// The first word is the executable.
    pub fn new(command: &[String]) -> Self {
        let mut words = command.iter().cloned();
        let executable = words.next().unwrap_or_default();
        Self { executable, arguments: words.collect(), ..Self::default() }
    }

    /// Fails if it would not be started.
    pub fn check(&self, context: &Context) -> Result<()> {
        context.permissions().program(&self.located())?;
        identity(self.user.as_deref()).map(drop)
    }

    /// Starts it with all three streams piped. The permission is checked anew each time.
    pub fn spawn(&self, context: &Context) -> Result<Running> {
        let named = self.located();
        let mut command = Command::new(context.permissions().program(&named)?);
        // A multi-call binary, reached through a link, goes by the name that it was called.
        command.arg0(&named).args(&self.arguments).current_dir("/").process_group(0);
        command.env_clear().env("PATH", PATH).envs(self.environment.iter().cloned());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        if let Some((user, group)) = identity(self.user.as_deref())? {
            command.uid(user).gid(group);
        }
        confine(&mut command, &context.agent.settings)?;
        // Closes /proc/<agent>/environ and /proc/<agent>/mem to a program of the same user.
        rustix::process::set_dumpable_behavior(DumpableBehavior::NotDumpable)?;
        let child = command.spawn().with_context(|| format!("cannot start {}", self.executable))?;
        let group = child.id().and_then(|id| Pid::from_raw(id as i32));
        Ok(Running { _own: child.id().map(orphans::OwnChild::new), child, group })
    }

    /// Runs it to its end and gives its standard output. It must succeed within the deadline and
    /// print at most `max_output` bytes.
    pub async fn run(
        &self,
        context: &Context,
        input: &[u8],
        deadline: Duration,
        max_output: usize,
    ) -> Result<Vec<u8>> {
        let mut running = self.spawn(context)?;
        let child = &mut running.child;
        let (Some(mut stdin), Some(stdout), Some(mut stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            bail!("{} has no pipes", self.executable);
        };
        let feed = async move {
            // A program need not read its input.
            let _ = stdin.write_all(input).await;
            Ok(())
        };
        let output = async {
            let output = read_up_to(stdout, max_output as u64 + 1).await?;
            ensure!(output.len() <= max_output, "printed more than {max_output} bytes");
            Ok(output)
        };
        let complaint = async {
            let complaint = read_up_to(&mut stderr, MAX_COMPLAINT).await?;
            tokio::io::copy(&mut stderr, &mut tokio::io::sink()).await?;
            Ok(complaint)
        };
        let all = async {
            let ((), output, complaint, status) =
                tokio::try_join!(feed, output, complaint, running.wait())?;
            let complaint = String::from_utf8_lossy(&complaint);
            match complaint.lines().find(|line| !line.trim().is_empty()) {
                _ if status.success() => Ok(output),
                Some(line) => bail!("ended with {status}: {line}"),
                None => bail!("ended with {status}"),
            }
        };
        tokio::time::timeout(deadline, all)
            .await
            .unwrap_or_else(|_| Err(anyhow!("did not end within {deadline:?}")))
            .with_context(|| self.executable.clone())
    }

    fn located(&self) -> PathBuf {
        let found = || {
            std::env::split_paths(PATH)
                .map(|directory| directory.join(&self.executable))
                .find(|path| path.is_file())
        };
        let is_name = !self.executable.contains('/');
        is_name.then(found).flatten().unwrap_or_else(|| self.executable.as_str().into())
    }
}

async fn read_up_to(stream: impl AsyncRead + Unpin, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take(limit).read_to_end(&mut bytes).await?;
    Ok(bytes)
}

/// Dropping it sends SIGTERM to the program's group, and SIGKILL a second later.
pub struct Running {
    pub child: Child,
    /// `None` once it has been ended.
    group: Option<Pid>,
    _own: Option<orphans::OwnChild>,
}

impl Running {
    /// Waits for the program, then ends what it left behind, which may hold its pipes open.
    pub async fn wait(&mut self) -> Result<ExitStatus> {
        let status = self.child.wait().await?;
        if let Some(group) = self.group.take() {
            let _ = kill_process_group(group, Signal::KILL);
        }
        Ok(status)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        struct KillOnDrop(Pid);
        impl Drop for KillOnDrop {
            fn drop(&mut self) {
                let _ = kill_process_group(self.0, Signal::KILL);
            }
        }
        let Some(group) = self.group.take() else { return };
        let _ = kill_process_group(group, Signal::TERM);
        let kill = KillOnDrop(group);
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move {
                tokio::time::sleep(GRACE).await;
                drop(kill);
            });
        }
    }
}

/// The user and group to change to, if any.
fn identity(wanted: Option<&str>) -> Result<Option<(u32, u32)>> {
    let own = geteuid();
    let Some(wanted) = wanted else { return Ok(own.is_root().then_some((NOBODY, NOBODY))) };
    let (user, group) = wanted.split_once(':').unwrap_or((wanted, ""));
    let number = |entry: &[String], field: usize| entry.get(field)?.parse::<u32>().ok();
    let account = entry("/etc/passwd", user);
    let uid = number(&account, 2).or(user.parse().ok()).or((user == "nobody").then_some(NOBODY));
    let uid = uid.with_context(|| format!("there is no user {user:?}; a number needs none"))?;
    let gid = match group {
        "" => number(&account, 3).unwrap_or(uid),
        _ => number(&entry("/etc/group", group), 2)
            .or(group.parse().ok())
            .with_context(|| format!("there is no group {group:?}; a number needs none"))?,
    };
    // The kernel reads the highest number as "leave unchanged".
    let is_root = |id| id == 0 || id == u32::MAX;
    ensure!(!is_root(uid) && !is_root(gid), "programs do not run as root, nor in its group");
    if own.is_root() {
        return Ok(Some((uid, gid)));
    }
    ensure!(uid == own.as_raw(), "the agent is not root, so it cannot run a program as {user}");
    Ok(None)
}

/// The fields of the line with that name or number. The agent is static, so it has no NSS.
fn entry(file: &str, key: &str) -> Vec<String> {
    let text = std::fs::read_to_string(file).unwrap_or_default();
    let mut entries =
        text.lines().map(|line| line.split(':').map(str::to_owned).collect::<Vec<_>>());
    entries.find(|fields| fields.iter().step_by(2).take(2).any(|it| it == key)).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONG: Duration = Duration::from_secs(120);

    async fn run(command: &[&str], deadline: Duration) -> Result<String> {
        let command: Vec<_> = command.iter().map(|word| word.to_string()).collect();
        let context = Context::for_test("/".as_ref(), "test");
        let output = Program::new(&command).run(&context, b"input", deadline, 1000).await;
        output.map(|bytes| String::from_utf8(bytes).unwrap()).map_err(|error| anyhow!("{error:#}"))
    }

    #[tokio::test]
    async fn a_program_gets_its_words_and_input_and_nothing_else() {
        assert_eq!(run(&["echo", "$HOME;", "*"], LONG).await.unwrap(), "$HOME; *\n");
        assert_eq!(run(&["cat"], LONG).await.unwrap(), "input");
        assert_eq!(run(&["env"], LONG).await.unwrap(), format!("PATH={PATH}\n"));
        assert_ne!(run(&["id", "-u"], LONG).await.unwrap(), "0\n");
        for root in ["root", "0", "nobody:0", "4294967295"] {
            assert!(identity(Some(root)).is_err(), "{root}");
        }
    }

    #[tokio::test]
    async fn each_way_to_fail_is_named() {
        let error = async |command, deadline| run(command, deadline).await.unwrap_err().to_string();
        assert_eq!(error(&["yes"], LONG).await, "yes: printed more than 1000 bytes");
        let short = Duration::from_millis(50);
        assert_eq!(error(&["sleep", "100"], short).await, "sleep: did not end within 50ms");
        let failing = ["sh", "-c", "echo why >&2; exit 3"];
        assert_eq!(error(&failing, LONG).await, "sh: ended with exit status: 3: why");
    }

    #[tokio::test]
    async fn what_a_program_leaves_behind_is_ended() {
        // The child holds the pipe open, so the run would otherwise reach its deadline.
        assert_eq!(run(&["sh", "-c", "sleep 1000 & echo done"], LONG).await.unwrap(), "done\n");
    }
}
