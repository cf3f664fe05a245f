//! Shared ways to turn readings into series.

use anyhow::{Result, ensure};
use pollard_engine::emit::{Declared, Described, Emitter};
use pollard_engine::input::Unsupported;
use pollard_host::Directory;
use smallvec::SmallVec;

use crate::name_tables::renamed;

/// A reading without any series is [`Unsupported`], so that the input is retried only now and then.
pub fn unless_nothing(out: &Emitter, reason: &str) -> Result<()> {
    ensure!(!out.samples.is_empty(), Unsupported(reason.into()));
    Ok(())
}

/// For a reading of several files, where one that fails must cost only its own values. The reading
/// fails, and so backs off, only if no part has worked. The samples alone cannot tell that: a round
/// whose values are not needed has none.
pub fn unless_all_failed(
    out: &mut Emitter,
    parts: impl IntoIterator<Item = Result<()>>,
) -> Result<()> {
    let mut has_worked = !out.samples.is_empty();
    let errors = parts.into_iter().filter_map(|part| part.inspect(|()| has_worked = true).err());
    match errors.min_by_key(|error| error.is::<Unsupported>()) {
        Some(error) if !has_worked => return Err(error),
        Some(error) if !error.is::<Unsupported>() => out.partly_failed(error),
        _ => {}
    }
    Ok(())
}

/// Puts the number in each file of a [`renamed`] table that can be read. Its name fills the
/// metric's one place.
pub fn put_files(
    out: &mut Emitter,
    metric: &'static Declared,
    labels: &[&str],
    directory: &mut Directory,
    table: &str,
    convert: impl Fn(f64) -> f64,
) {
    for (file, name) in renamed(table) {
        if let Some(value) = directory.number(file) {
            let arguments: SmallVec<[_; 4]> =
                [name].into_iter().chain(labels.iter().copied()).collect();
            out.put(metric, &arguments, convert(value));
        }
    }
}

/// Puts a 1 with these labels in place of the declared ones.
pub fn put_info<'a>(
    out: &mut Emitter,
    metric: &Declared,
    labels: impl Iterator<Item = (&'a str, &'a str)>,
) {
    let Declared { naming, template, kind, unit, help } = *metric;
    let name = template.split('{').next().unwrap_or_default();
    let about = Described { naming, name, family: name, kind, help, unit };
    if out.wants(naming)
        && let Err(refused) = out.put_described(&about, &Vec::from_iter(labels), None, 1.0.into())
    {
        out.partly_failed(refused);
    }
}

/// NaN for a share of nothing.
pub fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole as f64
}

/// To two decimals, for a figure that a person reads.
pub fn rounded(number: f64) -> f64 {
    (number * 100.0).round() / 100.0
}
