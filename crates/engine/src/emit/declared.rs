//! A metric, declared once beside the input that reads it.

use pollard_model::{MetricKind, Naming, Namings};

/// The arguments of a `put` fill the template's `<places>` in order, and then its `{labels}`.
///
/// A label written `+name` is left out while it is empty, and is no part of the series' identifier.
/// A label that is added to a released metric is written so, since topics and files must stay.
#[derive(Debug)]
pub struct Declared {
    pub naming: Naming,
    pub template: &'static str,
    /// Not used in collectd's naming, where the type says it.
    pub kind: MetricKind,
    /// shh's `Long,short`.
    pub unit: &'static str,
    pub help: &'static str,
}

type Str = &'static str;

impl Declared {
    /// `plugin-<instance>/type-<instance>`. An instance that is filled with nothing is absent.
    pub const fn collectd(template: Str, help: Str) -> Self {
        Self { naming: Naming::Collectd, template, kind: MetricKind::Gauge, unit: "", help }
    }

    /// A preset's value, written as for [`Self::collectd`], with `{labels}` that say what the
    /// plugin instance says.
    pub const fn plain(template: Str, help: Str) -> Self {
        Self { naming: Naming::Plain, ..Self::collectd(template, help) }
    }

    /// `name{label,label}`. A name that starts with `container_` or `machine_` is cAdvisor's.
    pub const fn gauge(template: Str, help: Str) -> Self {
        let naming = match template.as_bytes() {
            [b'c', b'o', b'n', b't', b'a', b'i', b'n', b'e', b'r', b'_', ..]
            | [b'm', b'a', b'c', b'h', b'i', b'n', b'e', b'_', ..] => Naming::Cadvisor,
            _ => Naming::Node,
        };
        Self { naming, template, kind: MetricKind::Gauge, unit: "", help }
    }

    pub const fn counter(template: Str, help: Str) -> Self {
        Self { kind: MetricKind::Counter, ..Self::gauge(template, help) }
    }

    pub const fn untyped(template: Str, help: Str) -> Self {
        Self { kind: MetricKind::Untyped, ..Self::gauge(template, help) }
    }

    /// `poller.<part>.name`. Once filled in, `_` becomes `-` and `#` becomes `.`, as in shh.
    pub const fn shh_float(template: Str, unit: Str, help: Str) -> Self {
        Self { naming: Naming::Shh, template, kind: MetricKind::Gauge, unit, help }
    }

    pub const fn shh_gauge(template: Str, unit: Str, help: Str) -> Self {
        Self { kind: MetricKind::Integer, ..Self::shh_float(template, unit, help) }
    }

    pub const fn shh_counter(template: Str, unit: Str, help: Str) -> Self {
        Self { kind: MetricKind::Counter, ..Self::shh_float(template, unit, help) }
    }
}

/// Declares each metric as a static, and lists them all in `METRICS`.
///
/// ```text
/// metrics! {
///     OCTETS = collectd("interface-<name>/if_octets", "Bytes received and sent.");
///     RECEIVED = counter("node_network_receive_bytes_total{device}", "Bytes received.");
/// }
/// ```
#[macro_export]
macro_rules! metrics {
    ($($name:ident = $kind:ident($($argument:expr),* $(,)?);)*) => {
        $(static $name: $crate::emit::Declared = $crate::emit::Declared::$kind($($argument),*);)*
        pub(super) static METRICS: &[&$crate::emit::Declared] = &[$(&$name),*];
    };
}

/// The namings in which an input has metrics of its own.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tables(Namings);

impl Tables {
    pub fn of(metrics: &[&Declared]) -> Self {
        Self(
            metrics
                .iter()
                .fold(Namings::NONE, |tables, metric| tables | Namings::of(metric.naming)),
        )
    }

    /// Whose consumers get the input's series of one naming. The first naming that it has, in the
    /// order below, also stands in for those that it lacks.
    pub fn served_by(self, naming: Naming) -> Namings {
        let groups = [
            (Namings::COLLECTD, Naming::Collectd),
            (Namings::PROMETHEUS, Naming::Node),
            (Namings::SHH, Naming::Shh),
        ];
        let has = |group: Namings| group.intersects(self.0) || group.contains(naming);
        let is_first = groups
            .iter()
            .find(|(group, _)| has(*group))
            .is_some_and(|(group, _)| group.contains(naming));
        let lacking = groups.iter().filter(|(group, _)| is_first && !has(*group));
        lacking.fold(Namings::of(naming), |served, (_, lacking)| served | Namings::of(*lacking))
    }

    /// The input's namings that reach someone who wants one of `wanted`.
    pub fn needed_for(self, wanted: Namings) -> Namings {
        [Naming::Collectd, Naming::Node, Naming::Cadvisor, Naming::Shh, Naming::Plain]
            .into_iter()
            // An input that declares nothing learns its names as it runs, but never cAdvisor's or
            // a preset's.
            .filter(|naming| {
                let can_be_learned = !matches!(naming, Naming::Cadvisor | Naming::Plain);
                self.0.contains(*naming) || (self.0.is_empty() && can_be_learned)
            })
            .filter(|naming| self.served_by(*naming).intersects(wanted))
            .fold(Namings::NONE, |needed, naming| needed | Namings::of(naming))
    }
}
