//! Options of the inputs that read files of the host.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{LineMatch, Plugin, PluginOptions, checks};
use crate::Problems;
use crate::fields::Period;

pub(super) const PLUGINS: &[Plugin] =
    &[Plugin::of::<Table>(), Plugin::of::<Tail>(), Plugin::of::<TailCsv>()];

/// Numbers from the columns of files, each read whole every interval. The paths must be allowed.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Table {
    /// The files.
    #[schemars(length(min = 1, max = 256))]
    pub tables: Vec<TableFile>,
}

impl PluginOptions for Table {
    const NAME: &'static str = "table";

    fn check(&self, problems: &mut Problems) {
        problems.each("tables", &self.tables, |table, problems| {
            checks::path("path", &*table.path, problems)
        });
    }
}

/// One file of columns.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TableFile {
    /// A file of the host.
    pub path: String,
    /// The plugin in identifiers, if not `table`.
    pub plugin: Option<String>,
    /// The plugin instance. Without it, the path with `_` for each special character.
    pub instance: Option<String>,
    /// Each of these characters separates columns; several in a row count as one.
    #[schemars(length(min = 1))]
    pub separator: String,
    /// What each row gives.
    #[schemars(length(min = 1, max = 256))]
    pub results: Vec<TableResult>,
}

/// The values to take from each row.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TableResult {
    /// The type.
    #[serde(rename = "type")]
    pub type_name: String,
    /// The start of the type instance.
    pub instance_prefix: Option<String>,
    /// The columns, counted from 0, that make the rest of the type instance.
    #[serde(default)]
    pub instances_from: Vec<u32>,
    /// A column for each of the type's data sources.
    #[schemars(length(min = 1))]
    pub values_from: Vec<u32>,
}

/// Numbers from the lines that are added to log files. The paths must be allowed.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Tail {
    /// The files. Each is followed from its end, and through rotation.
    #[schemars(length(min = 1, max = 256))]
    pub files: Vec<TailFile>,
}

impl PluginOptions for Tail {
    const NAME: &'static str = "tail";

    fn check(&self, problems: &mut Problems) {
        problems.each("files", &self.files, |file, problems| {
            checks::path("path", &*file.path, problems);
            checks::period("interval", file.interval, problems);
            problems.each("matches", &file.matches, LineMatch::check);
        });
    }
}

/// One log file.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TailFile {
    /// A file of the host.
    pub path: String,
    /// The plugin in identifiers, if not `tail`.
    pub plugin: Option<String>,
    /// The plugin instance.
    #[serde(default)]
    pub instance: String,
    /// In place of the plugin's interval.
    pub interval: Option<Period>,
    /// Each is tried on each line.
    #[schemars(length(min = 1, max = 256))]
    pub matches: Vec<LineMatch>,
}

/// A value from each row that is added to CSV files. The paths must be allowed.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TailCsv {
    /// The columns that files can collect.
    #[schemars(length(min = 1, max = 256))]
    pub metrics: Vec<CsvMetric>,
    /// The files. Each is followed from its end, and through rotation.
    #[schemars(length(min = 1, max = 256))]
    pub files: Vec<CsvFile>,
}

impl PluginOptions for TailCsv {
    const NAME: &'static str = "tail_csv";

    fn check(&self, problems: &mut Problems) {
        let names = || self.metrics.iter().map(|metric| metric.name.as_str());
        checks::distinct("metrics", names(), problems);
        problems.each("files", &self.files, |file, problems| {
            checks::path("path", &*file.path, problems);
            checks::period("interval", file.interval, problems);
            problems.each("collect", &file.collect, |name, problems| {
                if !names().any(|known| known == name) {
                    problems.add(crate::unknown("metric", name, names()));
                }
            });
        });
    }
}

/// A value to take from each row.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CsvMetric {
    /// What `collect` calls it.
    pub name: String,
    /// A type with one data source.
    #[serde(rename = "type")]
    pub type_name: String,
    /// The type instance.
    #[serde(default)]
    pub instance: String,
    /// The column, counted from 0.
    pub value_from: u32,
}

/// One CSV file.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CsvFile {
    /// A file of the host.
    pub path: String,
    /// The plugin in identifiers, if not `tail_csv`.
    pub plugin: Option<String>,
    /// The plugin instance.
    #[serde(default)]
    pub instance: String,
    /// In place of the plugin's interval.
    pub interval: Option<Period>,
    /// The names of the metrics that this file has.
    #[schemars(length(min = 1, max = 256))]
    pub collect: Vec<String>,
    /// The column with each row's time, in seconds since 1970.
    pub time_from: Option<u32>,
    /// The character between columns, if not a comma.
    pub field_separator: Option<char>,
}
