//! The answer of a metrics endpoint, parsed for comparing.

use std::collections::BTreeMap;

use crate::http;

/// Metrics in Prometheus's text format.
#[derive(Clone, Debug, Default)]
pub struct Page {
    /// By `name{label="value",...}`, with the labels sorted.
    pub series: BTreeMap<String, f64>,
    /// Each family's `# TYPE`.
    pub types: BTreeMap<String, String>,
}

impl Page {
    /// From this port of loopback.
    #[track_caller]
    pub fn scrape(port: u16, path: &str) -> Self {
        Self::parse(&http::get(port, path))
    }

    /// Fails on a series that is there twice.
    #[track_caller]
    pub fn parse(text: &str) -> Self {
        let line_form = regex::Regex::new(r"^([^{ ]+)(?:\{(.*)\})? (\S+)(?: \d+)?$").unwrap();
        let label_form = regex::Regex::new(r#"\w+="(?:[^"\\]|\\.)*""#).unwrap();
        let mut page = Self::default();
        for line in text.lines() {
            if let Some((family, kind)) =
                line.strip_prefix("# TYPE ").and_then(|rest| rest.split_once(' '))
            {
                page.types.insert(family.to_owned(), kind.to_owned());
            } else if !line.is_empty() && !line.starts_with('#') {
                let parts =
                    line_form.captures(line).unwrap_or_else(|| panic!("not a sample: {line}"));
                let mut labels: Vec<_> = label_form
                    .find_iter(parts.get(2).map_or("", |all| all.as_str()))
                    .map(|label| label.as_str())
                    .collect();
                labels.sort_unstable();
                let key = if labels.is_empty() {
                    parts[1].to_owned()
                } else {
                    format!("{}{{{}}}", &parts[1], labels.join(","))
                };
                assert!(
                    page.series.insert(key, parts[3].parse().unwrap()).is_none(),
                    "twice: {line}"
                );
            }
        }
        page
    }

    pub fn get(&self, series: &str) -> Option<f64> {
        self.series.get(series).copied()
    }

    /// The values of the series of one name.
    pub fn values(&self, name: &str) -> Vec<f64> {
        self.named(name).map(|(_, value)| value).collect()
    }

    /// The series of one name.
    pub fn named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = (&'a str, f64)> {
        self.series
            .iter()
            .filter(move |(key, _)| key.split('{').next() == Some(name))
            .map(|(key, value)| (key.as_str(), *value))
    }
}
