//! Reads the parts of a datagram that is in the clear.

use std::borrow::Cow;
use std::time::Duration;

use super::*;
use crate::{IdentifierRef, Labels, Notification, Severity, Time, Value, Values};

/// The values of one series at one time, as a packet carries them.
#[derive(Debug, PartialEq)]
pub struct ValueList<'a> {
    pub id: IdentifierRef<'a>,
    pub time: Time,
    pub interval: Option<Duration>,
    pub values: Values,
}

/// What a packet of collectd's network protocol carries.
#[derive(Debug, PartialEq)]
pub enum Item<'a> {
    Values(ValueList<'a>),
    Notification(Notification),
}

/// Shows `found` each item in turn. What came before an error stands.
pub fn read(mut rest: &[u8], mut found: impl FnMut(Item)) -> Result<(), Error> {
    let mut names: [Cow<str>; 5] = Default::default();
    let mut time = Time(0);
    let mut interval = Time(0);
    let mut severity = 0;
    let mut outcome = Ok(());
    while !rest.is_empty() {
        let (kind, body) = next_part(&mut rest)?;
        let number = || body.try_into().map(u64::from_be_bytes).map_err(|_| Error::Part(kind));
        let seconds = || number().map(|whole| Time::from_duration(Duration::from_secs(whole)));
        match kind {
            HOST => names[0] = text(kind, body)?,
            PLUGIN..=TYPE_INSTANCE => names[usize::from(kind) - 1] = text(kind, body)?,
            TIME => time = Time::from_cdtime(number()?),
            TIME_SECONDS => time = seconds()?,
            INTERVAL => interval = Time::from_cdtime(number()?),
            INTERVAL_SECONDS => interval = seconds()?,
            SEVERITY => severity = number()?,
            VALUES => {
                let id = identifier(&names);
                let values = values(body).ok_or(Error::Part(kind))?;
                if time.0 == 0 || [id.host, id.plugin, id.type_name].contains(&"") {
                    outcome = Err(Error::Nameless);
                    continue;
                }
                let interval = (interval.0 > 0).then(|| interval.as_duration());
                found(Item::Values(ValueList { id, time, interval, values }));
            }
            MESSAGE => {
                let message = text(kind, body)?.into_owned();
                let known = Severity::ALL.into_iter().find(|known| *known as u64 == severity);
                let Some(severity) = known.filter(|_| time.0 > 0 && !message.is_empty()) else {
                    outcome = Err(Error::Notification);
                    continue;
                };
                let id = identifier(&names).to_identifier();
                let labels = Labels::default();
                let meta = Vec::new();
                found(Item::Notification(Notification {
                    severity,
                    time,
                    id,
                    labels,
                    message,
                    meta,
                }));
            }
            _ => {}
        }
    }
    outcome
}

fn identifier<'a>(names: &'a [Cow<str>; 5]) -> IdentifierRef<'a> {
    let [host, plugin, plugin_instance, type_name, type_instance] = names;
    IdentifierRef { host, plugin, plugin_instance, type_name, type_instance }
}

/// Control characters become `_`, since names and messages reach the log.
fn text(kind: u16, body: &[u8]) -> Result<Cow<'_, str>, Error> {
    let bytes = body.strip_suffix(&[0]).ok_or(Error::Part(kind))?;
    Ok(match str::from_utf8(bytes) {
        Ok(text) if !bytes.iter().any(u8::is_ascii_control) => text.into(),
        _ => {
            // As in C, the first NUL ends it.
            let bytes = bytes.split(|byte| *byte == 0).next().unwrap_or_default();
            String::from_utf8_lossy(bytes).replace(|c: char| c.is_ascii_control(), "_").into()
        }
    })
}

fn values(body: &[u8]) -> Option<Values> {
    let (count, rest) = body.split_first_chunk()?;
    let (kinds, numbers) = rest.split_at_checked(u16::from_be_bytes(*count).into())?;
    if numbers.len() != kinds.len() * 8 {
        return None;
    }
    let mut values = Values::new();
    for (kind, bytes) in kinds.iter().zip(numbers.as_chunks().0) {
        values.push(match kind {
            0 => Value::Counter(u64::from_be_bytes(*bytes)),
            1 => Value::Gauge(f64::from_le_bytes(*bytes)),
            2 => Value::Derive(i64::from_be_bytes(*bytes)),
            3 => Value::Absolute(u64::from_be_bytes(*bytes)),
            _ => return None,
        });
    }
    Some(values)
}
