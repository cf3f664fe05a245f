//! One word of collectd.conf, as the type that a field's schema asks for.

use std::time::Duration;

use pollard_config::Problems;
use pollard_config::fields::Period;
use pollard_config::schema::{FORMAT, check};
use serde_json::{Value, json};

use super::posix;
use crate::Result;
use crate::conf::{Item, Word};

/// A name as it is compared: `ReportByCpu` is `reportByCpu`, and `JSON` is `json`.
pub(super) fn plain(name: &str) -> String {
    name.to_ascii_lowercase().replace('_', "")
}

/// The schema's spelling of one of its enum's values.
pub(super) fn choice<'a>(schema: &'a Value, text: &str) -> Option<&'a Value> {
    let choices = schema["enum"].as_array()?;
    choices.iter().find(|choice| choice.as_str().is_some_and(|it| plain(it) == plain(text)))
}

fn number(item: &Item, word: &Word) -> Result<f64> {
    word.number().ok_or_else(|| item.error(format!("{:?} is not a number", word.text)))
}

/// `unit` is the seconds that the number counts in.
pub(super) fn duration(item: &Item, word: &Word, unit: f64) -> Result<Value> {
    let millis = (number(item, word)? * unit * 1000.0).round();
    if !(0.0..1e15).contains(&millis) {
        return Err(item.error(format!("{} is no length of time", word.text)));
    }
    Ok(Period(Duration::from_millis(millis as u64)).to_string().into())
}

pub(super) fn convert(item: &Item, word: &Word, schema: &Value, unit: f64) -> Result<Value> {
    let text = word.text.as_str();
    let mut value = match (schema[FORMAT].as_str(), schema["type"].as_str()) {
        (Some("duration"), _) => duration(item, word, unit)?,
        (Some("regex"), _) => posix::translate(text).into(),
        (Some("match"), _) => match text.strip_prefix('/').and_then(|it| it.strip_suffix('/')) {
            Some(regex) => format!("/{}/", posix::translate(regex)).into(),
            None => text.into(),
        },
        (Some("size"), _) | (_, Some("integer" | "number")) => match number(item, word)? {
            whole if whole.fract() == 0.0 && whole.abs() < 1e15 => json!(whole as i64),
            other => json!(other),
        },
        (_, Some("boolean")) => item.boolean()?.into(),
        _ => choice(schema, text).cloned().unwrap_or(text.into()),
    };
    let mut problems = Problems::default();
    check(schema, &mut value, &mut problems);
    match problems.into_vec().first() {
        Some(problem) => Err(item.error(problem)),
        None => Ok(value),
    }
}
