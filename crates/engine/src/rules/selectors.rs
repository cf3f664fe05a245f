//! Which of the rules' selectors have matched no series yet.

use std::cell::Cell;

use pollard_config::rule_set::RuleSet;
use pollard_config::series_selectors::{self, RuleSelector, SelectorPlace};
use pollard_model::Series;

use super::matches::{may_all_hold, reads, selects};

struct Watched {
    place: SelectorPlace,
    selector: RuleSelector,
    has_matched: Cell<bool>,
}

/// The selectors of all RuleConfigs. A series is tried on them while its route is planned.
#[derive(Default)]
pub(crate) struct Selectors(Vec<Watched>);

impl Selectors {
    pub fn of(set: &RuleSet) -> Self {
        let watched = |(place, selector)| Watched { place, selector, has_matched: false.into() };
        Self(series_selectors::of_rules(set).into_iter().map(watched).collect())
    }

    pub fn forget_matches(&self) {
        self.0.iter().for_each(|watched| watched.has_matched.set(false));
    }

    /// For each name that a series has on its way.
    pub fn try_filters_on(&self, series: &Series) {
        self.note(|selector| match selector {
            RuleSelector::Filter(selector) => selects(selector, series),
            RuleSelector::Matches(matches) => may_all_hold(matches, series),
            RuleSelector::Reader { .. } => false,
        });
    }

    /// For a series as thresholds and aggregations get it.
    pub fn try_readers_on(&self, series: &Series) {
        let has = |name: &str| series.data_set.sources.iter().any(|source| *source.name == *name);
        self.note(|selector| match selector {
            RuleSelector::Reader { selector, data_source } => {
                reads(selector, series) && data_source.as_deref().is_none_or(has)
            }
            RuleSelector::Filter(_) | RuleSelector::Matches(_) => false,
        });
    }

    fn note(&self, is_match: impl Fn(&RuleSelector) -> bool) {
        for watched in self.0.iter().filter(|watched| !watched.has_matched.get()) {
            watched.has_matched.set(is_match(&watched.selector));
        }
    }

    pub fn unmatched(&self) -> impl Iterator<Item = &SelectorPlace> {
        self.0.iter().filter(|watched| !watched.has_matched.get()).map(|watched| &watched.place)
    }
}
