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
use pollard_engine::output::Closing;
use pollard_engine::schedule::next_tick;
use pollard_engine::status::{Health, State};
use pollard_model::Notification;
use pollard_net::BackOff;
use tokio::time::{sleep_until, timeout};

use crate::rejections::Rejections;

/// One file, server or program of an input.
pub(crate) trait Source: Send + 'static {
    /// Whether a reading goes on for as long as it works, and says so with [`SourceFeed::working`].
    const LASTS: bool = false;
    /// Whether a reading that works has all series, so that those which it lacks have ended.
    const READS_ALL: bool = !Self::LASTS;
    /// Whether failures double the wait.
    const BACKS_OFF: bool = true;
    /// Whether a reload or SIGTERM waits for its reading, and then calls [`Self::stop`].
    const HOLDS_STATE: bool = false;

    /// What errors call it. It must hold no secret.
    fn name(&self) -> &str;

    fn interval(&self) -> Option<Period> {
        None
    }

    /// Called once, before the first reading.
    fn prepare(&self, _feed: &mut Feed) {}

    /// It is never cancelled, so it sets its own deadlines.
    fn read(&mut self, feed: &mut SourceFeed) -> impl Future<Output = Result<()>> + Send;

    /// With [`Self::HOLDS_STATE`], flushes or hands over what it holds.
    fn stop(&mut self, _why: Closing, _feed: &mut SourceFeed) -> impl Future<Output = ()> + Send {
        async {}
    }
}

/// Where a source puts its values, and what it skips.
pub(crate) struct SourceFeed {
    /// Its context has the source's interval.
    feed: Feed,
    pub rejections: Rejections,
    health: SourceHealth,
}

impl SourceFeed {
    pub fn context(&self) -> &Context {
        &self.feed.context
    }

    /// Sends what `fill` puts through the pipeline, as one batch.
    pub fn put<T>(&mut self, fill: impl FnOnce(&mut Emitter, &Rejections) -> T) -> T {
        self.feed.push(|out| fill(out, &self.rejections))
    }

    /// As [`Feed::push_outcome`].
    pub fn put_outcome(&mut self, fill: impl FnOnce(&mut Emitter, &Rejections)) {
        self.feed.push_outcome(|out| fill(out, &self.rejections))
    }

    /// Returns once the outputs have caught up, for a source that can be kept waiting.
    pub async fn wait_for_room(&self) {
        self.context().agent.wait_for_room().await
    }

    pub fn notify(&self, notification: &Notification) {
        self.feed.notify(notification);
    }

    /// As [`Feed::end_reading`].
    pub fn end_reading(&mut self) {
        self.feed.end_reading();
    }

    pub fn working(&self) {
        self.health.set(Ok(()));
    }

    /// How long a reading may take where the options do not say.
    pub fn deadline(&self) -> Duration {
        self.context().interval.max(Duration::from_secs(5))
    }
}

/// One source's share of the input's health.
#[derive(Clone)]
struct SourceHealth {
    input: Arc<Health>,
    /// Of all sources of the input; `index` says which is this one.
    states: Arc<Mutex<Vec<State>>>,
    index: usize,
    name: Arc<str>,
}

impl SourceHealth {
    fn set(&self, result: Result<()>) {
        let mut states = self.states.lock();
        states[self.index] = match result.map_err(|error| format!("{error:#}")) {
            Ok(()) => State::Working,
            Err(reason) if reason.contains(&*self.name) => State::Failing(reason),
            Err(reason) => State::Failing(format!("{}: {reason}", self.name)),
        };
        self.input.counts.errors.add((states[self.index] != State::Working).into());
        let mut reasons = states.iter().filter_map(|state| match state {
            State::Failing(reason) => Some(pollard_net::for_log(reason)),
            _ => None,
        });
        self.input.set(match (reasons.next(), reasons.count()) {
            _ if states.contains(&State::Starting) => State::Starting,
            (None, _) => State::Working,
            (Some(reason), 0) => State::Failing(reason),
            (Some(reason), more) => State::Failing(format!("{reason}; {more} more failed too")),
        });
    }
}

/// An input that consists of these sources.
pub(crate) fn start(
    metrics: &'static [&'static Declared],
    sources: impl IntoIterator<Item = Result<impl Source>>,
) -> Result<Started> {
    let sources = sources.into_iter().collect::<Result<Vec<_>>>()?;
    Started::task(move |feed| async move {
        run_all(&feed.context, metrics, sources).await;
        Ok(())
    })
}

/// Ends when the sources have stopped, or if there are none.
pub(crate) async fn run_all(context: &Context, metrics: &[&Declared], sources: Vec<impl Source>) {
    let states = Arc::new(Mutex::new(vec![State::Starting; sources.len()]));
    let each = sources.into_iter().enumerate().map(|(index, source)| {
        let interval = source.interval().map_or(context.interval, |interval| interval.0);
        let mut feed = Feed::new(Context { interval, ..context.clone() }, metrics);
        feed.limit_series(MAX_SERIES as usize);
        source.prepare(&mut feed);
        let name = source.name().into();
        let rejections = Rejections::of_place(&context.health, source.name());
        let health =
            SourceHealth { input: context.health.clone(), states: states.clone(), index, name };
        repeat(source, SourceFeed { feed, rejections, health })
    });
    join_all(each).await;
}

async fn repeat<S: Source>(mut source: S, mut feed: SourceFeed) {
    let interval = feed.context().interval;
    let health = feed.health.clone();
    let mut back_off = BackOff::for_readings(interval, feed.context().max_read_interval);
    // A source that can give up by itself does so first, and says more about why.
    let patience = if S::LASTS { Duration::MAX } else { feed.deadline() * 3 };
    if S::READS_ALL {
        feed.feed.push_whole_readings();
    }
    let mut stop = S::HOLDS_STATE.then(|| health.input.stop_signal());
    loop {
        let start = Instant::now();
        let result = {
            let mut reading = pin!(source.read(&mut feed));
            match timeout(patience, &mut reading).await {
                Ok(result) => result,
                Err(_) => {
                    health.set(Err(anyhow!("no answer within {patience:?}")));
                    reading.await
                }
            }
        };
        if S::READS_ALL && result.is_ok() {
            feed.end_reading();
        }
        health.input.counts.duration_nanos.set(start.elapsed().as_nanos() as u64);
        let wait = if result.is_err() && S::BACKS_OFF {
            back_off.next_wait()
        } else {
            back_off.reset();
            interval
        };
        health.set(result);
        let due = next_tick(start + wait - interval, interval);
        // A reading that took longer than its interval is not caught up with.
        let now = Instant::now();
        tokio::select! {
            () = sleep_until(if due > now { due } else { next_tick(now, interval) }.into()) => {}
            Some(why) = async { Some(stop.as_mut()?.received().await) } => {
                return source.stop(why, &mut feed).await;
            }
        }
    }
}

/// Does `work` on another thread, since a file system can hang.
pub(crate) async fn on_blocking_thread<S: Send + 'static, T: Send + 'static>(
    state: &Arc<Mutex<S>>,
    work: impl FnOnce(&mut S) -> Result<T> + Send + 'static,
) -> Result<T> {
    let state = state.clone();
    tokio::task::spawn_blocking(move || work(&mut state.lock())).await?
}
