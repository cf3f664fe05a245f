//! Programs that print PUTVAL and PUTNOTIF lines.

mod notify;

use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};
use pollard_config::plugins::programs as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Plugin, Started};
use pollard_engine::program::Program;
use pollard_engine::{Context, metrics};
use pollard_model::Notification;
use pollard_model::command::{self, Command};
use pollard_net::{LogThrottle, for_log};
use tokio::io::AsyncReadExt;
use tokio::time::{Instant, sleep_until};
use tracing::warn;

use crate::sources::{self, Source, SourceFeed};
use crate::text::{Line, Lines};

metrics! {
    PRINTED = collectd("<plugin>-<instance>/<type>-<instance>", "What the programs print.");
}

/// The most that a program may print in one interval, on both of its streams together.
const MAX_OUTPUT: usize = 8 << 20;
/// The most lines of its standard error that are logged in one interval.
const MAX_STDERR_LINES: usize = 10;
/// A program's first run counts as working once it has lasted this long after its first output.
const SETTLED_AFTER_OUTPUT: Duration = Duration::from_secs(1);
/// The same, if it prints nothing.
const SETTLED_WITHOUT_OUTPUT: Duration = Duration::from_secs(10);

/// One program of the `exec` input.
pub(super) struct Exec {
    program: Program,
    /// How long it may go without a line.
    timeout: Duration,
    has_run: bool,
}

/// With the variables that collectd sets.
fn program(options: &options::ExecProgram, context: &Context) -> Program {
    let environment = vec![
        ("COLLECTD_INTERVAL", format!("{:.3}", context.interval.as_secs_f64()).into()),
        ("COLLECTD_HOSTNAME", (*context.hostname).into()),
    ];
    Program { user: options.user.clone(), environment, ..Program::new(&options.command) }
}

impl Plugin for Exec {
    type Options = options::Exec;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let default_timeout = (context.interval * 5).max(Duration::from_secs(60));
        let source = |options: &options::ExecProgram| Self {
            program: program(options, context),
            timeout: options.timeout.map_or(default_timeout, |timeout| timeout.0),
            has_run: false,
        };
        let sources: Vec<_> = options.programs.iter().map(source).collect();
        let notifier = notify::Notifier::new(&options.notification_programs, context)?;
        Started::task(move |feed| async move {
            if sources.is_empty() {
                feed.context.health.working();
            }
            let running = sources::run_all(&feed.context, METRICS, sources);
            tokio::join!(running, notifier.run(&feed.context));
            Ok(())
        })
    }
}

/// Limits what a program prints in each interval.
struct OutputLimits {
    period: Duration,
    period_start: Instant,
    bytes: usize,
    stderr_throttle: LogThrottle,
}

impl OutputLimits {
    fn new(interval: Duration) -> Self {
        let period = interval.max(Duration::from_secs(1));
        let stderr_throttle = LogThrottle::new(MAX_STDERR_LINES, period);
        Self { period, period_start: Instant::now(), bytes: 0, stderr_throttle }
    }

    fn count(&mut self, bytes: usize) -> Result<()> {
        if self.period_start.elapsed() >= self.period {
            *self = Self::new(self.period);
        }
        self.bytes += bytes;
        ensure!(self.bytes <= MAX_OUTPUT, "printed more than {MAX_OUTPUT} bytes in one interval");
        Ok(())
    }

    fn log_stderr(&mut self, program: &str, line: Line) {
        let line = line.unwrap_or_default().trim();
        if !line.is_empty() && self.stderr_throttle.allows() {
            warn!("{program}: {}", for_log(line));
        }
    }
}

impl Source for Exec {
    const LASTS: bool = true;
    const BACKS_OFF: bool = false;

    fn name(&self) -> &str {
        &self.program.executable
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let mut running = self.program.spawn(feed.context())?;
        let child = &mut running.child;
        drop(child.stdin.take());
        let mut stdout = child.stdout.take().context("it has no pipes")?;
        let mut stderr = child.stderr.take().context("it has no pipes")?;
        let mut stdout_buffer = vec![0; 32 << 10];
        let mut stderr_buffer = vec![0; 4 << 10];
        let mut stdout_lines = Lines::default();
        let mut stderr_lines = Lines::default();
        let mut limits = OutputLimits::new(feed.context().interval);
        // One that fails in every run must not seem to work in between.
        let is_first = !std::mem::replace(&mut self.has_run, true);
        let trial =
            if is_first { SETTLED_WITHOUT_OUTPUT } else { self.timeout + SETTLED_AFTER_OUTPUT };
        let mut settles = Some(Instant::now() + trial);
        let mut deadline = Instant::now() + self.timeout;
        let mut is_stdout_open = true;
        let mut is_stderr_open = true;
        let mut status = None;
        while is_stdout_open || is_stderr_open || status.is_none() {
            tokio::select! {
                length = stdout.read(&mut stdout_buffer), if is_stdout_open => {
                    let piece = &stdout_buffer[..length?];
                    limits.count(piece.len())?;
                    is_stdout_open = !piece.is_empty();
                    let had_line = take_output(feed, &mut stdout_lines, piece);
                    feed.wait_for_room().await;
                    if had_line {
                        deadline = Instant::now() + self.timeout;
                        if is_first {
                            settles = settles.map(|at| at.min(Instant::now() + SETTLED_AFTER_OUTPUT));
                        }
                    }
                }
                length = stderr.read(&mut stderr_buffer), if is_stderr_open => {
                    let piece = &stderr_buffer[..length?];
                    limits.count(piece.len())?;
                    is_stderr_open = !piece.is_empty();
                    let log = |line: Line| limits.log_stderr(&self.program.executable, line);
                    if is_stderr_open {
                        stderr_lines.split(piece, log)
                    } else {
                        stderr_lines.finish(log)
                    }
                }
                ended = running.wait(), if status.is_none() => status = Some(ended?),
                () = sleep_until(settles.unwrap_or(deadline)), if settles.is_some() => {
                    settles = None;
                    feed.working();
                }
                () = sleep_until(deadline) => bail!("printed no line for {:?}", self.timeout),
            }
        }
        // What it said is in the log. It may differ from run to run, which a status should not.
        status.filter(|status| !status.success()).map_or(Ok(()), |it| bail!("ended with {it}"))
    }
}

/// An empty piece is the end. Says whether there was a whole line.
fn take_output(feed: &mut SourceFeed, lines: &mut Lines, piece: &[u8]) -> bool {
    let mut notifications = Vec::new();
    let mut had_line = false;
    feed.put(|out, rejections| {
        let take = |line: Line| {
            had_line = true;
            let Some(line) = rejections.unless_ok(line) else { return };
            let taken = take_line(line, out).with_context(|| format!("{line:.100}"));
            notifications.extend(rejections.unless_ok(taken).flatten());
        };
        if piece.is_empty() { lines.finish(take) } else { lines.split(piece, take) }
    });
    notifications.iter().for_each(|notification| feed.notify(notification));
    had_line
}

fn take_line(line: &str, out: &mut Emitter) -> Result<Option<Box<Notification>>> {
    if line.starts_with('#') {
        return Ok(None);
    }
    match command::parse(line)? {
        Some(Command::PutVal(put)) => out.put_command(&put)?,
        Some(Command::PutNotif(notification)) => return Ok(Some(notification)),
        Some(_) => bail!("a program may print only PUTVAL and PUTNOTIF"),
        None => {}
    }
    Ok(None)
}
