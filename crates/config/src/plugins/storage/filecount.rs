//! Options of the input that counts files.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::plugins::{PluginOptions, checks};

/// The number and size of the files in directories.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct FileCount {
    /// What to count. A directory may be there more than once, under different instances.
    pub directories: Vec<CountedDirectory>,
}

impl PluginOptions for FileCount {
    const NAME: &'static str = "filecount";

    fn check(&self, problems: &mut Problems) {
        problems.each("directories", &self.directories, CountedDirectory::check);
        let identifiers = self.directories.iter().map(|directory| {
            let CountedDirectory {
                plugin, files_size_type, files_count_type, type_instance, ..
            } = directory;
            (
                [plugin, files_size_type, files_count_type, type_instance],
                directory.plugin_instance(),
            )
        });
        let message = "an earlier entry has the same identifiers; set `instance`";
        checks::distinct_entries("directories", identifiers, message, problems);
    }
}

/// One directory, and which of its files count.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[schemars(extend("required" = ["path"]))]
pub struct CountedDirectory {
    /// A directory of the host. In a cluster, the chart's `allow.paths` must cover it.
    pub path: String,
    /// The plugin in the identifiers.
    #[schemars(length(min = 1))]
    pub plugin: String,
    /// The plugin instance. By default the path, with `_` for each inner slash.
    pub instance: Option<String>,
    /// Only files whose name matches this shell pattern, such as `sess_*`.
    pub name: Option<String>,
    /// Only files unchanged for this long (`1d`), or if negative, changed within it (`-5m`).
    pub m_time: Option<Scaled>,
    /// Only files of at least this size (`10k`), or if negative, smaller ones. A `k` is 1000 bytes.
    pub size: Option<Scaled>,
    /// Also the files in subdirectories.
    pub recursive: bool,
    /// Also files and directories whose name starts with a dot.
    pub include_hidden: bool,
    /// false also counts links, sockets, pipes and devices.
    pub regular_only: bool,
    /// The type for the files' size; empty for no such series.
    pub files_size_type: String,
    /// The type for their number; empty for no such series.
    pub files_count_type: String,
    /// The type instance of both series.
    pub type_instance: String,
}

impl Default for CountedDirectory {
    fn default() -> Self {
        Self {
            path: String::new(),
            plugin: "filecount".into(),
            instance: None,
            name: None,
            m_time: None,
            size: None,
            recursive: true,
            include_hidden: false,
            regular_only: true,
            files_size_type: "bytes".into(),
            files_count_type: "files".into(),
            type_instance: String::new(),
        }
    }
}

impl CountedDirectory {
    pub fn plugin_instance(&self) -> String {
        let from_path = || self.path.replace('/', "_").trim_start_matches('_').to_owned();
        self.instance.clone().unwrap_or_else(from_path)
    }

    fn check(&self, problems: &mut Problems) {
        checks::path("path", &*self.path, problems);
        if let Some(Err(error)) = self.name.as_deref().map(glob::Pattern::new) {
            problems.add_at("name", format!("not a valid pattern: {}", error.msg));
        }
        if self.m_time.as_ref().is_some_and(|age| age.seconds().is_none()) {
            problems.add_at("mTime", "write seconds, or a number and one of s, m, h, d, w and y");
        }
        if self.size.as_ref().is_some_and(|size| size.bytes().is_none()) {
            problems.add_at("size", "write bytes, or a number and one of b, k, m, g, t and p");
        }
        if self.files_size_type == self.files_count_type {
            problems.add("filesSizeType and filesCountType must differ");
        }
    }
}

/// A number that may have a sign and a letter for its unit.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
// Kubernetes has no type for "text or a fraction", so the API server lets any value through.
#[schemars(extend("x-kubernetes-preserve-unknown-fields" = true))]
pub struct Scaled(serde_json::Value);

impl Scaled {
    pub fn seconds(&self) -> Option<f64> {
        const DAY: f64 = 86_400.0;
        self.in_units("smhdwy", [1.0, 60.0, 3600.0, DAY, 7.0 * DAY, 365.25 * DAY])
    }

    pub fn bytes(&self) -> Option<f64> {
        self.in_units("bkmgtp", [1.0, 1e3, 1e6, 1e9, 1e12, 1e15])
    }

    fn in_units(&self, letters: &str, factors: [f64; 6]) -> Option<f64> {
        let Some(text) = self.0.as_str().map(str::to_lowercase) else { return self.0.as_f64() };
        let with_unit = |(letter, factor)| Some((text.strip_suffix(letter)?, factor));
        let (number, factor) =
            letters.chars().zip(factors).find_map(with_unit).unwrap_or((&text, 1.0));
        Some(number.trim().parse::<f64>().ok()? * factor).filter(|amount| amount.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn units_and_signs_are_collectds() {
        assert_eq!(Scaled(json!("-0.5d")).seconds(), Some(-43_200.0));
        assert_eq!(Scaled(json!("10K")).bytes(), Some(10_000.0));
        assert_eq!(Scaled(json!(-60)).bytes(), Some(-60.0));
        for wrong in [json!("1x"), json!("m"), json!("inf"), json!(true)] {
            assert_eq!(Scaled(wrong).seconds(), None);
        }
    }

    #[test]
    fn each_error_is_reported_at_its_field() {
        let directories = json!([{"path": "tmp", "name": "[", "size": "1h"}, {"path": "/tmp"}]);
        let options: FileCount =
            serde_json::from_value(json!({"directories": directories})).unwrap();
        let mut problems = Problems::default();
        options.check(&mut problems);
        assert_eq!(
            Vec::from_iter(problems.into_vec().iter().map(|problem| problem.path.to_string())),
            ["directories[0].path", "directories[0].name", "directories[0].size", "directories[1]"]
        );
    }
}
