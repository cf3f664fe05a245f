//! Runs an input's files, servers or programs side by side. Each has its own interval and
//! back-off, so one that hangs or fails costs the others nothing.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use futures_util::future::join_all;
use parking_lot::Mutex;
use pollard_config::fields::Period;
use pollard_config::plugins::MAX_SERIES;
use pollard_engine::Context;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Feed, Started};
use pollard_engine::schedule::next_tick;
use pollard_engine::status::{Health, State};
use pollard_net::BackOff;
use tokio::time::{sleep_until, timeout};

use crate::rejections::Rejections;

pub(super) trait Source: Send + 'static {
    /// Whether a reading goes on for as long as it works, and says so with [`Run::working`].
    const LASTS: bool = false;
    /// Whether failures double the wait.
    const BACKS_OFF: bool = true;

    /// What errors call it. It must hold no secret.
    fn name(&self) -> &str;

    fn interval(&self) -> Option<Period> {
        None
    }

    /// It is never cancelled, so it sets its own deadlines.
    fn read(&mut self, run: &mut Run) -> impl Future<Output = Result<()>> + Send;
}

pub(super) struct Run {
    /// Its context has the source's interval.
    pub feed: Feed,
    pub rejections: Rejections,
    report: Report,
}

impl Run {
    pub fn context(&self) -> &Context {
        &self.feed.context
    }

    pub fn put<T>(&mut self, fill: impl FnOnce(&mut Emitter, &Rejections) -> T) -> T {
        self.feed.push(|out| fill(out, &self.rejections))
    }

    pub fn working(&self) {
        self.report.set(Ok(()));
    }

    /// How long a reading may take where the options do not say.
    pub fn deadline(&self) -> Duration {
        self.context().interval.max(Duration::from_secs(5))
    }
}

/// One source's share of the input's health.
#[derive(Clone)]
struct Report {
    health: Arc<Health>,
    states: Arc<Mutex<Vec<State>>>,
    index: usize,
    name: Arc<str>,
}

impl Report {
    fn set(&self, result: Result<()>) {
        let mut states = self.states.lock();
        states[self.index] = match result.map_err(|error| format!("{error:#}")) {
            Ok(()) => State::Working,
            Err(reason) if reason.contains(&*self.name) => State::Failing(reason),
            Err(reason) => State::Failing(format!("{}: {reason}", self.name)),
        };
        self.health.counts.errors.add((states[self.index] != State::Working).into());
        let mut reasons = states.iter().filter_map(|state| match state {
            State::Failing(reason) => Some(pollard_net::for_log(reason)),
            _ => None,
        });
        self.health.set(match (reasons.next(), reasons.count()) {
            _ if states.contains(&State::Starting) => State::Starting,
            (None, _) => State::Working,
            (Some(reason), 0) => State::Failing(reason),
            (Some(reason), more) => State::Failing(format!("{reason}; {more} more failed too")),
        });
    }
}

pub(super) fn start(
    metrics: &'static [&'static Declared],
    sources: impl IntoIterator<Item = Result<impl Source>>,
) -> Result<Started> {
    let sources = sources.into_iter().collect::<Result<Vec<_>>>()?;
    Started::task(move |feed| async move {
        run_all(&feed.context, metrics, sources).await;
        Ok(())
    })
}

/// Never ends, unless there are no sources.
pub(super) async fn run_all(context: &Context, metrics: &[&Declared], sources: Vec<impl Source>) {
    let states = Arc::new(Mutex::new(vec![State::Starting; sources.len()]));
    let each = sources.into_iter().enumerate().map(|(index, source)| {
        let interval = source.interval().map_or(context.interval, |interval| interval.0);
        let mut feed = Feed::new(Context { interval, ..context.clone() }, metrics);
        feed.limit_series(MAX_SERIES as usize);
        let health = context.health.clone();
        let name = source.name().into();
        let rejections = Rejections::new(&health, source.name());
        let report = Report { health, states: states.clone(), index, name };
        repeat(source, Run { feed, rejections, report })
    });
    join_all(each).await;
}

async fn repeat<S: Source>(mut source: S, mut run: Run) {
    let interval = run.context().interval;
    let report = run.report.clone();
    let mut back_off = BackOff::for_readings(interval, run.context().max_read_interval);
    // A source that can give up by itself does so first, and says more about why.
    let patience = if S::LASTS { Duration::MAX } else { run.deadline() * 3 };
    loop {
        let start = Instant::now();
        let mut reading = pin!(source.read(&mut run));
        let result = match timeout(patience, &mut reading).await {
            Ok(result) => result,
            Err(_) => {
                report.set(Err(anyhow!("no answer within {patience:?}")));
                reading.await
            }
        };
        report.health.counts.duration_nanos.set(start.elapsed().as_nanos() as u64);
        let wait = if result.is_err() && S::BACKS_OFF {
            back_off.next_wait()
        } else {
            back_off.reset();
            interval
        };
        report.set(result);
        let due = next_tick(start + wait - interval, interval);
        // A reading that took longer than its interval is not caught up with.
        let now = Instant::now();
        sleep_until(if due > now { due } else { next_tick(now, interval) }.into()).await;
    }
}

/// Does `work` on another thread, since a file system can hang.
pub(super) async fn apart<S: Send + 'static, T: Send + 'static>(
    state: &Arc<Mutex<S>>,
    work: impl FnOnce(&mut S) -> Result<T> + Send + 'static,
) -> Result<T> {
    let state = state.clone();
    tokio::task::spawn_blocking(move || work(&mut state.lock())).await?
}
