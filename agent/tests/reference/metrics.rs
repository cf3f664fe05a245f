//! docs/metrics.md.

use pollard_agent::registry;
use pollard_config::plugins::Plugin;
use pollard_engine::emit::Declared;
use pollard_model::{MetricKind, Naming};

use crate::cell;

const HEAD: &str = "# Metrics

Every metric that an input declares, in each naming. `<...>` is filled in for each series, and `{...}`
lists labels. collectd's identifiers start with the host; an instance that is empty is left out.

Where an input has no rows for a naming, its other series stand in. A collectd series is then named
as write_prometheus or write_graphite would, and any other gets the identifier
`<input>-<label values>/gauge-<name>`. Inputs whose names come from their configuration or their
peers are not listed.
";

pub fn page() -> String {
    let mut kinds: Vec<_> = registry::inputs()
        .chain(registry::preset_inputs())
        .filter(|kind| !kind.metrics.is_empty())
        .collect();
    kinds.sort_by_key(|kind| kind.name);
    let inputs = kinds.iter().map(|kind| {
        let default = match Plugin::named(kind.name) {
            Some(plugin) if plugin.default => "Runs by default.\n\n",
            Some(_) => "",
            None => "Runs for an output that has a [preset](consumers.md#presets).\n\n",
        };
        format!("\n## {}\n\n{default}{}", kind.name, table(kind.metrics))
    });
    format!(
        "{HEAD}\n## The agent itself\n\nOn `/metrics` only.\n\n{}{}",
        table(pollard_engine::OWN_METRICS),
        String::from_iter(inputs)
    )
}

fn table(metrics: &[&Declared]) -> String {
    let mut metrics = metrics.to_vec();
    metrics.sort_by_key(|metric| metric.naming);
    let row = |metric: &&Declared| {
        let naming = match metric.naming {
            Naming::Collectd => "collectd",
            Naming::Node => "Prometheus",
            Naming::Cadvisor => "cAdvisor",
            Naming::Shh => "shh",
            Naming::Plain => "preset",
        };
        let kind = match metric.kind {
            _ if matches!(metric.naming, Naming::Collectd | Naming::Plain) => "",
            MetricKind::Counter => " counter",
            MetricKind::Untyped => "",
            _ => " gauge",
        };
        format!(
            "| {naming}{kind} | `{}` | {} |\n",
            cell(&metric.template.replace('+', "")),
            cell(metric.help)
        )
    };
    format!(
        "| Naming | Name | Meaning |\n|---|---|---|\n{}",
        String::from_iter(metrics.iter().map(row))
    )
}
