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
use crate::id_prefix::Subject;
use crate::matcher::Matcher;
use crate::sources::{self, Run, Source, apart};

metrics! {
    MATCHED = collectd("tail-<instance>/<type>-<instance>", "One for each match; a distribution adds its percentile to the instance.");
    BUCKET = collectd("tail-<instance>/bucket-<type>-<instance>-<lower>_<upper>", "A distribution's matches per second in this range.");
}

const BYTES_PER_READING: u64 = 256 << 20;

pub struct Tail {
    path: String,
    interval: Option<Period>,
    subject: Subject,
    state: Arc<Mutex<(Follower, Vec<Matcher>)>>,
}

impl Plugin for Tail {
    type Options = options::Tail;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let source = |file: options::TailFile| {
            let matchers = file.matches.into_iter().map(|it| Matcher::new(it, context));
            let follower = Follower::new(&file.path, context.permissions(), BYTES_PER_READING);
            Ok(Self {
                subject: Subject::new(file.plugin.as_deref().unwrap_or("tail"), &file.instance),
                state: Arc::new(Mutex::new((follower, matchers.collect::<Result<_>>()?))),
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

    async fn read(&mut self, run: &mut Run) -> Result<()> {
        let rejections = run.rejections.clone();
        apart(&self.state, move |(follower, matchers)| {
            follower.read(|line| {
                let Some(line) = rejections.unless_ok(line) else { return };
                for matcher in matchers.iter_mut() {
                    rejections.unless_ok(matcher.take(line));
                }
            })
        })
        .await?;
        let matchers = &mut self.state.lock().1;
        run.put(|out, _| matchers.iter_mut().try_for_each(|it| it.put(&self.subject, out)))
    }
}
