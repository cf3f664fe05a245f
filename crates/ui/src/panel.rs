//! The cards of the overview: which series make up each, in whichever form the node reports them.

use std::collections::BTreeSet;

use crate::catalog::{Catalog, Entry};
use crate::unit::Unit;

/// Devices that repeat what the physical ones carry, or that never leave the node.
const STACKED_DISKS: [&str; 5] = ["loop", "dm-", "md", "ram", "zram"];
const INNER_INTERFACES: [&str; 14] = [
    "veth", "cali", "lxc", "cni", "cilium", "flannel", "docker", "br-", "virbr", "tun", "vxlan",
    "kube-", "bond", "ifb",
];

/// How one line of a card is made.
struct Recipe {
    name: &'static str,
    /// The type instances that are added up.
    instances: &'static [&'static str],
    /// The index of their data source.
    source: usize,
}

const fn recipe(name: &'static str, instances: &'static [&'static str], source: usize) -> Recipe {
    Recipe { name, instances, source }
}

/// One card of the overview.
pub(crate) struct Panel {
    /// The plugin whose series it shows, which also names its graph.
    pub plugin: &'static str,
    pub title: &'static str,
    /// The types in which the plugin may report. The one heard of last is used.
    types: &'static [(&'static str, Unit)],
    lines: &'static [Recipe],
    pub stacked: bool,
}

pub(crate) const MEMORY: Panel = Panel {
    plugin: "memory",
    title: "Memory",
    types: &[("memory", Unit::Bytes), ("percent", Unit::Percent)],
    lines: &[
        recipe("used", &["used"], 0),
        recipe("slab", &["slab", "slab_recl", "slab_unrecl"], 0),
        recipe("cache", &["buffered", "cached"], 0),
        recipe("free", &["free"], 0),
    ],
    stacked: true,
};

pub(crate) const LOAD: Panel = Panel {
    plugin: "load",
    title: "Load",
    types: &[("load", Unit::Load)],
    lines: &[
        recipe("1 min", &["", "relative"], 0),
        recipe("5 min", &["", "relative"], 1),
        recipe("15 min", &["", "relative"], 2),
    ],
    stacked: false,
};

pub(crate) const PANELS: [Panel; 5] = [
    Panel {
        plugin: "cpu",
        title: "CPU",
        // A CPU's ticks come a hundred to the second, so their rate is a percentage too.
        types: &[("percent", Unit::Percent), ("cpu", Unit::Percent)],
        lines: &[
            recipe("user", &["user", "nice"], 0),
            recipe("system", &["system", "interrupt", "softirq"], 0),
            recipe("wait", &["wait"], 0),
            recipe("steal", &["steal"], 0),
            recipe("active", &["active"], 0),
        ],
        stacked: true,
    },
    MEMORY,
    Panel {
        plugin: "disk",
        title: "Disk",
        types: &[("disk_octets", Unit::BytesPerSecond)],
        lines: &[recipe("read", &[""], 0), recipe("written", &[""], 1)],
        stacked: false,
    },
    Panel {
        plugin: "interface",
        title: "Network",
        types: &[("if_octets", Unit::BytesPerSecond)],
        lines: &[recipe("in", &[""], 0), recipe("out", &[""], 1)],
        stacked: false,
    },
    LOAD,
];

/// The sum of one source of several series, divided by `divisor`.
pub(crate) struct Line<'a> {
    pub name: String,
    pub entries: Vec<&'a Entry<'a>>,
    pub source: usize,
    pub divisor: usize,
}

impl Line<'_> {
    pub fn value(&self, catalog: &Catalog) -> f64 {
        sum(self.entries.iter().map(|entry| catalog.value(entry, self.source)))
            / self.divisor as f64
    }
}

/// The sum of the known values; unknown if there is none.
pub(crate) fn sum(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .filter(|value| !value.is_nan())
        .reduce(|sum, value| sum + value)
        .unwrap_or(f64::NAN)
}

impl Panel {
    /// Its unit and lines on a node with these series, if there is anything to show.
    pub fn lines<'a>(&self, entries: &'a [Entry<'a>]) -> Option<(Unit, Vec<Line<'a>>)> {
        let unit = |entry: &Entry| {
            self.types.iter().find(|(name, _)| *name == entry.kind().name).map(|(_, unit)| *unit)
        };
        let mut own: Vec<_> = entries
            .iter()
            .filter(|entry| entry.plugin().name == self.plugin && unit(entry).is_some())
            .collect();
        // A change of configuration leaves files of the earlier form behind.
        let form = |entry: &'a Entry| (entry.kind().name, entry.plugin().instance.is_empty());
        let (_, first_unit) = self.types[0];
        let latest = *own
            .iter()
            .min_by_key(|entry| (std::cmp::Reverse(entry.seen), unit(entry) != Some(first_unit)))?;
        own.retain(|entry| form(entry) == form(latest));

        let instances: BTreeSet<_> = own.iter().map(|entry| entry.plugin().instance).collect();
        let is_counted = |entry: &&Entry| self.counts(entry.plugin().instance, &instances);
        if own.iter().any(is_counted) {
            own.retain(is_counted);
        }
        let divisor = if self.plugin == "cpu" { instances.len() } else { 1 };
        let line = |&Recipe { name, instances, source }: &Recipe| {
            let entries: Vec<_> = own
                .iter()
                .copied()
                .filter(|entry| instances.contains(&entry.kind().instance))
                .collect();
            (!entries.is_empty()).then(|| Line { name: name.into(), entries, source, divisor })
        };
        let mut lines: Vec<_> = self.lines.iter().filter_map(line).collect();
        // `active` is the sum of the other states.
        if lines.len() > 1 {
            lines.retain(|line| line.name != "active");
        }
        Some((unit(latest)?, lines)).filter(|(_, lines)| !lines.is_empty())
    }

    /// Whether a device belongs in the node's total.
    fn counts(&self, instance: &str, all: &BTreeSet<&str>) -> bool {
        let starts_with_any =
            |prefixes: &[&str]| prefixes.iter().any(|prefix| instance.starts_with(prefix));
        match self.plugin {
            "disk" => {
                !starts_with_any(&STACKED_DISKS)
                    && !whole_disk(instance).is_some_and(|disk| all.contains(disk))
            }
            "interface" => {
                instance != "lo" && !instance.contains('.') && !starts_with_any(&INNER_INTERFACES)
            }
            _ => true,
        }
    }

    /// The card's large figure, from its lines' names and values.
    pub fn headline(&self, unit: Unit, values: &[(&str, f64)]) -> String {
        let total = sum(values.iter().map(|(_, value)| *value));
        match (self.plugin, values) {
            ("cpu", _) => unit.show(total),
            ("memory", [(_, used), ..]) if unit == Unit::Bytes && total > 0.0 => {
                format!("{} of {}", unit.show(*used), unit.show(total))
            }
            ("memory" | "load", [(_, first), ..]) => unit.show(*first),
            _ => values
                .iter()
                .map(|(name, value)| format!("{} {name}", unit.show(*value)))
                .collect::<Vec<_>>()
                .join(", "),
        }
    }
}

/// The disk that a partition's name points to: `sda` for `sda1`, `nvme0n1` for `nvme0n1p2`.
fn whole_disk(name: &str) -> Option<&str> {
    let stem = Some(name.trim_end_matches(|c: char| c.is_ascii_digit()))
        .filter(|stem| stem.len() < name.len())?;
    Some(
        stem.strip_suffix('p')
            .filter(|disk| disk.ends_with(|c: char| c.is_ascii_digit()))
            .unwrap_or(stem),
    )
}
