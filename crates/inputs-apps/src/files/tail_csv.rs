//! A value from each row that is added to CSV files.

use std::sync::Arc;

use anyhow::{Context as _, Result};
use parking_lot::Mutex;
use pollard_config::fields::Period;
use pollard_config::plugins::files as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Plugin, Started};
use pollard_engine::output::Closing;
use pollard_engine::{Context, metrics};
use pollard_model::{DataSet, Time};

use super::follower::{Follower, subject};
use crate::id_prefix::{IdPrefix, data_set};
use crate::rejections::Rejections;
use crate::sources::{self, Source, SourceFeed, on_blocking_thread};

metrics! {
    COLUMN = collectd("tail_csv-<instance>/<type>-<instance>", "A value for each new row.");
}

const BYTES_PER_READING: u64 = 4 << 20;
/// Rows are dispatched in batches, so that a burst neither piles up nor holds up other inputs.
const ROWS_PER_BATCH: usize = 256;

/// One file of the `tail_csv` input.
pub(super) struct TailCsv {
    file: options::CsvFile,
    columns: Vec<Column>,
    id_prefix: IdPrefix,
    follower: Arc<Mutex<Follower>>,
}

/// A column that is collected, and its type.
struct Column {
    metric: options::CsvMetric,
    data_set: Arc<DataSet>,
}

impl Plugin for TailCsv {
    type Options = options::TailCsv;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let source = |file: options::CsvFile| {
            let collected = options.metrics.iter().filter(|it| file.collect.contains(&it.name));
            let columns = collected.map(|metric| {
                let data_set = data_set(context, &metric.type_name, 1)?;
                Ok(Column { metric: metric.clone(), data_set })
            });
            let follower = Follower::resuming(
                &file.path,
                &subject(&file.path, &file.plugin, &file.instance),
                context,
                BYTES_PER_READING,
            );
            Ok(Self {
                columns: columns.collect::<Result<_>>()?,
                id_prefix: IdPrefix::new(
                    file.plugin.as_deref().unwrap_or("tail_csv"),
                    &file.instance,
                ),
                follower: Arc::new(Mutex::new(follower)),
                file,
            })
        };
        sources::start(METRICS, options.files.into_iter().map(source))
    }
}

impl Source for TailCsv {
    const READS_ALL: bool = false;
    const BACKS_OFF: bool = false;
    const HOLDS_STATE: bool = true;

    fn name(&self) -> &str {
        &self.file.path
    }

    fn interval(&self) -> Option<Period> {
        self.file.interval
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let rejections = feed.rejections.clone();
        let (text, result) = on_blocking_thread(&self.follower, move |follower| {
            let mut text = String::new();
            let result = follower.read(|line| {
                match rejections.unless_ok(line).map(|row| row.trim_start_matches('\u{feff}')) {
                    Some(row) if !row.is_empty() && !row.starts_with('#') => {
                        text.extend([row, "\n"])
                    }
                    _ => {}
                }
            });
            Ok((text, result))
        })
        .await?;
        let mut rows = text.lines().peekable();
        while rows.peek().is_some() {
            feed.put(|out, rejections| {
                for row in rows.by_ref().take(ROWS_PER_BATCH) {
                    rejections.unless_ok(self.put_row(row, out, rejections));
                }
            });
            tokio::task::yield_now().await;
            // These rows are not in the file's unread part, so a stop must not cut them off.
            if !feed.context().health.is_stopping() {
                feed.wait_for_room().await;
            }
        }
        on_blocking_thread(&self.follower, |follower| {
            follower.save_position();
            result
        })
        .await
    }

    async fn stop(&mut self, why: Closing, feed: &mut SourceFeed) {
        let _ = self.read(feed).await;
        let context = feed.context().clone();
        let subject = subject(&self.file.path, &self.file.plugin, &self.file.instance);
        let leave = move |follower: &mut Follower| {
            follower.stop(why, &subject, &context);
            Ok(())
        };
        let _ = on_blocking_thread(&self.follower, leave).await;
    }
}

impl TailCsv {
    fn put_row(&self, row: &str, out: &mut Emitter, rejections: &Rejections) -> Result<()> {
        let column = |index: u32| {
            let text = row.split(self.file.field_separator.unwrap_or(',')).nth(index as usize);
            text.with_context(|| format!("a row has no column {index}"))
        };
        let time = match self.file.time_from.map(column).transpose()? {
            None => Time::now(),
            Some(text) => (text.trim().parse().ok().and_then(Time::from_secs_f64))
                .with_context(|| format!("{text:?} is not a time in seconds since 1970"))?,
        };
        for Column { metric, data_set } in &self.columns {
            rejections.unless_ok(column(metric.value_from).and_then(|text| {
                self.id_prefix.put_text(out, (data_set, &metric.instance), Some(time), [text])
            }));
        }
        Ok(())
    }
}
