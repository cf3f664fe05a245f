//! One value against its bounds.

use pollard_config::rules::Threshold;
use pollard_model::{Sample, Severity};

/// How one data source stands against one threshold.
pub(super) struct Finding<'a> {
    pub threshold: &'a Threshold,
    pub severity: Severity,
    /// The position of the data source.
    pub source: usize,
    /// The rate or, with `percentage`, its share.
    pub compared: f64,
}

/// The worst finding, and of equally bad ones the first.
pub(super) fn judge<'a>(
    thresholds: impl Iterator<Item = &'a Threshold>,
    sample: &Sample,
    reported: Option<Severity>,
) -> Option<Finding<'a>> {
    let sum: f64 = sample.rates.iter().filter(|rate| !rate.is_nan()).sum();
    let findings = thresholds.flat_map(|threshold| {
        let sources = sample.series.data_set.sources.iter().zip(&sample.rates).enumerate();
        let wanted = threshold.data_source.as_deref();
        let checked =
            sources.filter(move |(_, (source, _))| wanted.is_none_or(|name| *name == *source.name));
        checked.map(move |(source, (_, rate))| {
            let compared = match threshold.percentage {
                true if sum == 0.0 => f64::NAN,
                true => 100.0 * rate / sum,
                false => *rate,
            };
            let is_bad = |severity: &Severity| {
                let slack = if reported == Some(*severity) { threshold.hysteresis } else { 0.0 };
                is_bad(compared, bounds(threshold, *severity), threshold.invert, slack)
            };
            let severity = [Severity::Failure, Severity::Warning].into_iter().find(is_bad);
            Finding { threshold, severity: severity.unwrap_or(Severity::Okay), source, compared }
        })
    });
    findings.min_by_key(|finding| finding.severity as u8)
}

/// A threshold's bounds for one severity.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub min: Option<f64>,
    pub max: Option<f64>,
}

pub(super) fn bounds(threshold: &Threshold, severity: Severity) -> Bounds {
    match severity {
        Severity::Failure => Bounds { min: threshold.failure_min, max: threshold.failure_max },
        _ => Bounds { min: threshold.warning_min, max: threshold.warning_max },
    }
}

/// `slack` widens the bad range. An unknown value is never bad.
fn is_bad(value: f64, bounds: Bounds, invert: bool, slack: f64) -> bool {
    let Bounds { min, max } = bounds;
    if invert {
        min.or(max).is_some()
            && min.is_none_or(|min| value >= min - slack)
            && max.is_none_or(|max| value <= max + slack)
    } else {
        min.is_some_and(|min| value < min + slack) || max.is_some_and(|max| value > max - slack)
    }
}
