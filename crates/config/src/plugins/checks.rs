//! Checks that several inputs share.

use std::collections::BTreeSet;

use crate::Problems;
use crate::fields::Period;

/// A timeout, or the interval of one file or server.
pub(super) fn period(field: &str, period: impl Into<Option<Period>>, problems: &mut Problems) {
    if period.into().is_some_and(|period| period < Period::millis(10)) {
        problems.add_at(field, "must be at least 10ms");
    }
}

pub(super) fn path<'a>(field: &str, path: impl Into<Option<&'a str>>, problems: &mut Problems) {
    if path.into().is_some_and(|path| !path.starts_with('/')) {
        problems.add_at(field, "write the whole path, from /");
    }
}

/// Two entries of one name would overwrite each other's series.
pub(super) fn distinct<'a>(
    field: &str,
    names: impl Iterator<Item = &'a str>,
    problems: &mut Problems,
) {
    let mut seen = BTreeSet::new();
    for name in names.filter(|name| !seen.insert(*name)) {
        problems.add_at(field, format!("two have the name {name:?}; give each its own"));
    }
}

pub(super) fn percentiles(field: &str, percentiles: &[f64], problems: &mut Problems) {
    problems.each(field, percentiles, |percent, problems| {
        if *percent <= 0.0 || *percent >= 100.0 {
            problems.add("must be above 0 and below 100");
        }
    });
}

pub(super) fn check_path(path: &str, problems: &mut Problems) {
    if !path.starts_with('/') {
        problems.add("write the whole path, from /");
    }
}

/// Reports each item of the list in `field` whose key an earlier one has.
pub(super) fn check_distinct<T, K: PartialEq>(
    problems: &mut Problems,
    (field, items): (&str, &[T]),
    key: impl Fn(&T) -> K,
    message: &str,
) {
    let mut seen = Vec::new();
    problems.each(field, items, |item, problems| {
        if seen.contains(&key(item)) {
            problems.add(message);
        }
        seen.push(key(item));
    });
}
