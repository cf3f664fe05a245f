//! The rest of /proc and /sys.

mod arp;
mod battery;
mod bonding;
mod btrfs;
mod buddyinfo;
mod common;
mod conntrack;
mod cpufreq;
mod dmi;
mod edac;
mod entropy;
mod ethstat;
mod fibrechannel;
mod filecount;
mod hugepages;
mod infiniband;
mod ipc;
mod ipvs;
mod irq;
mod md;
mod netclass;
mod nfs;
mod numa;
mod nvme;
mod os;
mod pressure;
mod processes;
mod protocols;
mod rapl;
mod schedstat;
mod sensors;
mod sockstat;
mod softirqs;
mod softnet;
mod tcpconns;
#[cfg(test)]
mod tests;
mod textfile;
mod thermal;
mod time;
mod timex;
mod udp_queues;
mod uname;
mod users;
mod watchdog;
mod xfs;
mod zfs_arc;

use super::InputKind;

pub const INPUTS: &[InputKind] = &[
    InputKind::of::<arp::Arp>(),
    InputKind::of::<battery::Battery>(),
    InputKind::of::<bonding::Bonding>(),
    InputKind::of::<btrfs::Btrfs>(),
    InputKind::of::<buddyinfo::BuddyInfo>(),
    InputKind::of::<conntrack::Conntrack>(),
    InputKind::of::<cpufreq::CpuFreq>(),
    InputKind::of::<dmi::Dmi>(),
    InputKind::of::<edac::Edac>(),
    InputKind::of::<entropy::Entropy>(),
    InputKind::of::<ethstat::EthStat>(),
    InputKind::of::<fibrechannel::FibreChannel>(),
    InputKind::of::<filecount::FileCount>(),
    InputKind::of::<hugepages::HugePages>(),
    InputKind::of::<infiniband::InfiniBand>(),
    InputKind::of::<ipc::Ipc>(),
    InputKind::of::<ipvs::Ipvs>(),
    InputKind::of::<irq::Irq>(),
    InputKind::of::<md::Md>(),
    InputKind::of::<netclass::NetClass>(),
    InputKind::of::<nfs::Nfs>(),
    InputKind::of::<numa::Numa>(),
    InputKind::of::<nvme::Nvme>(),
    InputKind::of::<os::Os>(),
    InputKind::of::<pressure::Pressure>(),
    InputKind::of::<processes::Processes>(),
    InputKind::of::<protocols::Protocols>(),
    InputKind::of::<rapl::Rapl>(),
    InputKind::of::<schedstat::SchedStat>(),
    InputKind::of::<sensors::Sensors>(),
    InputKind::of::<sockstat::SockStat>(),
    InputKind::of::<softirqs::SoftIrqs>(),
    InputKind::of::<softnet::SoftNet>(),
    InputKind::of::<tcpconns::TcpConns>(),
    InputKind::of::<textfile::Textfile>(),
    InputKind::of::<thermal::Thermal>(),
    InputKind::of::<time::Time>(),
    InputKind::of::<timex::Timex>(),
    InputKind::of::<udp_queues::UdpQueues>(),
    InputKind::of::<uname::Uname>(),
    InputKind::of::<users::Users>(),
    InputKind::of::<watchdog::Watchdog>(),
    InputKind::of::<xfs::Xfs>(),
    InputKind::of::<zfs_arc::ZfsArc>(),
];
