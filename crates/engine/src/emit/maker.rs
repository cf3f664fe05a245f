//! Makes a series, the first time that an input names it.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use pollard_model::{
    Identifier, IdentifierRef, Labels, Metric, MetricKind, Naming, Namings, Series, Text, Types,
    shorten,
};

use super::Target;
use super::declared::{Declared, Tables};

/// collectd's limit for a field.
const MAX_INSTANCE: usize = 127;

/// What another program says about one of its metrics.
#[derive(Clone, Copy, Debug)]
pub struct Described<'a> {
    pub naming: Naming,
    pub name: &'a str,
    /// The same as `name`, but for histograms and summaries.
    pub family: &'a str,
    pub kind: MetricKind,
    pub help: &'a str,
    pub unit: &'a str,
}

pub(super) struct Maker {
    pub input: Text,
    pub host: Text,
    pub types: Arc<Types>,
    pub tables: Tables,
    /// Of all the input's series.
    pub target: Option<Arc<Target>>,
    pub recent: Recent,
}

/// Series that appear together, such as a new container's, share their parts through this.
#[derive(Default)]
pub(super) struct Recent {
    texts: HashSet<Text>,
    labels: HashSet<Labels>,
    metrics: HashMap<Text, Arc<Metric>>,
}

impl Recent {
    fn text(&mut self, text: &str) -> Text {
        self.texts.get(text).cloned().unwrap_or_else(|| {
            let text = Text::from(text);
            self.texts.insert(text.clone());
            text
        })
    }

    fn labels<'a>(
        &mut self,
        scope: &Labels,
        own: impl Iterator<Item = (&'a str, &'a str)>,
    ) -> Labels {
        let own: Vec<_> = own.map(|(name, value)| (self.text(name), self.text(value))).collect();
        let labels = if own.is_empty() { scope.clone() } else { scope.with(own) };
        self.labels.get(&labels).cloned().unwrap_or_else(|| {
            self.labels.insert(labels.clone());
            labels
        })
    }
}

impl Maker {
    /// The series with the labels and the instance of the input's target, if it has one.
    pub fn finish(&mut self, series: Series) -> Series {
        let Some(target) = self.target.clone() else { return series };
        let series = self.about(&target, series);
        let lacks_host = Namings::PROMETHEUS.contains(series.naming())
            && series.labels().get("instance").is_none();
        if !(target.names_host && lacks_host) {
            return series;
        }
        let labels = self.recent.labels(series.labels(), [("instance", &*self.host)].into_iter());
        series.renamed(series.id().clone(), labels)
    }

    pub fn about(&mut self, target: &Target, series: Series) -> Series {
        if target.labels.is_empty() {
            return series;
        }
        let own = series.labels();
        let renamed =
            Vec::from_iter(own.iter().map(|(name, value)| (target.name_for(name, own), value)));
        let labels = self
            .recent
            .labels(&target.labels, renamed.iter().map(|(name, value)| (&**name, *value)));
        let instance = match (series.naming(), &*series.id().plugin_instance) {
            (Naming::Collectd, "") => target.instance.clone(),
            (Naming::Collectd, own) => format!("{}_{own}", target.instance),
            _ => instance_for(&labels),
        };
        let plugin_instance = self.recent.text(&shorten(&instance, MAX_INSTANCE));
        series.renamed(Identifier { plugin_instance, ..series.id().clone() }, labels)
    }

    /// `None` if the type is unknown.
    pub fn declared(
        &mut self,
        metric: &Declared,
        scope: &Labels,
        arguments: &[&str],
    ) -> Option<Series> {
        let (template, label_names) =
            metric.template.split_once('{').unwrap_or((metric.template, ""));
        let label_names = label_names.split([',', '}']).filter(|name| !name.is_empty());
        debug_assert_eq!(
            template.matches('<').count() + label_names.clone().count(),
            arguments.len(),
            "{}",
            metric.template
        );
        let mut arguments = arguments.iter().copied();
        if matches!(metric.naming, Naming::Collectd | Naming::Plain) {
            let with_host = format!("/{template}");
            let [_, plugin, plugin_instance, type_name, type_instance] =
                &IdentifierRef::parse(&with_host)
                    .ok()?
                    .fields()
                    .map(|field| fill(field, &mut arguments));
            let labels = self.recent.labels(scope, label_names.zip(arguments));
            let id = IdentifierRef { host: "", plugin, plugin_instance, type_name, type_instance };
            let series = self.identified(id, labels)?;
            return Some(if metric.naming == Naming::Plain { series.into_plain() } else { series });
        }
        let name = match (metric.naming, fill(template, &mut arguments)) {
            (Naming::Shh, name) => name.replace('_', "-").replace('#', "."),
            // `Active(anon)` becomes `Active_anon`.
            (_, name) => name.replace('(', "_").replace(')', ""),
        };
        let Declared { naming, kind, help, unit, .. } = *metric;
        let about = Described { naming, name: &name, family: &name, kind, help, unit };
        let (added, own): (Vec<_>, Vec<_>) =
            label_names.zip(arguments).partition(|(name, _)| name.starts_with('+'));
        let series = self.described(&about, scope, own.into_iter());
        if added.is_empty() {
            return Some(series);
        }
        let added = added.into_iter().filter(|(_, value)| !value.is_empty());
        let labels = self.recent.labels(series.labels(), added.map(|(name, it)| (&name[1..], it)));
        Some(series.renamed(series.id().clone(), labels))
    }

    /// `None` if the type is unknown. An empty host is this node.
    pub fn identified(&mut self, id: IdentifierRef, labels: Labels) -> Option<Series> {
        let data_set = self.types.get(id.type_name)?.clone();
        let [host, plugin, plugin_instance, type_name, type_instance] =
            id.fields().map(|field| self.recent.text(&Identifier::field(field)));
        let host = if host.is_empty() { self.host.clone() } else { host };
        let mut series = Series::collectd(
            Identifier { host, plugin, plugin_instance, type_name, type_instance },
            labels,
            data_set,
        );
        series.serves = self.tables.served_by(Naming::Collectd);
        Some(series)
    }

    pub fn described<'a>(
        &mut self,
        about: &Described,
        scope: &Labels,
        own: impl Iterator<Item = (&'a str, &'a str)>,
    ) -> Series {
        let labels = self.recent.labels(scope, own);
        let family = self.recent.text(about.family);
        let metric = self.recent.metrics.entry(family.clone()).or_insert_with(|| {
            Arc::new(Metric {
                family,
                kind: about.kind,
                help: about.help.into(),
                unit: about.unit.into(),
            })
        });
        let metric = metric.clone();
        let id = Identifier {
            host: self.host.clone(),
            plugin: self.input.clone(),
            plugin_instance: self.recent.text(&instance_for(&labels)),
            type_name: Text::default(),
            type_instance: self.recent.text(&Identifier::field(about.name)),
        };
        let mut series = Series::named(about.naming, id, labels, metric);
        series.serves = self.tables.served_by(about.naming);
        series
    }
}

fn fill<'a>(template: &str, arguments: &mut impl Iterator<Item = &'a str>) -> String {
    let mut pieces = template.split('<');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (_place, after) = piece.split_once('>').unwrap_or_default();
        text.extend([arguments.next().unwrap_or_default(), after]);
    }
    text
}

/// The label values, joined with `_`. Where that alone could not be taken apart again, a hash
/// keeps it distinct.
fn instance_for(labels: &Labels) -> String {
    let values: Vec<_> = labels.iter().map(|(_, value)| value).collect();
    let mut instance = Identifier::field(&values.join("_")).into_owned();
    if values.iter().any(|value| value.contains('/') || (values.len() > 1 && value.contains('_'))) {
        instance.push_str(&format!(
            "_{:08x}",
            pollard_model::stable_hash(labels.rendered().as_bytes()) as u32
        ));
    }
    shorten(&instance, MAX_INSTANCE).into_owned()
}
