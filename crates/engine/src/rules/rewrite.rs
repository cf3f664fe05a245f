//! The targets that change a series' identity, and the texts that describe one.

use std::collections::BTreeMap;
use std::sync::Arc;

use pollard_config::rules::{Field, Notify, Replacement, Set, expand};
use pollard_model::number::write_g15;
use pollard_model::{Identifier, Labels, Notification, Sample, Series, Text, Time, shorten};

/// The most bytes in a field, label or message that a rule makes.
const MAX_TEXT: usize = 1024;

/// A `set` or `replace` target, or a `rename`.
pub(super) enum Rewrite {
    Set(Box<Set>),
    Replace(Vec<Replacement>),
}

impl Rewrite {
    /// `None` if nothing changes.
    pub fn apply(&self, series: &Series) -> Option<Arc<Series>> {
        let mut draft = Draft {
            id: series.id().clone(),
            labels: series.labels().pairs().iter().cloned().collect(),
            is_named: series.name().is_some(),
        };
        match self {
            Self::Set(set) => draft.set(set, series),
            Self::Replace(entries) => entries.iter().for_each(|entry| draft.replace(entry)),
        }
        // Labels that stay are shared, and so is their rendered form.
        let labels = Some(Labels::new(draft.labels)).filter(|new| new != series.labels());
        let new = series.renamed(draft.id, labels.unwrap_or_else(|| series.labels().clone()));
        (new != *series).then(|| Arc::new(new))
    }
}

/// A series' identity while it is being changed.
struct Draft {
    id: Identifier,
    labels: BTreeMap<Text, Text>,
    is_named: bool,
}

impl Draft {
    /// `None` for a field that this naming does not have.
    fn field(&mut self, field: Field) -> Option<&mut Text> {
        match field {
            Field::Host => Some(&mut self.id.host),
            Field::Plugin => Some(&mut self.id.plugin),
            Field::PluginInstance => Some(&mut self.id.plugin_instance),
            Field::TypeInstance => (!self.is_named).then_some(&mut self.id.type_instance),
            Field::Name => self.is_named.then_some(&mut self.id.type_instance),
        }
    }

    fn set_field(&mut self, field: Field, text: &str) {
        let may_be_empty = matches!(field, Field::PluginInstance | Field::TypeInstance);
        if let Some(slot) = self.field(field).filter(|_| may_be_empty || !text.is_empty()) {
            *slot = as_field(text);
        }
    }

    fn set(&mut self, set: &Set, old: &Series) {
        let fields = [
            (Field::Host, &set.host),
            (Field::Plugin, &set.plugin),
            (Field::PluginInstance, &set.plugin_instance),
            (Field::TypeInstance, &set.type_instance),
            (Field::Name, &set.name),
        ];
        for (field, text) in fields {
            if let Some(text) = text {
                self.set_field(field, &fill_placeholders(text, old));
            }
        }
        for (name, text) in &set.labels {
            self.labels.insert(
                name.as_str().into(),
                shorten(&fill_placeholders(text, old), MAX_TEXT).into(),
            );
        }
        self.labels.retain(|name, _| !set.delete_labels.iter().any(|gone| **gone == **name));
    }

    fn replace(&mut self, entry: &Replacement) {
        let with = entry.with.as_deref().unwrap_or_default();
        if let Some(field) = entry.field
            && let Some(old) = self.field(field).cloned()
        {
            self.set_field(field, &entry.regex.replace(&old, with));
        }
        if let Some(name) = entry.label.as_deref()
            && let Some(value) = self.labels.get_mut(name)
            && entry.regex.is_match(value)
        {
            *value = shorten(&entry.regex.replace(value, with), MAX_TEXT).into();
            if entry.delete {
                self.labels.remove(name);
            }
        }
    }
}

pub(super) fn as_field(text: &str) -> Text {
    shorten(&Identifier::field(text), MAX_TEXT).into()
}

/// The text with what its placeholders say about the series.
pub(super) fn fill_placeholders(text: &str, series: &Series) -> String {
    expand(text, |name| placeholder_value(series, name))
}

fn placeholder_value(series: &Series, placeholder: &str) -> Option<String> {
    let id = series.id().as_ref();
    let text = match placeholder {
        "host" => id.host,
        "plugin" => id.plugin,
        "plugin_instance" => id.plugin_instance,
        "type" => id.type_name,
        "type_instance" | "name" => id.type_instance,
        _ => series.labels().get(placeholder.strip_prefix("label:")?).unwrap_or_default(),
    };
    Some(text.to_owned())
}

pub(super) fn notification(notify: &Notify, sample: &Sample) -> Notification {
    let series = &sample.series;
    let value_of = |name: &str| {
        let index = series.data_set.sources.iter().position(|source| *source.name == *name)?;
        let value = sample.values_as_rates().get(index)?.as_f64();
        if value.is_nan() && sample.rates.is_empty() {
            return Some("unknown".to_owned());
        }
        let mut text = String::new();
        write_g15(&mut text, value);
        Some(text)
    };
    let message = expand(&notify.message, |name| {
        name.strip_prefix("ds:").map_or_else(|| placeholder_value(series, name), value_of)
    });
    Notification {
        severity: notify.severity.into(),
        time: Time::now(),
        id: series.id().clone(),
        labels: series.labels().clone(),
        message: shorten(&message, MAX_TEXT).into(),
        meta: Vec::new(),
    }
}
