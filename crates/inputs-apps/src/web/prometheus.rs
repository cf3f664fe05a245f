//! Scrapes exporters. Their series keep their names, and stand in for the other namings.

use anyhow::{Result, bail};
use pollard_config::fields::{IgnoreList, Period};
use pollard_config::plugins::{MAX_SERIES, web as options};
use pollard_engine::Context;
use pollard_engine::emit::{Declared, Described, Emitter, Refused};
use pollard_engine::input::{Plugin, Started};
use pollard_model::exposition::{self, Exposed};
use pollard_model::{Naming, Time};
use smallvec::SmallVec;

use crate::fetch::Fetcher;
use crate::sources::{self, Source, SourceFeed};

const MAX_BODY: usize = 16 << 20;
/// Lines are dispatched in batches, so that a long answer does not hold up other inputs.
const LINES_PER_BATCH: usize = 2048;

/// One target of the `prometheus` input.
pub struct Prometheus {
    target: options::ScrapeTarget,
    added: Vec<TargetLabel>,
    fetcher: Fetcher,
}

/// A label that is added to each series of a target.
struct TargetLabel {
    name: String,
    value: String,
    /// What an exporter's own label of that name is renamed to.
    exported_name: String,
}

impl Plugin for Prometheus {
    type Options = options::Prometheus;
    const METRICS: &[&Declared] = &[];

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let source = |mut target: options::ScrapeTarget| {
            target.labels.insert("job".into(), target.name.clone());
            let added = target.labels.iter().map(|(name, value)| TargetLabel {
                name: name.clone(),
                value: value.clone(),
                exported_name: format!("exported_{name}"),
            });
            let fetcher = Fetcher::new(&target.request, target.interval, MAX_BODY, context)?;
            Ok(Self { added: added.collect(), fetcher, target })
        };
        sources::start(Self::METRICS, options.targets.into_iter().map(source))
    }
}

impl Source for Prometheus {
    fn name(&self) -> &str {
        &self.fetcher.name
    }

    fn interval(&self) -> Option<Period> {
        self.target.interval
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        feed.limit_series(self.target.max_series.unwrap_or(MAX_SERIES) as usize);
        let body = self.fetcher.text().await?;
        let time = Time::now();
        let kept = IgnoreList(&self.target.metrics, self.target.ignore_selected);
        let mut samples = exposition::samples(&body).peekable();
        let mut has_sample = false;
        let first_error = samples.peek().and_then(|first| first.as_ref().err().copied());
        while samples.peek().is_some() {
            feed.put(|out, rejections| {
                let batch = samples.by_ref().take(LINES_PER_BATCH);
                for sample in batch.filter_map(|sample| rejections.unless_ok(sample)) {
                    has_sample = true;
                    if kept.keeps(sample.family) {
                        rejections.unless_ok(self.put(&sample, time, out));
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

impl Prometheus {
    fn put(&self, sample: &Exposed, scraped: Time, out: &mut Emitter) -> Result<(), Refused> {
        let own = sample.labels.iter().map(|(name, value)| {
            let clash = self.added.iter().find(|added| added.name == *name);
            (clash.map_or(*name, |added| &added.exported_name), &**value)
        });
        let added = self.added.iter().map(|added| (&*added.name, &*added.value));
        let labels: SmallVec<[_; 8]> = own.chain(added).collect();
        let Exposed { name, family, kind, ref help, .. } = *sample;
        let about = Described { naming: Naming::Node, name, family, kind, help, unit: "" };
        let time = sample.time.and_then(|millis| Time::from_secs_f64(millis as f64 / 1000.0));
        out.put_described(&about, &labels, Some(time.unwrap_or(scraped)), sample.value.into())
    }
}
