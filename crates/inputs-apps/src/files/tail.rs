//! Numbers from the lines that are added to log files.

use std::sync::Arc;

use anyhow::Result;
use parking_lot::Mutex;
use pollard_config::fields::Period;
use pollard_config::plugins::files as options;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Plugin, Started};
use pollard_engine::output::Closing;
use pollard_engine::{Context, metrics};

use super::follower::{Follower, subject};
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
    /// What a successor knows this file by.
    subject: String,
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
            let mut matchers = matchers.collect::<Result<Vec<_>>>()?;
            let subject = subject(&file.path, &file.plugin, &file.instance);
            let mut predecessors =
                context.inherit(&format!("matchers of {subject}")).unwrap_or_default();
            matchers.iter_mut().for_each(|matcher| matcher.succeed(&mut predecessors));
            let follower = Follower::resuming(&file.path, &subject, context, BYTES_PER_READING);
            Ok(Self {
                id_prefix: IdPrefix::new(file.plugin.as_deref().unwrap_or("tail"), &file.instance),
                scanner: Arc::new(Mutex::new(Scanner { follower, matchers })),
                path: file.path,
                subject,
                interval: file.interval,
            })
        };
        sources::start(METRICS, options.files.into_iter().map(source))
    }
}

impl Source for Tail {
    const READS_ALL: bool = false;
    const BACKS_OFF: bool = false;
    const HOLDS_STATE: bool = true;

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
        feed.put(|out, _| {
            self.scanner.lock().matchers.iter_mut().try_for_each(|it| it.put(&self.id_prefix, out))
        })?;
        on_blocking_thread(&self.scanner, |scanner| {
            scanner.follower.save_position();
            Ok(())
        })
        .await
    }

    async fn stop(&mut self, why: Closing, feed: &mut SourceFeed) {
        // A successor may lack this file, or one of its matches.
        let _ = self.read(feed).await;
        let context = feed.context().clone();
        let subject = self.subject.clone();
        let leave = move |Scanner { follower, matchers }: &mut Scanner| {
            follower.stop(why, &subject, &context);
            if why == Closing::Replaced {
                context.hand_over(&format!("matchers of {subject}"), std::mem::take(matchers));
            }
            Ok(())
        };
        let _ = on_blocking_thread(&self.scanner, leave).await;
    }
}
