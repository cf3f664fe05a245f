//! The rest of /proc and /sys.

mod files;
mod hardware;
mod kernel;
mod network;
mod processes;

pub use files::{CountedDirectory, FileCount, Scaled, TextFile};
pub use hardware::{Battery, Md, Sensors, Thermal};
pub use kernel::{BuddyInfo, HugePages, Irq, Nfs};
pub use network::{Conntrack, EthStat, EthStatMap, NetClass, Protocols, SockStat, TcpConns};
pub use processes::{Process, ProcessDetails, ProcessMatch, Processes};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Plugin, PluginOptions};

/// Names each type's plugin, says whether it is a default, and lists it. A type that is documented
/// here has no options, and is defined here too.
macro_rules! plugins {
    (
        with_options { $($options:ident = $name:literal, $default:expr $(, $check:ident)?;)* }
        without { $($(#[$about:meta])+ $plain:ident = $plain_name:literal, $plain_default:expr;)* }
    ) => {
        $($(#[$about])+
        #[derive(Clone, Debug, Deserialize, JsonSchema)]
        pub struct $plain {})*

        plugins!($($options = $name, $default $(, $check)?;)* $($plain = $plain_name, $plain_default;)*);
    };
    ($($options:ident = $name:literal, $default:expr $(, $check:ident)?;)*) => {
        pub const PLUGINS: &[Plugin] = &[$(Plugin::of::<$options>()),*];

        $(impl PluginOptions for $options {
            const NAME: &'static str = $name;
            const DEFAULT: bool = $default;

            $(fn check(&self, problems: &mut crate::Problems) {
                self.$check(problems);
            })?
        })*
    };
}

/// The defaults are those that node_exporter has.
const DEFAULT: bool = true;
const OPT_IN: bool = false;

plugins! {
    with_options {
        Battery = "battery", DEFAULT;
        BuddyInfo = "buddyinfo", OPT_IN;
        Conntrack = "conntrack", DEFAULT;
        EthStat = "ethstat", OPT_IN, check_maps;
        FileCount = "filecount", OPT_IN, check_directories;
        HugePages = "hugepages", OPT_IN;
        Irq = "irq", OPT_IN;
        Md = "md", DEFAULT;
        NetClass = "netclass", DEFAULT;
        Nfs = "nfs", DEFAULT;
        Processes = "processes", OPT_IN, check_names;
        Protocols = "protocols", DEFAULT;
        Sensors = "sensors", DEFAULT;
        SockStat = "sockstat", DEFAULT;
        TcpConns = "tcpconns", OPT_IN;
        TextFile = "textfile", DEFAULT, check_directories;
        Thermal = "thermal", DEFAULT;
    }
    without {
        /// Entries of the ARP table, by interface.
        Arp = "arp", DEFAULT;
        /// Members of each bonded interface, and how many of them are up.
        Bonding = "bonding", DEFAULT;
        /// Allocation and commits of Btrfs file systems.
        Btrfs = "btrfs", DEFAULT;
        /// Frequency, governor and thermal throttling of the processors.
        CpuFreq = "cpufreq", DEFAULT;
        /// The machine's make, model and firmware.
        Dmi = "dmi", DEFAULT;
        /// Corrected and uncorrected memory errors.
        Edac = "edac", DEFAULT;
        /// Entropy in the kernel's pool.
        Entropy = "entropy", DEFAULT;
        /// Traffic and errors of Fibre Channel adapters.
        FibreChannel = "fibrechannel", DEFAULT;
        /// State, traffic and errors of InfiniBand and RoCE ports.
        InfiniBand = "infiniband", DEFAULT;
        /// System V semaphores, message queues and shared memory. In a cluster it needs hostIPC.
        Ipc = "ipc", OPT_IN;
        /// IP Virtual Server, which kube-proxy can use. collectd's series need CAP_NET_ADMIN.
        Ipvs = "ipvs", DEFAULT;
        /// Memory and allocations of each NUMA node.
        Numa = "numa", OPT_IN;
        /// Model, firmware and state of NVMe controllers.
        Nvme = "nvme", DEFAULT;
        /// The host's distribution, from its os-release file.
        Os = "os", DEFAULT;
        /// Time that tasks have waited for processors, memory and I/O.
        Pressure = "pressure", DEFAULT;
        /// Energy that the processors have used. Only root may read it.
        Rapl = "rapl", DEFAULT;
        /// Time that tasks have run on each processor, and waited for it.
        SchedStat = "schedstat", DEFAULT;
        /// Software interrupts, by kind and processor.
        SoftIrqs = "softirqs", OPT_IN;
        /// Packets that each processor has handled or dropped.
        SoftNet = "softnet", DEFAULT;
        /// The host's clock, time zone and clock source.
        Time = "time", DEFAULT;
        /// How well the kernel's clock is synchronised.
        Timex = "timex", DEFAULT;
        /// Bytes that wait in UDP sockets.
        UdpQueues = "udp_queues", DEFAULT;
        /// The kernel's name and release.
        Uname = "uname", DEFAULT;
        /// Users who are logged in.
        Users = "users", OPT_IN;
        /// Hardware and software watchdog timers.
        Watchdog = "watchdog", DEFAULT;
        /// Operations of XFS file systems.
        Xfs = "xfs", DEFAULT;
        /// ZFS's cache, and on /metrics its pools and datasets too.
        ZfsArc = "zfs_arc", DEFAULT;
    }
}

/// Reports each item of the list in `field` whose key an earlier one has.
fn check_distinct<T, K: PartialEq>(
    problems: &mut crate::Problems,
    (field, items): (&str, &[T]),
    key: impl Fn(&T) -> K,
    message: &str,
) {
    let mut seen = Vec::new();
    problems.each(field, items, |item, problems| {
        if seen.contains(&key(item)) {
            problems.add(message);
        }
        seen.push(key(item));
    });
}
