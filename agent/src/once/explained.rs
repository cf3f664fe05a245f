//! `once --explain`: finds the series that the user means, and prints their ways.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use pollard_config::outputs::OutputOptions;
use pollard_config::outputs::alerts::Alertmanager;
use pollard_config::{NodeOutput, Resource, unknown};
use pollard_engine::rules::explain;
use pollard_model::{Identifier, Labels, Sample, Series, Time, Types, Values};
use serde::Deserialize;

use super::Capture;

/// The samples of that name. An identifier that no input has made, as that of a value which would
/// be received, gets a sample without values.
pub(super) fn choose(
    name: &str,
    samples: Vec<Sample>,
    host: &str,
    types: &Types,
) -> Result<Vec<Sample>> {
    let full = if name.matches('/').count() == 1 { format!("{host}/{name}") } else { name.into() };
    let (chosen, others): (Vec<_>, Vec<_>) = samples.into_iter().partition(|sample| {
        sample.series.id().to_string() == full
            || sample.series.name().is_some_and(|it| **it == *name)
    });
    if !chosen.is_empty() {
        return Ok(chosen);
    }
    let names = others.iter().filter_map(|sample| sample.series.name().map(|name| &**name));
    let id = Identifier::parse(&full).ok().with_context(|| {
        let unknown = unknown("metric", name, names);
        format!("--explain: {unknown} An identifier is [host/]plugin[-instance]/type[-instance]")
    })?;
    let data_set = types.get(&id.type_name).cloned();
    let data_set = data_set
        .with_context(|| format!("--explain: {}", unknown("type", &id.type_name, types.names())))?;
    let series = Arc::new(Series::collectd(id, Labels::default(), data_set));
    Ok(vec![Sample::new(series, Time::now(), Duration::ZERO, Values::new())])
}

pub(super) fn ways(samples: Vec<Sample>, rules: &[Resource], outputs: &[NodeOutput]) -> String {
    let offer = |sample: &Sample| {
        let takes = |output: &NodeOutput| {
            let capture = Capture::default();
            let shaping = Deserialize::deserialize(&output.options);
            capture.outlet(&output.name, shaping.unwrap_or_default()).write(sample);
            (output.name.clone(), !capture.0.lock().is_empty())
        };
        outputs.iter().filter(|output| output.kind != Alertmanager::NAME).map(takes).collect()
    };
    let way = |sample: Sample| {
        let remark = if sample.values.is_empty() { "No input has read this series.\n" } else { "" };
        format!("{remark}{}\n", explain(rules, sample, offer).join("\n"))
    };
    samples.into_iter().map(way).collect::<Vec<_>>().join("\n")
}
