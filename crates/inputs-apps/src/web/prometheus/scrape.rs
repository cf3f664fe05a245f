//! One exporter, and what a scrape of it gives.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use parking_lot::Mutex;
use pollard_config::fields::{IgnoreList, Period};
use pollard_config::plugins::MAX_SERIES;
use pollard_config::plugins::web::ScrapeTarget;
use pollard_engine::Context;
use pollard_engine::emit::{Described, Emitter, Refused};
use pollard_engine::input::Feed;
use pollard_model::exposition::{self, Exposed};
use pollard_model::{Labels, MetricKind, Naming, Time};

use crate::fetch::Fetcher;
use crate::sources::{Source, SourceFeed};

/// Lines are dispatched in batches, so that a long answer does not hold up other inputs.
const LINES_PER_BATCH: usize = 2048;
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(1);

/// What is said about each scrape of a pod, under Prometheus's names.
const OUTCOMES: [(&str, &str); 3] = [
    ("up", "1 if the last scrape of the pod worked."),
    ("scrape_duration_seconds", "How long the last scrape of the pod took."),
    ("scrape_samples_scraped", "The samples that the pod exposed in its last scrape."),
];

/// One target of the `prometheus` input.
pub(super) struct Scrape {
    target: ScrapeTarget,
    fetcher: Fetcher,
    /// A pod's scrape is whole or has failed, and its outcome is reported as series.
    is_of_pod: bool,
    pub share: Option<Share>,
}

/// One pod's part of the samples that all annotated pods of the node may have.
pub(super) struct Share {
    pub left_for_all: Arc<Mutex<usize>>,
    pub own: usize,
}

impl Share {
    fn resize(&mut self, samples: usize) -> Result<()> {
        let mut left = self.left_for_all.lock();
        *left += std::mem::take(&mut self.own);
        ensure!(samples <= *left, "its samples do not fit in maxSeriesPerNode beside other pods'");
        *left -= samples;
        self.own = samples;
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        *self.left_for_all.lock() += self.own;
    }
}

impl Scrape {
    pub fn new(mut target: ScrapeTarget, max_body: usize, context: &Context) -> Result<Self> {
        let is_of_pod = context.target.as_ref().is_some_and(|it| it.labels.get("pod").is_some());
        if is_of_pod {
            // `up` must come each interval also from a pod that hangs, or its series would expire.
            let interval = target.interval.map_or(context.interval, |interval| interval.0);
            target
                .request
                .timeout
                .get_or_insert(Period(interval.mul_f64(0.9).max(SHORTEST_TIMEOUT)));
        }
        let fetcher = Fetcher::new(&target.request, target.interval, max_body, context)?;
        let fetcher = if is_of_pod { fetcher.taking_turns() } else { fetcher };
        Ok(Self { target, fetcher, is_of_pod, share: None })
    }

    fn max_series(&self) -> usize {
        self.target.max_series.unwrap_or(MAX_SERIES) as usize
    }

    fn keeps(&self, sample: &Exposed) -> bool {
        let poses_as_outcome = self.is_of_pod
            && sample.labels.iter().all(|(_, value)| value.is_empty())
            && OUTCOMES.iter().any(|(name, _)| *name == sample.name);
        let selection = IgnoreList(&self.target.metrics, self.target.ignore_selected);
        selection.keeps(sample.family) && !poses_as_outcome
    }

    /// Fails if a pod has more samples than it may. `exposed` counts them, kept or not.
    async fn check_limits(&mut self, body: &str, exposed: &mut u64) -> Result<()> {
        let mut kept = 0;
        for (index, sample) in exposition::samples(body).enumerate() {
            *exposed += u64::from(sample.is_ok());
            kept += usize::from(sample.is_ok_and(|sample| self.keeps(&sample)));
            if index % LINES_PER_BATCH == LINES_PER_BATCH - 1 {
                tokio::task::yield_now().await;
            }
        }
        let limit = self.max_series();
        ensure!(
            kept <= limit,
            "it has more than {limit} samples; raise maxSeries, or choose metrics"
        );
        self.share.as_mut().map_or(Ok(()), |share| share.resize(kept))
    }

    async fn scrape(&mut self, feed: &mut SourceFeed, exposed: &mut u64) -> Result<()> {
        let fetched = self.fetcher.fetch(self.fetcher.url.clone()).await?;
        let body = String::from_utf8_lossy(fetched.success()?);
        let time = Time::now();
        if self.is_of_pod {
            self.check_limits(&body, exposed).await?;
        }
        let mut samples = exposition::samples(&body).peekable();
        let mut has_sample = false;
        let first_error = samples.peek().and_then(|first| first.as_ref().err().copied());
        while samples.peek().is_some() {
            feed.put(|out, rejections| {
                let batch = samples.by_ref().take(LINES_PER_BATCH);
                for mut sample in batch.filter_map(|sample| rejections.unless_ok(sample)) {
                    has_sample = true;
                    // To Prometheus an empty label is none. A target's identifiers count it.
                    sample.labels.retain(|(_, value)| !self.is_of_pod || !value.is_empty());
                    if self.keeps(&sample) {
                        rejections.unless_ok(put(&sample, time, out));
                    }
                }
            });
            tokio::task::yield_now().await;
        }
        match first_error {
            Some(error) if !has_sample => bail!("this is not Prometheus's text format: {error}"),
            _ => Ok(()),
        }
    }
}

impl Source for Scrape {
    fn name(&self) -> &str {
        &self.fetcher.name
    }

    fn interval(&self) -> Option<Period> {
        self.target.interval
    }

    fn prepare(&self, feed: &mut Feed) {
        let labels = self.target.labels.iter().map(|(name, value)| (&**name, &**value));
        feed.add_labels(&Labels::new(labels).with([("job", &*self.target.name)]));
        // A pod's samples are counted beforehand, and may all be new beside the last scrape's.
        let limit = self.max_series();
        feed.limit_series(if self.is_of_pod { 2 * limit + OUTCOMES.len() } else { limit });
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let start = Instant::now();
        let mut exposed = 0;
        let result = self.scrape(feed, &mut exposed).await;
        if self.is_of_pod {
            let up = f64::from(u8::from(result.is_ok()));
            let values = [up, start.elapsed().as_secs_f64(), exposed as f64];
            feed.put_outcome(|out, rejections| {
                for ((name, help), value) in OUTCOMES.into_iter().zip(values) {
                    let kind = MetricKind::Gauge;
                    let about = Described {
                        naming: Naming::Node,
                        name,
                        family: name,
                        kind,
                        help,
                        unit: "",
                    };
                    rejections.unless_ok(out.put_described(&about, &[], None, value.into()));
                }
            });
        }
        if let Some(share) = self.share.as_mut().filter(|_| result.is_err()) {
            share.resize(0)?;
        }
        if result.is_err() && self.is_of_pod {
            feed.end_reading();
        }
        result
    }
}

fn put(sample: &Exposed, scraped: Time, out: &mut Emitter) -> Result<(), Refused> {
    let Exposed { name, family, kind, ref help, .. } = *sample;
    let about = Described { naming: Naming::Node, name, family, kind, help, unit: "" };
    let time = sample.time.and_then(|millis| Time::from_secs_f64(millis as f64 / 1000.0));
    let time = Some(time.unwrap_or(scraped));
    out.put_described(&about, &sample.label_pairs(), time, sample.value.into())
}
