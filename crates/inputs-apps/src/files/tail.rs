//! Numbers from the lines that are added to log files.

use std::sync::Arc;

use anyhow::Result;
use parking_lot::Mutex;
use pollard_config::fields::Period;
use pollard_config::plugins::files as options;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Plugin, Started};
use pollard_engine::{Context, metrics};

use super::follower::Follower;
use crate::id_prefix::IdPrefix;
use crate::matcher::Matcher;
use crate::sources::{self, Source, SourceFeed, on_blocking_thread};

metrics! {
    MATCHED = collectd("tail-<instance>/<type>-<instance>", "One for each match; a distribution adds its percentile to the instance.");
    BUCKET = collectd("tail-<instance>/bucket-<type>-<instance>-<lower>_<upper>", "A distribution's matches per second in this range.");
}

const BYTES_PER_READING: u64 = 256 << 20;

/// One file of the `tail` input.
pub(super) struct Tail {
    path: String,
    interval: Option<Period>,
    id_prefix: IdPrefix,
    scanner: Arc<Mutex<Scanner>>,
}

/// What reads and matches lines, on another thread.
struct Scanner {
    follower: Follower,
    matchers: Vec<Matcher>,
}

impl Plugin for Tail {
    type Options = options::Tail;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let source = |file: options::TailFile| {
            let matchers = file.matches.into_iter().map(|it| Matcher::new(it, context));
            let matchers = matchers.collect::<Result<_>>()?;
            let follower = Follower::new(&file.path, context.permissions(), BYTES_PER_READING);
            Ok(Self {
                id_prefix: IdPrefix::new(file.plugin.as_deref().unwrap_or("tail"), &file.instance),
                scanner: Arc::new(Mutex::new(Scanner { follower, matchers })),
                path: file.path,
                interval: file.interval,
            })
        };
        sources::start(METRICS, options.files.into_iter().map(source))
    }
}

impl Source for Tail {
    const BACKS_OFF: bool = false;

    fn name(&self) -> &str {
        &self.path
    }

    fn interval(&self) -> Option<Period> {
        self.interval
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let rejections = feed.rejections.clone();
        on_blocking_thread(&self.scanner, move |Scanner { follower, matchers }| {
            follower.read(|line| {
                let Some(line) = rejections.unless_ok(line) else { return };
                for matcher in matchers.iter_mut() {
                    rejections.unless_ok(matcher.take(line));
                }
            })
        })
        .await?;
        let matchers = &mut self.scanner.lock().matchers;
        feed.put(|out, _| matchers.iter_mut().try_for_each(|it| it.put(&self.id_prefix, out)))
    }
}
