//! Numbers from the columns of files.

use std::io::Read;
use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use pollard_config::files::decode;
use pollard_config::plugins::files as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_model::DataSet;

use super::open_regular;
use crate::id_prefix::{IdPrefix, data_set, without_special};
use crate::sources::{self, Source, SourceFeed};

metrics! {
    CELLS = collectd("table-<instance>/<type>-<instance>", "One for each result and row.");
}

const MAX_BYTES: u64 = 4 << 20;
/// Rows are dispatched in batches, so that a long table does not hold up other inputs.
const ROWS_PER_BATCH: usize = 256;

/// One file of the `table` input.
pub(super) struct Table {
    file: options::TableFile,
    /// One for each result.
    data_sets: Vec<Arc<DataSet>>,
    id_prefix: IdPrefix,
}

impl Plugin for Table {
    type Options = options::Table;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let source = |file: options::TableFile| {
            let data_sets = file
                .results
                .iter()
                .map(|it| data_set(context, &it.type_name, it.values_from.len()));
            let instance = file.instance.clone().unwrap_or_else(|| without_special(&file.path));
            Ok(Self {
                data_sets: data_sets.collect::<Result<_>>()?,
                id_prefix: IdPrefix::new(file.plugin.as_deref().unwrap_or("table"), &instance),
                file,
            })
        };
        sources::start(METRICS, options.tables.into_iter().map(source))
    }
}

impl Source for Table {
    fn name(&self) -> &str {
        &self.file.path
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let permissions = feed.context().permissions().clone();
        let path = self.file.path.clone();
        let read = move || {
            let mut bytes = Vec::new();
            open_regular(&permissions, path.as_ref())?
                .take(MAX_BYTES + 1)
                .read_to_end(&mut bytes)?;
            ensure!(bytes.len() as u64 <= MAX_BYTES, "it is larger than {MAX_BYTES} bytes");
            Ok(bytes)
        };
        let bytes = tokio::task::spawn_blocking(read).await??;
        // The kernel prints names as it got them, and one odd name must not cost the table.
        let text = decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned());
        let mut rows = text.lines().enumerate().peekable();
        let mut has_value = false;
        let mut has_error = false;
        while rows.peek().is_some() {
            feed.put(|out, rejections| {
                for (index, row) in rows.by_ref().take(ROWS_PER_BATCH) {
                    let columns = row.split(|c| self.file.separator.contains(c));
                    let columns: Vec<_> = columns.filter(|text| !text.is_empty()).collect();
                    let results = self.file.results.iter().zip(&self.data_sets);
                    for (result, data_set) in results.filter(|_| !columns.is_empty()) {
                        let put = self.put(result, data_set, &columns, out);
                        has_value |= put.is_ok();
                        has_error |= put.is_err();
                        rejections.unless_ok(put.with_context(|| format!("line {}", index + 1)));
                    }
                }
            });
            tokio::task::yield_now().await;
        }
        ensure!(has_value || !has_error, "no line has a number in valuesFrom; check the separator");
        Ok(())
    }
}

impl Table {
    fn put(
        &self,
        result: &options::TableResult,
        data_set: &DataSet,
        columns: &[&str],
        out: &mut Emitter,
    ) -> Result<()> {
        let column = |index: &u32| {
            let text = columns.get(*index as usize).copied();
            text.with_context(|| format!("it has no column {index}"))
        };
        let prefix = result.instance_prefix.as_deref().map(Ok);
        let names: Result<Vec<_>> =
            prefix.into_iter().chain(result.instances_from.iter().map(column)).collect();
        let values: Result<Vec<_>> = result.values_from.iter().map(column).collect();
        self.id_prefix.put_text(out, (data_set, &names?.join("-")), None, values?)
    }
}
