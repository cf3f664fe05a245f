//! A threshold's notifications. Their wording is collectd's, because people's scripts read it.

use pollard_config::rules::Threshold;
use pollard_model::number::write_g;
use pollard_model::{Notification, Sample, Series, Severity, Time};

use super::judge::{Bounds, Finding, bounds};

/// The detail that holds a threshold's `alert`.
pub const ALERT: &str = "Alert";

pub(super) fn found(finding: &Finding, sample: &Sample) -> Notification {
    let threshold = finding.threshold;
    let id = sample.series.id();
    let source = &*sample.series.data_set.sources[finding.source].name;
    let rate = sample.rates[finding.source];
    let instance = |name: &str| match name {
        "" => String::new(),
        _ => format!(" (instance {name})"),
    };
    let message = format!(
        "Host {}, plugin {}{} type {}{}: {}",
        id.host,
        id.plugin,
        instance(&id.plugin_instance),
        id.type_name,
        instance(&id.type_instance),
        verdict(finding, source, rate)
    );
    let mut notification =
        new_notification(threshold, &sample.series, finding.severity, sample.time, message);
    let numbers = [
        ("CurrentValue", Some(rate)),
        ("WarningMin", threshold.warning_min),
        ("WarningMax", threshold.warning_max),
        ("FailureMin", threshold.failure_min),
        ("FailureMax", threshold.failure_max),
    ];
    notification.meta.push(("DataSource".into(), source.into()));
    let set = numbers.into_iter().filter_map(|(name, number)| Some((name, number?)));
    notification.meta.extend(set.map(|(name, number)| (name.into(), format_g(number, 15))));
    notification
}

fn verdict(finding: &Finding, source: &str, rate: f64) -> String {
    let &Finding { threshold, severity, compared, .. } = finding;
    let mut value = if rate.is_nan() { "nan".to_owned() } else { format!("{rate:.6}") };
    if severity == Severity::Okay {
        return format!(
            "All data sources are within range again. Current value of \"{source}\" is {value}."
        );
    }
    let level = severity.name().to_lowercase();
    let unit = if threshold.percentage { "%" } else { "" };
    let past = |side: &str, bound: String| format!("{side} the {level} threshold of {bound}{unit}");
    let Bounds { min, max } = bounds(threshold, severity);
    let position = match (threshold.invert, min, max) {
        (true, Some(min), Some(max)) => {
            format!("within the {level} region of {min:.6}{unit} and {max:.6}{unit}")
        }
        (true, Some(min), None) => past("above", format!("{min:.6}")),
        (true, None, _) => past("below", format!("{:.6}", max.unwrap_or(f64::NAN))),
        (false, ..) => {
            // Within the hysteresis a value is bad without being past its bound.
            let is_low = |min: &f64| max.is_none_or(|max| compared - min < max - compared);
            let crossed_min = min.filter(is_low);
            let side = if crossed_min.is_some() { "below" } else { "above" };
            let bound = crossed_min.or(max).unwrap_or(f64::NAN);
            if threshold.percentage {
                value = format!("{} ({compared:.2}%)", format_g(rate, 6));
                past(side, format!("{bound:.2}"))
            } else {
                past(side, format!("{bound:.6}"))
            }
        }
    };
    format!("Data source \"{source}\" is currently {value}. That is {position}.")
}

pub(super) fn missing(threshold: &Threshold, series: &Series, last_value: Time) -> Notification {
    let now = Time::now();
    let seconds = now.since(last_value).unwrap_or_default().as_secs_f64();
    let message = format!("{} has not been updated for {seconds:.3} seconds.", series.id());
    new_notification(threshold, series, Severity::Failure, now, message)
}

/// The end of an alert for another reason than a good value.
pub(super) fn resolved(mut alert: Notification, why: &str) -> Notification {
    alert.meta.retain(|(name, _)| name == ALERT);
    let message = format!("{} {why}.", alert.id);
    Notification { severity: Severity::Okay, time: Time::now(), message, ..alert }
}

fn new_notification(
    threshold: &Threshold,
    series: &Series,
    severity: Severity,
    time: Time,
    message: String,
) -> Notification {
    let meta = threshold.alert.iter().map(|name| (ALERT.to_owned(), name.clone())).collect();
    Notification {
        severity,
        time,
        id: series.id().clone(),
        labels: series.labels().clone(),
        message,
        meta,
    }
}

/// As C's `%g` prints it.
fn format_g(number: f64, digits: usize) -> String {
    let mut text = String::new();
    write_g(&mut text, number, digits);
    text
}
