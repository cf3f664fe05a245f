//! /proc/zoneinfo.

/// A line of a zone's section. The first zone of a node has that node's figures too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ZoneLine<'a> {
    pub node: &'a str,
    pub zone: &'a str,
    pub name: &'a str,
    rest: &'a str,
}

impl ZoneLine<'_> {
    /// There are several after `protection:`.
    pub fn numbers(&self) -> impl Iterator<Item = u64> {
        self.rest.split([' ', '(', ',', ')']).filter_map(|word| word.parse().ok())
    }
}

pub fn zone_lines(text: &str) -> impl Iterator<Item = ZoneLine<'_>> {
    let mut section = None;
    text.lines().filter_map(move |line| {
        if let Some(heading) = line.strip_prefix("Node ") {
            section = heading.split_once(", zone");
            return None;
        }
        let (node, zone) = section?;
        let (name, rest) = line.trim().split_once(' ')?;
        Some(ZoneLine { node, zone: zone.trim(), name, rest })
    })
}
