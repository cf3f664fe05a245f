//! The paths of release 0.1.0. They are for other people's programs; the project itself does not
//! use them.

pub mod core {
    pub use crate::cpu::stat;
    pub use crate::fuzzing::rows_of_lines as rows_as_every_file;
    pub use crate::network::netdev;
    pub use crate::storage::{diskstats, mounts, statfs, udev};

    pub mod memory {
        pub use crate::memory::meminfo::{Field, fields, pick};
        pub use crate::memory::swaps::{SwapDevice, swap_devices};
    }

    pub mod system {
        pub use crate::cpu::loadavg::{Load, load};
        pub use crate::memory::page_bytes;
        pub use crate::system::{file_handles, uptime_seconds};
    }
}

pub mod node {
    pub use crate::directory::{Directory, read_text};
    pub use crate::fuzzing::rows_of_words as rows_as_every_file;
    pub use crate::hardware::hwmon;
    pub use crate::netlink;
    pub use crate::network::{ethtool, ipvs, tables as net, tcp};
    pub use crate::storage::mdstat;
    pub use crate::system::{clock, delays, namespace, process};
    pub use crate::text::number;

    pub mod kernel {
        pub use crate::cpu::interrupts::{Interrupt, interrupts};
        pub use crate::cpu::schedstat::schedules;
        pub use crate::memory::buddyinfo::free_blocks;
        pub use crate::storage::zfs::kstats;
        pub use crate::system::pressure::stalls;
        pub use crate::text::{column, rows};
    }

    pub mod system {
        pub use crate::system::os_release::release_field;
        pub use crate::system::utmp::logins;
    }
}
