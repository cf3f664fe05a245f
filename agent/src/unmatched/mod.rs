//! Reports the selectors that match no series, since nothing else shows that they have no effect.

mod causes;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use causes::Offer;
use pollard_config::outputs::served::Prometheus;
use pollard_config::outputs::{OutputOptions, Preset, Shaping};
use pollard_config::rule_set::RuleSet;
use pollard_config::series_selectors::{self, RuleSelector, SelectorPlace};
use pollard_config::{NodeConfig, NodeOutput};
use pollard_engine::status::Unmatched;
use pollard_engine::{Agent, OutputEntries};
use pollard_model::{Naming, Namings, Types};
use serde::Deserialize;

/// A selector is reported after this many intervals. Rates and percentages need two.
const INTERVALS: u64 = 3;
const SHORTEST_INTERVAL: Duration = Duration::from_millis(300);

/// The selectors of one configuration.
pub(crate) struct Selectors {
    interval: Duration,
    /// For those that the configuration alone shows to match nothing: why.
    causes: BTreeMap<SelectorPlace, String>,
    /// Of `drop`, `keep`, `rename` and chains, which may be meant for scrapes alone.
    filters: BTreeSet<SelectorPlace>,
    /// Each with the label of its input.
    of_inputs: Vec<(SelectorPlace, String)>,
    endpoints: Vec<Endpoint>,
}

/// A `prometheus` output, whose series do not pass the pipeline.
struct Endpoint {
    namings: Namings,
    entries: OutputEntries,
}

impl Selectors {
    pub fn of(config: &NodeConfig, types: &Types) -> Self {
        let rules = RuleSet::new(&config.rules);
        let offer = Offer::of(config, &rules, types);
        let mut causes = BTreeMap::new();
        let mut filters = BTreeSet::new();
        for (place, selector) in series_selectors::of_rules(&rules) {
            let cause = match &selector {
                RuleSelector::Filter(selector) => offer.lacks(selector),
                RuleSelector::Reader { selector, data_source } => {
                    (data_source.as_ref().and_then(|name| offer.lacks_data_source(selector, name)))
                        .or_else(|| offer.lacks(selector))
                }
                RuleSelector::Matches(_) => None,
            };
            causes.extend(cause.map(|cause| (place.clone(), cause)));
            if !matches!(selector, RuleSelector::Reader { .. }) {
                filters.insert(place);
            }
        }
        let of_all_inputs = config.outputs.iter().filter(|output| output.preset() == Preset::All);
        for (place, entry) in of_all_inputs.flat_map(series_selectors::of_output) {
            causes.extend(offer.lacks_entry(&entry).map(|cause| (place, cause)));
        }
        let of_inputs = config.plugins.iter().flat_map(|input| {
            series_selectors::of_input(input).into_iter().map(|place| (place, input.label()))
        });
        let endpoint = |output: &NodeOutput| Endpoint {
            namings: Shaping::deserialize(&output.options).unwrap_or_default().namings(),
            entries: OutputEntries::of(output),
        };
        let endpoints = config.outputs.iter().filter(|output| output.kind == Prometheus::NAME);
        Self {
            interval: config.globals.interval.0.max(SHORTEST_INTERVAL),
            causes,
            filters,
            of_inputs: of_inputs.collect(),
            endpoints: endpoints.map(endpoint).collect(),
        }
    }

    /// Those that can match nothing, whatever the node has.
    pub fn foreseen(&self) -> impl Iterator<Item = Unmatched> {
        self.causes.keys().map(|place| self.describe(place.clone(), "will match"))
    }

    fn describe(&self, place: SelectorPlace, verb: &str) -> Unmatched {
        let cause = self.causes.get(&place).map(|cause| format!(": {cause}")).unwrap_or_default();
        let message = format!("{} {} {verb} no series{cause}", place.field, place.text);
        Unmatched { place, message }
    }

    fn unmatched(&self, agent: &Agent) -> Vec<SelectorPlace> {
        let mut places = agent.pipeline.lock().unmatched();
        places.extend(self.endpoints.iter().flat_map(|it| it.entries.unmatched()).cloned());
        let applied = agent.status.applied();
        let yields_nothing = |label: &String| {
            let mut parts = applied.iter().flat_map(|applied| &applied.parts);
            parts.any(|(health, _)| health.name == *label && health.yields_nothing())
        };
        let of_inputs = self.of_inputs.iter().filter(|(_, label)| yields_nothing(label));
        places.extend(of_inputs.map(|(place, _)| place.clone()));
        places
    }

    /// Tries the selectors that concern scrapes on the last ones. With `may_scrape`, it makes those
    /// that Prometheus has not made yet.
    fn try_on_scrapes(&mut self, agent: &Agent, may_scrape: bool) {
        let has_idle_filter =
            agent.pipeline.lock().unmatched().iter().any(|it| self.filters.contains(it));
        for naming in [Naming::Node, Naming::Cadvisor, Naming::Collectd, Naming::Plain] {
            let is_open = |endpoint: &&mut Endpoint| endpoint.entries.unmatched().next().is_some();
            let mut open = Vec::from_iter(self.endpoints.iter_mut().filter(is_open));
            let is_needed = open.iter().any(|endpoint| endpoint.namings.contains(naming))
                || (has_idle_filter && Namings::PROMETHEUS.contains(naming));
            let scrape = || (may_scrape && is_needed).then(|| agent.scrape(naming));
            let Some(scrape) = agent.last_scrape(naming).or_else(scrape) else { continue };
            for endpoint in &mut open {
                scrape.series().iter().for_each(|series| endpoint.entries.try_on(series));
            }
        }
    }
}

/// Keeps the agent's status up to date, and ends once every selector has matched.
pub(crate) async fn watch(agent: Arc<Agent>, mut selectors: Selectors) {
    let since = Instant::now();
    for round in 0_u64.. {
        let is_first_verdict = round == INTERVALS;
        if is_first_verdict {
            agent.pipeline.lock().try_selectors_on_old_series(since);
        }
        if round > 0 && round.is_multiple_of(INTERVALS) {
            selectors.try_on_scrapes(&agent, is_first_verdict);
        }
        let mut places = selectors.unmatched(&agent);
        let is_settled = places.is_empty() && (selectors.of_inputs.is_empty() || round > INTERVALS);
        // What was reported before a reload stays so until it matches, and nothing is added yet.
        if round < INTERVALS {
            let reported =
                BTreeSet::from_iter(agent.status.unmatched().into_iter().map(|it| it.place));
            places.retain(|place| reported.contains(place));
        }
        let unmatched = places.into_iter().map(|place| selectors.describe(place, "has matched"));
        agent.status.set_unmatched(unmatched.collect());
        if is_settled {
            return;
        }
        tokio::time::sleep(selectors.interval).await;
    }
}
