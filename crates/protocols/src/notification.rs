//! A notification as a message that another agent can read back.

use pollard_model::command::quote;
use pollard_model::wire::alert;
use pollard_model::{Identifier, Labels, Notification, Severity, Time};
use serde_json::{Map, Value};

/// An alert's labels do not say where a plugin's name ends, so this annotation is added.
const IDENTIFIER: &str = "identifier";

/// A PUTNOTIF line with no line end. It has no place for labels.
pub fn to_command(notification: &Notification) -> String {
    let Notification { severity, time, id, message, meta, .. } = notification;
    let millis = time.rounded_millis();
    let mut line = format!(
        "PUTNOTIF severity={} time={}.{:03}",
        severity.name(),
        millis / 1000,
        millis % 1000
    );
    let names = ["host", "plugin", "plugin_instance", "type", "type_instance"];
    for (name, value) in names.into_iter().zip(id.as_ref().fields()) {
        if !value.is_empty() {
            line += &format!(" {name}={}", quote(value));
        }
    }
    for (name, value) in meta {
        let name = name.replace(|c: char| !c.is_alphanumeric() && !"-.".contains(c), "_");
        line += &format!(" s:{name}={}", quote(value));
    }
    line + " message=" + &quote(message)
}

/// An array of one alert.
pub fn to_json(notification: &Notification) -> String {
    let mut with_identifier = notification.clone();
    with_identifier.meta.push((IDENTIFIER.into(), notification.id.to_string()));
    format!("[{}]", alert::to_json(&with_identifier))
}

/// Reads one alert. Of one that collectd made, the whole name is taken for the plugin's.
pub fn from_json(alert: &Value) -> Option<Notification> {
    fn texts(fields: &Map<String, Value>) -> impl Iterator<Item = (&str, &str)> {
        fields.iter().filter_map(|(name, value)| Some((name.as_str(), value.as_str()?)))
    }
    let labels = alert["labels"].as_object()?;
    let annotations = alert["annotations"].as_object()?;
    let label = |name: &str| labels.get(name).and_then(Value::as_str).unwrap_or_default();
    let id = match annotations.get(IDENTIFIER).and_then(Value::as_str) {
        Some(text) => Identifier::parse(text).ok()?,
        None => Identifier {
            host: Identifier::field(label("instance")).into(),
            plugin: Identifier::field(label("alertname").trim_start_matches("collectd_")).into(),
            ..Identifier::default()
        },
    };
    let is_of_identifier = |name: &str, value: &str| {
        let is_instance = value == &*id.plugin_instance || value == &*id.type_instance;
        ["alertname", "instance", "severity", "service"].contains(&name)
            || (is_instance && (name == "type" || name == &*id.plugin))
    };
    let labels = Labels::new(texts(labels).filter(|(name, value)| !is_of_identifier(name, value)));
    let meta = texts(annotations).filter(|(name, _)| !["summary", IDENTIFIER].contains(name));
    let start: jiff::Timestamp = alert["startsAt"].as_str()?.parse().ok()?;
    Some(Notification {
        severity: Severity::parse(label("severity"))?,
        time: Time(start.as_nanosecond().try_into().ok()?),
        message: annotations.get("summary")?.as_str()?.to_owned(),
        meta: meta.map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
        id,
        labels,
    })
}
