//! Queueing disciplines, over rtnetlink.

use std::io;

use rustix::net::netdevice::index_to_name;

use crate::netlink::{Netlink, bytes_at, find, integer};

/// A struct tcmsg, with the offsets of its interface and its parent.
const HEADER_BYTES: usize = 20;
const INTERFACE: usize = 4;
const PARENT: usize = 12;
const ROOT: u32 = u32::MAX;
/// Within TCA_STATS2.
const BASIC: u16 = 1;
const QUEUE: u16 = 3;
const PACKETS_64: u16 = 8;

/// The discipline at the root of an interface.
#[derive(Debug, Default, PartialEq)]
pub struct Qdisc {
    pub interface: u32,
    pub kind: String,
    pub bytes: u64,
    pub packets: u64,
    pub queued_packets: u64,
    pub queued_bytes: u64,
    pub drops: u64,
    pub requeues: u64,
    pub overlimits: u64,
}

/// Those of this process's network namespace, each with its interface's name.
pub fn roots() -> io::Result<Vec<(String, Qdisc)>> {
    let mut netlink = Netlink::open(None)?;
    let mut found = Vec::new();
    netlink
        .ask(libc::RTM_GETQDISC, true, &[0; HEADER_BYTES], |answer| found.extend(root(answer)))?;
    let named = |qdisc: Qdisc| Some((index_to_name(&netlink.socket, qdisc.interface).ok()?, qdisc));
    Ok(found.into_iter().filter_map(named).collect())
}

/// `None` for a discipline below another.
pub fn root(message: &[u8]) -> Option<Qdisc> {
    let word = |bytes: &[u8], offset| bytes_at(bytes, offset).map(u32::from_ne_bytes);
    word(message, PARENT).filter(|parent| *parent == ROOT)?;
    let attributes = message.get(HEADER_BYTES..)?;
    let kind = String::from_utf8_lossy(find(attributes, libc::TCA_KIND)?);
    let statistics = find(attributes, libc::TCA_STATS2)?;
    let basic = find(statistics, BASIC)?;
    let queue = find(statistics, QUEUE)?;
    let of_queue = |index: usize| word(queue, 4 * index).map(u64::from);
    Some(Qdisc {
        interface: word(message, INTERFACE)?,
        kind: kind.trim_end_matches('\0').into(),
        bytes: u64::from_ne_bytes(bytes_at(basic, 0)?),
        packets: find(statistics, PACKETS_64).and_then(integer).or(word(basic, 8).map(u64::from))?,
        queued_packets: of_queue(0)?,
        queued_bytes: of_queue(1)?,
        drops: of_queue(2)?,
        requeues: of_queue(3)?,
        overlimits: of_queue(4)?,
    })
}
