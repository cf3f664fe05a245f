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
use pollard_net::for_log;
use tokio::io::AsyncReadExt;
use tokio::time::{Instant, sleep_until};
use tracing::warn;

use crate::sources::{self, Run, Source};
use crate::text::{Line, Lines};

metrics! {
    PRINTED = collectd("<plugin>-<instance>/<type>-<instance>", "What the programs print.");
}

/// The most that a program may print in one interval, on both of its streams together.
const MAX_OUTPUT: usize = 8 << 20;
/// The most lines of its standard error that are logged in one interval.
const MAX_COMPLAINTS: usize = 10;
/// A program's first run counts as working once it has lasted this long after its first output,
/// or the longer time without any.
const SETTLED: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(10)];

pub struct Exec {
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
        let usual = (context.interval * 5).max(Duration::from_secs(60));
        let source = |options: &options::ExecProgram| Self {
            program: program(options, context),
            timeout: options.timeout.map_or(usual, |timeout| timeout.0),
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

/// What a program has printed in the current interval.
struct Allowance {
    since: Instant,
    bytes: usize,
    complaints: usize,
}

impl Allowance {
    fn new() -> Self {
        Self { since: Instant::now(), bytes: 0, complaints: 0 }
    }

    fn spend(&mut self, bytes: usize, interval: Duration) -> Result<()> {
        if self.since.elapsed() >= interval.max(Duration::from_secs(1)) {
            *self = Self::new();
        }
        self.bytes += bytes;
        ensure!(self.bytes <= MAX_OUTPUT, "printed more than {MAX_OUTPUT} bytes in one interval");
        Ok(())
    }

    fn log(&mut self, program: &str, complaint: Line) {
        let complaint = complaint.unwrap_or_default().trim();
        if !complaint.is_empty() && self.complaints < MAX_COMPLAINTS {
            self.complaints += 1;
            warn!("{program}: {}", for_log(complaint));
        }
    }
}

impl Source for Exec {
    const LASTS: bool = true;
    const BACKS_OFF: bool = false;

    fn name(&self) -> &str {
        &self.program.executable
    }

    async fn read(&mut self, run: &mut Run) -> Result<()> {
        let mut running = self.program.spawn(run.context())?;
        let child = &mut running.child;
        drop(child.stdin.take());
        let (mut stdout, mut stderr) =
            child.stdout.take().zip(child.stderr.take()).context("it has no pipes")?;
        let mut printed = vec![0; 32 << 10];
        let mut complained = vec![0; 4 << 10];
        let mut lines = Lines::default();
        let mut complaints = Lines::default();
        let mut allowance = Allowance::new();
        let interval = run.context().interval;
        // One that fails in every run must not seem to work in between.
        let is_first = !std::mem::replace(&mut self.has_run, true);
        let trial = if is_first { SETTLED[1] } else { self.timeout + SETTLED[0] };
        let mut settles = Some(Instant::now() + trial);
        let mut deadline = Instant::now() + self.timeout;
        let mut open = [true; 2];
        let mut status = None;
        while open != [false; 2] || status.is_none() {
            tokio::select! {
                length = stdout.read(&mut printed), if open[0] => {
                    let piece = &printed[..length?];
                    allowance.spend(piece.len(), interval)?;
                    open[0] = !piece.is_empty();
                    if take_output(run, &mut lines, piece) {
                        deadline = Instant::now() + self.timeout;
                        if is_first {
                            settles = settles.map(|at| at.min(Instant::now() + SETTLED[0]));
                        }
                    }
                }
                length = stderr.read(&mut complained), if open[1] => {
                    let piece = &complained[..length?];
                    allowance.spend(piece.len(), interval)?;
                    open[1] = !piece.is_empty();
                    let log = |line: Line| allowance.log(&self.program.executable, line);
                    if open[1] { complaints.split(piece, log) } else { complaints.finish(log) }
                }
                ended = running.wait(), if status.is_none() => status = Some(ended?),
                () = sleep_until(settles.unwrap_or(deadline)), if settles.is_some() => {
                    settles = None;
                    run.working();
                }
                () = sleep_until(deadline) => bail!("printed no line for {:?}", self.timeout),
            }
        }
        // What it said is in the log. It may differ from run to run, which a status should not.
        status.filter(|status| !status.success()).map_or(Ok(()), |it| bail!("ended with {it}"))
    }
}

/// An empty piece is the end. Says whether there was a whole line.
fn take_output(run: &mut Run, lines: &mut Lines, piece: &[u8]) -> bool {
    let mut notifications = Vec::new();
    let mut had_line = false;
    run.put(|out, rejections| {
        let take = |line: Line| {
            had_line = true;
            let Some(line) = rejections.unless_ok(line) else { return };
            let taken = take_line(line, out).with_context(|| format!("{line:.100}"));
            notifications.extend(rejections.unless_ok(taken).flatten());
        };
        if piece.is_empty() { lines.finish(take) } else { lines.split(piece, take) }
    });
    notifications.iter().for_each(|notification| run.feed.notify(notification));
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
