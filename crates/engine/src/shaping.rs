//! The selection and the extra labels of an output, for a scrape as for the pipeline.

use std::sync::Arc;

use pollard_config::fields::Match;
use pollard_config::outputs::Shaping;
use pollard_model::Series;

pub(crate) enum Treatment {
    Skip,
    Pass,
    Relabel(Arc<Series>),
}

pub(crate) fn changes_nothing(shaping: &Shaping) -> bool {
    shaping.include.is_empty() && shaping.exclude.is_empty() && shaping.labels.is_empty()
}

pub(crate) fn treat(shaping: &Shaping, series: &Series) -> Treatment {
    let id = series.id().to_string();
    let (_host, without_host) = id.split_once('/').unwrap_or_default();
    let names = [Some(&*series.id().plugin), Some(without_host), series.name().map(|name| &**name)];
    let any_matches = |entries: &[Match]| {
        entries.iter().any(|entry| names.iter().flatten().any(|name| entry.is_match(name)))
    };
    if any_matches(&shaping.exclude)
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
