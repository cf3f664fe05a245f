//! What one cgroup uses, the same for both versions. `None` is what its files do not say.

use std::ops::BitOr;

/// Which files to read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Topics(u8);

impl Topics {
    /// User and system time.
    pub const CPU_MODES: Self = Self(1);
    /// With the modes, the exact total, throttling and limits.
    pub const CPU: Self = Self(1 | 1 << 1);
    pub const MEMORY: Self = Self(1 << 2);
    pub const KERNEL_MEMORY: Self = Self(1 << 3);
    pub const IO: Self = Self(1 << 4);
    pub const PIDS: Self = Self(1 << 5);
    pub const PRESSURE: Self = Self(1 << 6);
    /// With another topic, that topic's [`Reading::details`].
    pub const DETAILS: Self = Self(1 << 7);

    pub(super) const fn details(self) -> Self {
        Self(self.0 | Self::DETAILS.0)
    }

    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl BitOr for Topics {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// One cgroup's usage and limits at one moment.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    pub cpu: Cpu,
    pub memory: Memory,
    /// Only the devices that it has used.
    pub io: Vec<DeviceIo>,
    pub threads: Option<u64>,
    /// For CPU, memory and I/O.
    pub pressure: [Stalls; 3],
    pub limits: Limits,
    /// Further figures, by their names in cgroup v2. Times are in microseconds.
    pub details: Vec<(&'static str, u64)>,
}

/// Counters of CPU time and throttling.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cpu {
    pub total_nanos: Option<u64>,
    pub user_micros: Option<u64>,
    pub system_micros: Option<u64>,
    /// This and the next two are there only under a quota.
    pub periods: Option<u64>,
    pub throttled_periods: Option<u64>,
    pub throttled_nanos: Option<u64>,
}

/// In bytes, but for the kills.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Memory {
    pub usage: Option<u64>,
    pub inactive_file: Option<u64>,
    pub rss: Option<u64>,
    pub cache: Option<u64>,
    pub swap: Option<u64>,
    pub peak: Option<u64>,
    /// Version 1's peak; version 2 has only the present amount.
    pub kernel: Option<u64>,
    /// Likewise.
    pub kernel_tcp: Option<u64>,
    pub oom_kills: Option<u64>,
}

impl Memory {
    /// What the kubelet evicts by.
    pub fn working_set(&self) -> Option<u64> {
        Some(self.usage?.saturating_sub(self.inactive_file?))
    }
}

/// Counters of a cgroup's I/O on one block device.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DeviceIo {
    /// Major and minor.
    pub device: (u32, u32),
    /// Read and written.
    pub bytes: [u64; 2],
    pub operations: [u64; 2],
    /// With the io.cost controller: usage, wait, indebt and indelay.
    pub cost_micros: [Option<u64>; 4],
}

/// Microseconds in which tasks waited for a resource.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stalls {
    /// At least one of them.
    pub some: Option<u64>,
    /// All that were not idle.
    pub full: Option<u64>,
}

/// A limit that is not set is `None`, however the kernel spells that.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Limits {
    pub cpu_quota_micros: Option<u64>,
    pub cpu_period_micros: Option<u64>,
    /// On version 1's scale.
    pub cpu_shares: Option<u64>,
    pub memory_bytes: Option<u64>,
    pub threads: Option<u64>,
}

/// Maps weights of 1 to 10,000 onto shares of 2 to 262,144, as cAdvisor does.
pub(super) fn shares_of_weight(weight: u64) -> u64 {
    2 + (weight - 1) * 262_142 / 9999
}

impl Limits {
    /// cgroup v2 has only a weight, which runtimes work out from shares in two ways: by a line, and
    /// since runc 1.3.2 and crun 1.23 by a curve that takes 1024 to 100. If either takes the shares
    /// of this request to the weight that was read, those are the shares.
    pub fn recover_shares(&mut self, requested_cores: f64) {
        let shares = ((requested_cores * 1000.0).round() as u64).saturating_mul(1024) / 1000;
        let shares = shares.clamp(2, 262_144);
        let by_line = 1 + (shares - 2) * 9999 / 262_142;
        let bits = (shares as f64).log2();
        let by_curve = 10_f64.powf((bits * bits + 125.0 * bits) / 612.0 - 7.0 / 34.0);
        // Where the curve meets a whole number, rounding may take it to either side.
        let weights = [by_line, by_curve.ceil() as u64, by_curve.round() as u64];
        if weights.iter().any(|weight| self.cpu_shares == Some(shares_of_weight(*weight.max(&1)))) {
            self.cpu_shares = Some(shares);
        }
    }

    pub fn cores(&self) -> Option<f64> {
        let period = self.cpu_period_micros.filter(|period| *period > 0)?;
        Some(self.cpu_quota_micros? as f64 / period as f64)
    }
}
