//! Values as lengths of time.

use super::{FieldSizes, field_sizes, literal};
use crate::{Result, invalid};

pub(crate) const DEFAULT_DURATION: &str = "%H:%02m:%02s";

/// Formats `milliseconds` with fields such as `%H:%02m:%02s`.
pub(crate) fn duration(pattern: &str, milliseconds: f64) -> Result<String> {
    let wrong = || invalid!("Wrong duration format");
    let seconds = milliseconds.abs() / 1000.0;
    let mut text = String::from(if milliseconds < 0.0 { "-" } else { "" });
    let mut rest = pattern;
    loop {
        let (plain, field) = literal(rest);
        text += &plain;
        let Some(field) = field else { return Ok(text) };
        let (FieldSizes { width, precision }, tail) = field_sizes(field).ok_or_else(wrong)?;
        let value = match tail.chars().next() {
            Some('W') => seconds / 604_800.0,
            Some('d') => seconds % 604_800.0 / 86_400.0,
            Some('D') => seconds / 86_400.0,
            Some('h') => seconds % 86_400.0 / 3600.0,
            Some('H') => seconds / 3600.0,
            Some('m') => seconds % 3600.0 / 60.0,
            Some('M') => seconds / 60.0,
            Some('s') => seconds % 60.0,
            Some('S') => seconds,
            Some('f') => milliseconds.abs() % 1000.0,
            _ => return Err(wrong()),
        };
        let precision = precision.unwrap_or(0);
        let scale = 10f64.powi(precision as i32);
        let value = (value * scale).floor() / scale;
        text += &match field.starts_with('0') {
            true => format!("{value:0width$.precision$}"),
            false => format!("{value:width$.precision$}"),
        };
        rest = &tail[1..];
    }
}
