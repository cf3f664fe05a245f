//! How any series is called in Prometheus. collectd's are named as its write_prometheus does.

use std::borrow::Cow;
use std::sync::Arc;

pub use crate::labels::{clean_name, write_labels};
use crate::{DataSource, Kind, Labels, Metric, MetricKind, Naming, Series, Text};

/// The `# HELP` and `# TYPE` lines.
pub fn write_header(out: &mut String, metric: &Metric) {
    let kind = match metric.kind {
        MetricKind::Gauge | MetricKind::Integer => "gauge",
        MetricKind::Counter => "counter",
        MetricKind::Untyped => "untyped",
        MetricKind::Histogram => "histogram",
        MetricKind::Summary => "summary",
    };
    let help = metric.help.replace('\\', "\\\\").replace('\n', "\\n");
    out.extend([
        "# HELP ",
        &metric.family,
        " ",
        &help,
        "\n# TYPE ",
        &metric.family,
        " ",
        kind,
        "\n",
    ]);
}

/// The name and family of one data source of a series.
pub fn name(series: &Series, source: &DataSource) -> (Text, Arc<Metric>) {
    let (Some(name), Some(metric)) = (series.name(), &series.metric) else {
        let metric = match series.naming() {
            Naming::Plain => plain_metric(series),
            _ => collectd_metric(series, source),
        };
        return (metric.family.clone(), Arc::new(metric));
    };
    // Colons are allowed in the names of metrics, though not in those of labels.
    let cleaned = name.split(':').map(clean_name).collect::<Vec<_>>().join(":");
    let in_family = matches!(metric.kind, MetricKind::Histogram | MetricKind::Summary)
        && name.starts_with(&*metric.family);
    if cleaned == **name && (in_family || metric.family == *name) {
        return (name.clone(), metric.clone());
    }
    let name = Text::from(cleaned);
    (name.clone(), Arc::new(Metric { family: name, ..(**metric).clone() }))
}

/// A preset's series has labels for what its plugin instance says.
fn plain_metric(series: &Series) -> Metric {
    let id = series.id().as_ref();
    let figure = if id.type_instance.is_empty() { id.type_name } else { id.type_instance };
    Metric {
        family: clean_name(&format!("pollard_{}_{figure}", id.plugin)).into(),
        kind: MetricKind::Gauge,
        help: "A value of a preset.".into(),
        unit: Text::default(),
    }
}

fn collectd_metric(series: &Series, source: &DataSource) -> Metric {
    let id = series.id();
    let mut name = format!("collectd_{}", id.plugin);
    if id.plugin != id.type_name {
        name.extend(["_", &id.type_name]);
    }
    if &*source.name != "value" {
        name.extend(["_", &source.name]);
    }
    if matches!(source.kind, Kind::Counter | Kind::Derive) {
        name.push_str("_total");
    }
    let help = format!(
        "write_prometheus plugin: '{}' Type: '{}', Dstype: '{}', Dsname: '{}'",
        id.plugin,
        id.type_name,
        source.kind.name(),
        source.name
    );
    let kind = if source.kind == Kind::Gauge { MetricKind::Gauge } else { MetricKind::Counter };
    Metric { family: clean_name(&name).into(), kind, help: help.into(), unit: Text::default() }
}

/// A clean name for a label. `__name__` stands for the metric's name, and would fail the scrape.
pub fn label_name(name: &str) -> Cow<'_, str> {
    let clean = clean_name(name);
    if clean == "__name__" { "exported___name__".into() } else { clean }
}

/// The labels of a series, with clean names.
pub fn labels(series: &Series) -> Labels {
    let own = series.labels();
    if series.naming() != Naming::Collectd && own.iter().all(|(name, _)| label_name(name) == name) {
        return own.clone();
    }
    let collectd = (series.naming() == Naming::Collectd).then(|| collectd_labels(series));
    Labels::new(
        own.iter()
            .chain(collectd.into_iter().flatten())
            .map(|(name, value)| (label_name(name), value)),
    )
}

/// The labels that stand for an identifier, in write_prometheus's order.
pub fn collectd_labels(series: &Series) -> impl Iterator<Item = (&str, &str)> {
    let id = series.id().as_ref();
    let type_label = if id.plugin_instance.is_empty() { id.plugin } else { "type" };
    [(id.plugin, id.plugin_instance), (type_label, id.type_instance), ("instance", id.host)]
        .into_iter()
        .filter(|(_, value)| !value.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Identifier, Types};

    #[test]
    fn collectd_names_are_cleaned() {
        let id = Identifier {
            plugin: "my-plugin".into(),
            ..Identifier::parse("h/p-0/if_octets-a\"b").unwrap()
        };
        let series = Series::collectd(
            id,
            Labels::default(),
            Types::default().get("if_octets").unwrap().clone(),
        );
        assert_eq!(
            &*name(&series, &series.data_set.sources[0]).0,
            "collectd_my_plugin_if_octets_rx_total"
        );
        assert_eq!(labels(&series).rendered(), r#"{instance="h",my_plugin="0",type="a\"b"}"#);
    }
}
