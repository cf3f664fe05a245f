//! The selection and the extra labels of an output, for a scrape as for the pipeline.

use std::sync::Arc;

use pollard_config::NodeOutput;
use pollard_config::fields::Match;
use pollard_config::outputs::{Preset, Shaping};
use pollard_config::plugins::presets::Workloads;
use pollard_config::series_selectors::{self, SelectorPlace};
use pollard_model::{Naming, Series};

pub(crate) enum Treatment {
    Skip,
    Pass,
    Relabel(Arc<Series>),
}

pub(crate) fn changes_nothing(shaping: &Shaping) -> bool {
    shaping.preset != Preset::Essentials
        && shaping.include.is_empty()
        && shaping.exclude.is_empty()
        && shaping.labels.is_empty()
}

/// The entries of an output's `include` and `exclude` that no series has matched yet.
#[derive(Default)]
pub struct OutputEntries(Vec<(SelectorPlace, Match)>);

impl OutputEntries {
    pub fn of(output: &NodeOutput) -> Self {
        Self(series_selectors::of_output(output))
    }

    pub fn try_on(&mut self, series: &Series) {
        if !self.0.is_empty() {
            let is_match = matcher(series);
            self.0.retain(|(_, entry)| !is_match(entry));
        }
    }

    pub fn unmatched(&self) -> impl Iterator<Item = &SelectorPlace> {
        self.0.iter().map(|(place, _)| place)
    }
}

fn matcher(series: &Series) -> impl Fn(&Match) -> bool {
    let id = series.id().to_string();
    move |entry| {
        let (_host, without_host) = id.split_once('/').unwrap_or_default();
        let names =
            [Some(&*series.id().plugin), Some(without_host), series.name().map(|name| &**name)];
        names.iter().flatten().any(|name| entry.is_match(name))
    }
}

pub(crate) fn treat(shaping: &Shaping, series: &Series) -> Treatment {
    let is_match = matcher(series);
    let any_matches = |entries: &[Match]| entries.iter().any(&is_match);
    let is_workload = series.naming() == Naming::Plain && *series.id().plugin == *Workloads::PLUGIN;
    if (is_workload && shaping.preset == Preset::Essentials)
        || any_matches(&shaping.exclude)
        || !(shaping.include.is_empty() || any_matches(&shaping.include))
    {
        Treatment::Skip
    } else if shaping.labels.is_empty() {
        Treatment::Pass
    } else {
        // A series' own labels tell it from others, so they win.
        let added = shaping.labels.iter().filter(|(name, _)| series.labels().get(name).is_none());
        let labels =
            series.labels().with(added.map(|(name, value)| (name.as_str(), value.as_str())));
        Treatment::Relabel(Arc::new(series.renamed(series.id().clone(), labels)))
    }
}
