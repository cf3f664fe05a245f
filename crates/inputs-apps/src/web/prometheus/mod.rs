//! Scrapes exporters. Their series keep their names, and stand in for the other namings.

mod annotated;
mod scrape;

use annotated::AnnotatedPods;
use anyhow::Result;
use pollard_config::plugins::web as options;
use pollard_engine::Context;
use pollard_engine::emit::Declared;
use pollard_engine::input::{ForPods, Plugin, Started};
use scrape::Scrape;

use crate::sources;

const MAX_BODY: usize = 16 << 20;

/// The `prometheus` input.
pub struct Prometheus;

impl Plugin for Prometheus {
    type Options = options::Prometheus;
    const METRICS: &[&Declared] = &[];

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let targets =
            options.targets.into_iter().map(|target| Scrape::new(target, MAX_BODY, context));
        let Some(annotations) = options.pod_annotations else {
            return sources::start(Self::METRICS, targets);
        };
        let targets = targets.collect::<Result<Vec<_>>>()?;
        let selector = annotations.pods.clone();
        let pods = ForPods::new(AnnotatedPods::new(annotations), selector, context)?;
        let has_targets = !targets.is_empty();
        Started::task(move |feed| async move {
            tokio::select! {
                () = sources::run_all(&feed.context, Self::METRICS, targets), if has_targets => {}
                () = pods.run() => {}
            }
            Ok(())
        })
    }
}
