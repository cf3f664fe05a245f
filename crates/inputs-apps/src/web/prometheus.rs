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
use crate::sources::{self, Run, Source};

const MAX_PAGE: usize = 16 << 20;
/// Lines are dispatched in batches, so that a long page does not hold up other inputs.
const LINES_PER_BATCH: usize = 2048;

pub struct Prometheus {
    target: options::ScrapeTarget,
    /// Each label that is added, its value, and the name that an exporter's own one gives way to.
    added: Vec<[String; 3]>,
    fetcher: Fetcher,
}

impl Plugin for Prometheus {
    type Options = options::Prometheus;
    const METRICS: &[&Declared] = &[];

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let source = |mut target: options::ScrapeTarget| {
            target.labels.insert("job".into(), target.name.clone());
            let added = (target.labels.iter())
                .map(|(name, value)| [name.clone(), value.clone(), format!("exported_{name}")]);
            let fetcher = Fetcher::new(&target.request, target.interval, MAX_PAGE, context)?;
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

    async fn read(&mut self, run: &mut Run) -> Result<()> {
        run.feed.limit_series(self.target.max_series.unwrap_or(MAX_SERIES) as usize);
        let page = self.fetcher.text().await?;
        let time = Time::now();
        let kept = IgnoreList(&self.target.metrics, self.target.ignore_selected);
        let mut samples = exposition::samples(&page).peekable();
        let mut has_sample = false;
        let first_error = samples.peek().and_then(|first| first.as_ref().err().copied());
        while samples.peek().is_some() {
            run.put(|out, rejections| {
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
            let clash = self.added.iter().find(|[added, ..]| added == name);
            (clash.map_or(*name, |[.., renamed]| renamed), &**value)
        });
        let labels: SmallVec<[_; 8]> =
            own.chain(self.added.iter().map(|[name, value, _]| (&**name, &**value))).collect();
        let Exposed { name, family, kind, ref help, .. } = *sample;
        let about = Described { naming: Naming::Node, name, family, kind, help, unit: "" };
        let time = sample.time.and_then(|millis| Time::from_secs_f64(millis as f64 / 1000.0));
        out.put_described(&about, &labels, Some(time.unwrap_or(scraped)), sample.value.into())
    }
}
