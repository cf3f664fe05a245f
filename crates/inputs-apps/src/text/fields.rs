//! Status pages that have a name and a value on each line.

use foldhash::HashMap;
use pollard_model::Value;

/// The values of a status page, by name.
pub(crate) struct Fields<'a> {
    by_name: HashMap<&'a str, &'a str>,
}

impl<'a> Fields<'a> {
    /// Lines without the separator are left out.
    pub fn new(lines: impl Iterator<Item = &'a str>, separator: char) -> Self {
        let pairs = lines.filter_map(|line| line.split_once(separator));
        Self { by_name: pairs.map(|(name, value)| (name.trim(), value.trim())).collect() }
    }

    pub fn text(&self, name: &str) -> Option<&'a str> {
        self.by_name.get(name).copied()
    }

    pub fn count(&self, name: &str) -> Option<u64> {
        self.text(name)?.parse().ok()
    }

    /// From seconds with decimals.
    pub fn microseconds(&self, name: &str) -> Option<Value> {
        Some(Value::Gauge((self.text(name)?.parse::<f64>().ok()? * 1e6).round()))
    }

    pub fn starting_with(&self, prefix: &str) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.by_name
            .iter()
            .filter_map(move |(name, value)| Some((name.strip_prefix(prefix)?, *value)))
    }
}

/// The share of look-ups that were hits since the last reading.
#[derive(Default)]
pub(crate) struct HitRatio {
    previous: Option<Lookups>,
}

struct Lookups {
    hits: u64,
    misses: u64,
}

impl HitRatio {
    /// NaN at first, without look-ups, and after a restart of the server.
    pub fn percent(&mut self, hits: u64, misses: u64) -> f64 {
        let since = |previous: Lookups| {
            let hits = hits.checked_sub(previous.hits)?;
            let misses = misses.checked_sub(previous.misses)?;
            Some(100.0 * hits as f64 / (hits as f64 + misses as f64))
        };
        self.previous.replace(Lookups { hits, misses }).and_then(since).unwrap_or(f64::NAN)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hit_ratio_is_of_the_last_interval() {
        let mut ratio = HitRatio::default();
        let percents = [[90, 10], [91, 13], [91, 13], [5, 0]]
            .map(|[hits, misses]| Some(ratio.percent(hits, misses)).filter(|it| !it.is_nan()));
        assert_eq!(percents, [None, Some(25.0), None, None]);
    }
}
