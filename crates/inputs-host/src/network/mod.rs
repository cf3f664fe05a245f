//! Interfaces, protocols and sockets.

mod arp;
mod bonding;
mod conntrack;
mod ethstat;
mod infiniband;
mod interface;
mod ipvs;
mod netclass;
mod protocols;
mod qdisc;
mod sockstat;
mod softnet;
pub(crate) mod tcpconns;
#[cfg(test)]
mod tests;
mod udp_queues;
mod xfrm;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<arp::Arp>(),
    InputKind::of::<bonding::Bonding>(),
    InputKind::of::<conntrack::Conntrack>(),
    InputKind::of::<ethstat::EthStat>(),
    InputKind::of::<infiniband::InfiniBand>(),
    InputKind::of::<interface::Interface>(),
    InputKind::of::<ipvs::Ipvs>(),
    InputKind::of::<netclass::NetClass>(),
    InputKind::of::<protocols::Protocols>(),
    InputKind::of::<qdisc::Qdisc>(),
    InputKind::of::<sockstat::SockStat>(),
    InputKind::of::<softnet::SoftNet>(),
    InputKind::of::<tcpconns::TcpConns>(),
    InputKind::of::<udp_queues::UdpQueues>(),
    InputKind::of::<xfrm::Xfrm>(),
];
