//! How an input that runs apart from the cycle hands over its values.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use pollard_model::{Labels, Namings, Notification, Series};
use tokio::time::{sleep_until, timeout};

use super::{AsyncInput, Input};
use crate::cache::Origin;
use crate::collector::Pace;
use crate::context::Context;
use crate::emit::{Declared, Emitter, Round};
use crate::rounds::next_round;

/// A reading may take its interval, but is given this long even at a shorter one.
const SHORTEST_DEADLINE: Duration = Duration::from_secs(5);

/// The way into the pipeline for an input that has a task of its own.
pub struct Feed {
    pub context: Context,
    out: Emitter,
}

impl Feed {
    pub fn new(context: Context, metrics: &[&Declared]) -> Self {
        Self { out: context.emitter(metrics), context }
    }

    /// Caps the series that a listener will create. One that has had no value for twice its
    /// interval makes room again.
    pub fn limit_series(&mut self, limit: usize) {
        self.out.limit_series(limit);
    }

    /// Sends what `fill` puts through the pipeline. Put all that has arrived in one call.
    pub fn push<T>(&mut self, fill: impl FnOnce(&mut Emitter) -> T) -> T {
        let (result, has_yielded) = self.push_outcome(|out| (fill(out), out.has_yielded()));
        self.context.health.note_yield(has_yielded);
        result
    }

    /// The same, for values about a reading, which do not show that its selection has matched.
    pub fn push_outcome<T>(&mut self, fill: impl FnOnce(&mut Emitter) -> T) -> T {
        self.out.expire_by_clock();
        self.out.begin(self.round());
        let result = fill(&mut self.out);
        self.context.health.counts.rejected.add(self.out.end().is_some().into());
        dispatch(&self.context, &mut self.out);
        result
    }

    /// For an input that pushes each reading in parts, and then calls [`Self::end_reading`].
    pub fn push_whole_readings(&mut self) {
        self.out.expire_by_reading();
    }

    /// Gives all series these labels, beside those of the context's target.
    pub fn add_labels(&mut self, labels: &Labels) {
        let mut target = self.context.target.as_deref().cloned().unwrap_or_default();
        target.labels = labels.with(target.labels.pairs().iter().cloned());
        self.out.set_target(Some(target.into()));
    }

    /// Ends the series that the reading before had, and this one has not.
    pub fn end_reading(&mut self) {
        self.end_series(Emitter::end_reading);
    }

    fn end_series(&mut self, take: impl FnOnce(&mut Emitter) -> Vec<Arc<Series>>) {
        let ended = take(&mut self.out);
        if !ended.is_empty() {
            self.context.agent.pipeline.lock().end_series(&ended);
        }
    }

    pub fn notify(&self, notification: &Notification) {
        self.context.agent.pipeline.lock().notify(notification);
    }

    /// A scrape cannot ask this input, so the endpoints' namings are always kept.
    fn round(&self) -> Round {
        next_round(
            None,
            self.context.agent.pipeline.lock().wanted() | Namings::COLLECTD | Namings::PROMETHEUS,
        )
    }

    fn deadline(&self) -> Duration {
        self.context.interval.max(SHORTEST_DEADLINE)
    }

    async fn begin(&mut self, pace: &mut Pace) -> Instant {
        sleep_until(pace.due.into()).await;
        let start = Instant::now();
        pace.advance(start);
        self.out.begin(self.round());
        start
    }

    fn end(&mut self, pace: &mut Pace, start: Instant, result: Result<()>) {
        let partial = self.out.end();
        pace.health.note_yield(self.out.has_yielded());
        dispatch(&self.context, &mut self.out);
        self.end_series(|out| std::mem::take(&mut out.ended));
        pace.record(start, Instant::now(), result, partial);
    }

    pub(super) async fn poll(mut self, mut input: impl AsyncInput) -> Result<()> {
        let mut pace = self.context.pace();
        let deadline = self.deadline();
        loop {
            let start = self.begin(&mut pace).await;
            let result = timeout(deadline, input.collect(&mut self.out))
                .await
                .unwrap_or_else(|_| Err(overdue(deadline)));
            self.end(&mut pace, start, result);
        }
    }

    pub(super) async fn poll_blocking(mut self, mut input: impl Input) -> Result<()> {
        let mut pace = self.context.pace();
        let deadline = self.deadline();
        loop {
            let start = self.begin(&mut pace).await;
            let mut call =
                tokio::task::spawn_blocking(move || (input.collect(&mut self.out), input, self));
            let result;
            (result, input, self) = match timeout(deadline, &mut call).await {
                Ok(done) => done?,
                // A blocking call cannot be ended, so it is waited for: a hang holds one thread.
                Err(_) => {
                    pace.health.failing(overdue(deadline));
                    call.await?
                }
            };
            self.end(&mut pace, start, result);
        }
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        if let Some(target) =
            self.context.target.as_ref().filter(|_| self.context.health.is_removed())
        {
            self.context.agent.pipeline.lock().end_input(target, &self.out.end_all());
        }
    }
}

fn dispatch(context: &Context, out: &mut Emitter) {
    if !out.samples.is_empty() {
        let mut pipeline = context.agent.pipeline.lock();
        pipeline.dispatch(&mut out.samples, Origin::Apart);
        pipeline.end_batch();
    }
}

fn overdue(deadline: Duration) -> anyhow::Error {
    anyhow!("no answer within {deadline:?}")
}
