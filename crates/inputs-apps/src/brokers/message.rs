//! What a broker's message holds: value text, PUTVAL and PUTNOTIF lines, or collectd's JSON.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use pollard_model::command::{self, Command};
use pollard_model::wire::text::parse_values;
use pollard_model::{DataSet, IdentifierRef, Notification, Time, Types, Value, Values};
use pollard_protocols::notification;
use serde_json::Value as Json;

/// A larger message is skipped.
pub const MAX_MESSAGE: usize = 1 << 20;

/// One value list or notification of a message.
#[derive(Debug)]
pub enum Item<'a> {
    Values { id: IdentifierRef<'a>, time: Option<Time>, interval: Option<Duration>, values: Values },
    Notification(Notification),
}

/// Gives each item to `found`, or why it cannot be read; one bad item spoils no other. Bare value
/// text takes its identifier from the last three levels of `topic`.
pub fn read(topic: &[u8], body: &[u8], types: &Types, found: &mut dyn FnMut(Result<Item>)) {
    if let Err(error) = read_items(topic, body, types, found) {
        found(Err(error));
    }
}

fn read_items(
    topic: &[u8],
    body: &[u8],
    types: &Types,
    found: &mut dyn FnMut(Result<Item>),
) -> Result<()> {
    ensure!(body.len() <= MAX_MESSAGE, "the message is larger than 1 MiB");
    let text = str::from_utf8(body).context("the message is not UTF-8")?;
    match text.trim_end_matches('\0').trim_ascii() {
        // A retained message is removed with an empty one, and a status topic has these words.
        "" | "online" | "offline" => {}
        json if json.starts_with(['[', '{']) => {
            let json: Json = serde_json::from_str(json).context("the message is not JSON")?;
            let objects = json.as_array().map_or(std::slice::from_ref(&json), Vec::as_slice);
            objects.iter().for_each(|object| found(from_json(object, types)));
        }
        lines if topic.is_empty() || lines.starts_with(['P', 'p']) => {
            for line in lines.lines() {
                from_command(line, types, found).unwrap_or_else(|error| found(Err(error)));
            }
        }
        values => {
            let topic = str::from_utf8(topic)?;
            let start = topic.rmatch_indices('/').nth(2).map_or(0, |(slash, _)| slash + 1);
            found(from_text(IdentifierRef::parse(&topic[start..])?, None, values, types));
        }
    }
    Ok(())
}

fn data_set<'a>(id: IdentifierRef, types: &'a Types) -> Result<&'a DataSet> {
    ensure!(!id.plugin.is_empty(), "the identifier has no plugin");
    let unknown = || format!("the type {:?} is not defined; add it to spec.types", id.type_name);
    Ok(types.get(id.type_name).with_context(unknown)?)
}

fn from_text<'a>(
    id: IdentifierRef<'a>,
    interval: Option<Duration>,
    text: &str,
    types: &Types,
) -> Result<Item<'a>> {
    let (time, values) = parse_values(text, data_set(id, types)?)?;
    Ok(Item::Values { id, time, interval, values })
}

fn from_command(line: &str, types: &Types, found: &mut dyn FnMut(Result<Item>)) -> Result<()> {
    match command::parse(line)? {
        Some(Command::PutVal(put)) => {
            for (interval, text) in &put.lists {
                found(from_text(put.id(), *interval, text, types));
            }
        }
        Some(Command::PutNotif(notification)) => found(Ok(Item::Notification(*notification))),
        Some(_) => bail!("the message is neither PUTVAL, PUTNOTIF nor JSON"),
        None => {}
    }
    Ok(())
}

fn from_json<'a>(object: &'a Json, types: &Types) -> Result<Item<'a>> {
    let Some(numbers) = object["values"].as_array() else {
        let notification = notification::from_json(object);
        return notification.map(Item::Notification).context("this JSON is no sample and no alert");
    };
    let [host, plugin, plugin_instance, type_name, type_instance] =
        ["host", "plugin", "plugin_instance", "type", "type_instance"]
            .map(|field| object[field].as_str().unwrap_or_default());
    let id = IdentifierRef { host, plugin, plugin_instance, type_name, type_instance };
    let sources = &data_set(id, types)?.sources;
    let expected = sources.len();
    let given = numbers.len();
    ensure!(
        given == expected,
        "the type has {expected} data sources, but {given} values were given"
    );
    let value = |(number, source): (&Json, &pollard_model::DataSource)| {
        let whole = number.as_u64().map(Value::Counter).or(number.as_i64().map(Value::Derive));
        let is_unknown = number.is_null() && source.kind == pollard_model::Kind::Gauge;
        let value = whole.or(number.as_f64().or(is_unknown.then_some(f64::NAN)).map(Value::Gauge));
        Ok(value
            .with_context(|| format!("not a {} value", source.kind.name()))?
            .to_kind(source.kind))
    };
    let seconds = |field: &str| match &object[field] {
        Json::Null => Ok(None),
        given => match given.as_f64().and_then(Time::from_secs_f64) {
            Some(time) => Ok(Some(time).filter(|time| time.0 > 0)),
            None => bail!("{field} is not a number of seconds"),
        },
    };
    Ok(Item::Values {
        id,
        time: seconds("time")?,
        interval: seconds("interval")?.map(Time::as_duration),
        values: numbers.iter().zip(sources).map(value).collect::<Result<_>>()?,
    })
}

#[cfg(test)]
mod tests {
    use pollard_model::{Identifier, Labels, Severity};
    use proptest::prelude::*;

    use super::*;

    fn items(topic: &str, body: &str) -> Vec<Result<String, String>> {
        let mut items = Vec::new();
        read(topic.as_bytes(), body.as_bytes(), &Types::default(), &mut |item| {
            items.push(item.map_err(|error| error.to_string()).map(|item| match item {
                Item::Values { id, time, values, .. } => {
                    format!("{id} {:?} {values:?}", time.map(Time::rounded_millis))
                }
                Item::Notification(notification) => format!("{notification:?}"),
            }))
        });
        items
    }

    #[test]
    fn the_three_forms_of_a_sample_read_alike() {
        let json = r#"{"values":[1,2],"time":5.5,"host":"h","plugin":"p","type":"if_octets"}"#;
        for (topic, body) in [
            ("a/b/h/p/if_octets", "5.5:1:2\0"),
            ("h/p/if_octets", "5.5:1:2"),
            ("", "PUTVAL h/p/if_octets interval=10 5.5:1:2\r\n"),
            ("any", json),
        ] {
            let expected = "h/p/if_octets Some(5500) [Derive(1), Derive(2)]";
            assert_eq!(items(topic, body), [Ok(expected.into())], "{body}");
        }
    }

    #[test]
    fn a_bad_item_is_explained_and_spoils_no_other() {
        let found = items("", "PUTVAL h/p/nothing N:1\nFLUSH\nPUTVAL h/p/gauge N:1");
        assert!(found[0].as_ref().is_err_and(|why| why.contains("\"nothing\" is not defined")));
        assert!(found[1].is_err() && found[2].is_ok());
        assert!(items("h/p/gauge", &"1".repeat(MAX_MESSAGE + 1))[0].is_err());
        assert_eq!(items("c/h/status", "online"), []);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_notification_reads_back(message in "[ \"\\\\=aé]{1,20}", instance in "[ \"=aé-]{0,5}", seconds in 1..4_000_000_000u64) {
            let mut notification = Notification {
                severity: Severity::Warning,
                time: Time(seconds * 1_000_000_000),
                id: Identifier::parse(&format!("h/my_df-{instance}/percent-used")).unwrap(),
                labels: Labels::default(),
                meta: vec![("CurrentValue".into(), message.clone())],
                message,
            };
            prop_assert_eq!(items("", &notification::to_command(&notification)), [Ok(format!("{notification:?}"))]);
            notification.labels = Labels::new([("pod", "web")]);
            prop_assert_eq!(items("t", &notification::to_json(&notification)), [Ok(format!("{notification:?}"))]);
        }

        #[test]
        fn only_a_blank_message_gives_nothing(
            topic in "(/|h|gauge|é|-){0,7}",
            body in r#"(PUTVAL |\{"values":\[|\[)?(h/p/gauge |null|1e400|\],"type":"gauge","plugin":"p","time":|[-N:1 é\}\]"]){0,8}"#,
        ) {
            let is_blank = matches!(&*body.replace(' ', ""), "" | "[]");
            prop_assert_eq!(items(&topic, &body).is_empty(), is_blank);
        }
    }
}
