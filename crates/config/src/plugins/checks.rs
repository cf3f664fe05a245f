//! Checks that several inputs share.

use std::collections::BTreeSet;

use crate::fields::Period;
use crate::{Problems, Step};

/// A timeout, or the interval of one file or server.
pub(super) fn period(field: &str, period: impl Into<Option<Period>>, problems: &mut Problems) {
    if period.into().is_some_and(|period| period < Period::millis(10)) {
        problems.add_at(field, "must be at least 10ms");
    }
}

/// `step` is a field's name, or an index in a list.
pub(super) fn path<'a>(
    step: impl Into<Step>,
    path: impl Into<Option<&'a str>>,
    problems: &mut Problems,
) {
    if path.into().is_some_and(|path| !path.starts_with('/')) {
        problems.add_at(step, "write the whole path, from /");
    }
}

/// The keys that repeat an earlier one, with their indexes.
pub(super) fn repeats<K: Ord + Clone>(
    keys: impl Iterator<Item = K>,
) -> impl Iterator<Item = (usize, K)> {
    let mut seen = BTreeSet::new();
    keys.enumerate().filter(move |(_, key)| !seen.insert(key.clone()))
}

/// Two entries of one name would overwrite each other's series. It is reported at the list.
pub(super) fn distinct<'a>(
    field: &str,
    names: impl Iterator<Item = &'a str>,
    problems: &mut Problems,
) {
    for (_, name) in repeats(names) {
        problems.add_at(field, format!("two have the name {name:?}; give each its own"));
    }
}

/// Reports `message` at each entry of the list in `field` whose key an earlier one has.
pub(super) fn distinct_entries<K: Ord + Clone>(
    field: &str,
    keys: impl Iterator<Item = K>,
    message: &str,
    problems: &mut Problems,
) {
    for (index, _) in repeats(keys) {
        problems.at(field, |problems| problems.add_at(index, message));
    }
}

pub(super) fn percentiles(field: &str, percentiles: &[f64], problems: &mut Problems) {
    problems.each(field, percentiles, |percent, problems| {
        if *percent <= 0.0 || *percent >= 100.0 {
            problems.add("must be above 0 and below 100");
        }
    });
}
