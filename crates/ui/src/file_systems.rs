//! File systems, as the names of the `df` input's series tell them.

use crate::catalog::{Catalog, Entry, Half};

/// Each file system's name and how full it is in percent, fullest first.
pub(crate) fn fullest_first<'a>(catalog: &Catalog, entries: &'a [Entry]) -> Vec<(&'a str, f64)> {
    let groups = entries
        .chunk_by(|a, b| a.plugin() == b.plugin())
        .filter(|group| group[0].plugin().name == "df");
    let full = |group: &'a [Entry]| {
        let value = |name, instance| {
            group
                .iter()
                .find(|entry| entry.kind() == Half { name, instance })
                .map_or(f64::NAN, |entry| catalog.value(entry, 0))
        };
        // As `df` reckons it: reserved space is neither used nor free.
        let share = |type_name| {
            value(type_name, "used") / (value(type_name, "used") + value(type_name, "free"))
        };
        let share = ["df_complex", "percent_bytes"]
            .into_iter()
            .map(share)
            .find(|share| share.is_finite())?;
        Some((group[0].plugin().instance, share * 100.0))
    };
    let mut systems: Vec<_> = groups.filter_map(full).collect();
    systems.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    systems
}
