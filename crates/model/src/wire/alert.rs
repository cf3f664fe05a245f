//! A notification as collectd's JSON has it, which is an alert of Prometheus's Alertmanager.

use serde_json::{Map, Value, json};

use crate::Notification;

/// One object; a message holds an array of them.
pub fn to_json(notification: &Notification) -> String {
    let id = notification.id.as_ref();
    let name = match id.type_name.starts_with(id.plugin) {
        true => format!("collectd_{}", id.type_name),
        false => format!("collectd_{}_{}", id.plugin, id.type_name),
    };
    let type_label = if id.plugin_instance.is_empty() { id.plugin } else { "type" };
    let instances = [(id.plugin, id.plugin_instance), (type_label, id.type_instance)];
    let mut labels: Map<_, _> = [("alertname", &*name), ("instance", id.host)]
        .into_iter()
        .chain(instances.into_iter().filter(|(_, value)| !value.is_empty()))
        .chain([("severity", notification.severity.name()), ("service", "collectd")])
        .map(|(name, value)| (name.to_owned(), value.into()))
        .collect();
    for (name, value) in notification.labels.iter() {
        labels.entry(name).or_insert(value.into());
    }
    let meta = notification.meta.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    let annotations: Value =
        [("summary", &*notification.message)].into_iter().chain(meta).collect();
    let start = jiff::Timestamp::from_nanosecond(notification.time.0.into()).unwrap_or_default();
    json!({"labels": labels, "annotations": annotations, "startsAt": format!("{start:.9}")})
        .to_string()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Identifier, Labels, Severity, Time};

    #[test]
    fn has_collectds_labels() {
        let notification = Notification {
            severity: Severity::Failure,
            time: Time(1_700_000_000_500_000_000),
            id: Identifier::parse("h/df-root/percent_bytes-used").unwrap(),
            labels: Labels::new([("zone", "a"), ("severity", "mine")]),
            message: "full".into(),
            meta: vec![("CurrentValue".into(), "91".into())],
        };
        assert_eq!(
            to_json(&notification),
            r#"{"labels":{"alertname":"collectd_df_percent_bytes","instance":"h","df":"root","type":"used","severity":"FAILURE","service":"collectd","zone":"a"},"annotations":{"summary":"full","CurrentValue":"91"},"startsAt":"2023-11-14T22:13:20.500000000Z"}"#
        );
    }
}
