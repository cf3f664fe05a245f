//! The ways in which one reading can be named.

use std::ops::BitOr;

/// A set of metric names for the same readings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Naming {
    /// `host/plugin-instance/type-instance`.
    Collectd,
    /// node_exporter's names, and those of any other exporter.
    Node,
    /// cAdvisor's names, which have a page of their own.
    Cadvisor,
    /// shh's dotted names.
    Shh,
    /// The presets' few values. They are written as collectd's identifiers are, and reach only the
    /// outputs that have a preset.
    Plain,
}

impl Naming {
    /// The length of an array that has a place for each naming.
    pub const COUNT: usize = Self::Plain as usize + 1;
}

/// A set of namings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Namings(u8);

impl Namings {
    pub const NONE: Self = Self(0);
    pub const COLLECTD: Self = Self::of(Naming::Collectd);
    pub const PROMETHEUS: Self = Self(Self::of(Naming::Node).0 | Self::of(Naming::Cadvisor).0);
    pub const SHH: Self = Self::of(Naming::Shh);
    pub const PLAIN: Self = Self::of(Naming::Plain);
    pub const ALL: Self = Self(Self::COLLECTD.0 | Self::PROMETHEUS.0 | Self::SHH.0 | Self::PLAIN.0);

    pub const fn of(naming: Naming) -> Self {
        Self(1 << naming as u8)
    }

    pub fn contains(self, naming: Naming) -> bool {
        self.intersects(Self::of(naming))
    }

    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }
}

impl BitOr for Namings {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
