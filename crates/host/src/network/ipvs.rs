//! IP Virtual Server. /proc has its totals and connections; traffic by service is only in netlink.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use crate::netlink::{Family, attribute, attributes, bytes_at, find, integer};
use crate::text::numbers;

/// Connections, packets in and out, bytes in and out.
pub type Traffic = [u64; 5];

/// From /proc/net/ip_vs_stats.
pub fn totals(text: &str) -> Option<Traffic> {
    let mut words = text.lines().nth(2)?.split_ascii_whitespace();
    let mut next = || u64::from_str_radix(words.next()?, 16).ok();
    Some([next()?, next()?, next()?, next()?, next()?])
}

/// What identifies a virtual service.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Service<'a> {
    /// With its protocol, such as `TCP`.
    Address(&'a str, SocketAddr),
    /// A firewall mark, in hexadecimal.
    Mark(&'a str),
}

/// /proc/net/ip_vs: each real server with its service, its weight, and its active and inactive
/// connections.
pub fn backends(text: &str) -> impl Iterator<Item = (Service<'_>, SocketAddr, [u64; 3])> {
    let mut service = None;
    text.lines().filter_map(move |line| {
        let mut words = line.split_ascii_whitespace();
        match (words.next()?, words.next()?) {
            ("->", server) => {
                let (figures, _) = numbers(words.skip(1))?;
                return Some((service?, address(server)?, figures));
            }
            ("FWM", mark) => service = Some(Service::Mark(mark)),
            (protocol, local) => service = address(local).map(|at| Service::Address(protocol, at)),
        }
        None
    })
}

fn address(text: &str) -> Option<SocketAddr> {
    let (host, port) = text.rsplit_once(':')?;
    let host: IpAddr = match host.strip_prefix('[') {
        Some(rest) => rest.strip_suffix(']')?.parse().ok()?,
        None => Ipv4Addr::from(u32::from_str_radix(host, 16).ok()?).into(),
    };
    Some(SocketAddr::new(host, u16::from_str_radix(port, 16).ok()?))
}

// From linux/ip_vs.h.
const GET_SERVICE: u8 = 4;
const GET_DEST: u8 = 8;
const SERVICE: u16 = 1;
const SERVICE_FAMILY: u16 = 1;
const SERVICE_PROTOCOL: u16 = 2;
const SERVICE_ADDRESS: u16 = 3;
const SERVICE_MARK: u16 = 5;
const DEST: u16 = 2;
const DEST_ADDRESS: u16 = 1;
const DEST_FAMILY: u16 = 11;
const STATS: u16 = 10;
const STATS64: u16 = 12;

/// The traffic of each service in this process's namespace, and then of each of its real servers.
/// It needs CAP_NET_ADMIN.
pub fn traffic(mut each: impl FnMut(Service, Option<SocketAddr>, Traffic)) -> io::Result<()> {
    let mut family = Family::open("IPVS")?;
    let mut services = Vec::new();
    family.ask(GET_SERVICE, true, &[], |answer| {
        services.extend(find(answer, SERVICE).map(Vec::from))
    })?;
    for fields in &services {
        let field = |kind| find(fields, kind).and_then(integer);
        let mark = format!("{:08X}", field(SERVICE_MARK).unwrap_or(0));
        let protocol = match field(SERVICE_PROTOCOL).unwrap_or(0) as i32 {
            libc::IPPROTO_TCP => "TCP",
            libc::IPPROTO_SCTP => "SCTP",
            _ => "UDP",
        };
        let service = endpoint(fields, SERVICE_ADDRESS, field(SERVICE_FAMILY))
            .map_or(Service::Mark(&mark), |address| Service::Address(protocol, address));
        each(service, None, counters(fields));
        let identity = attributes(fields).filter(|(kind, _)| *kind <= SERVICE_MARK);
        let identity: Vec<_> = identity.flat_map(|(kind, value)| attribute(kind, value)).collect();
        family.ask(GET_DEST, true, &attribute(SERVICE, &identity), |answer| {
            let server = find(answer, DEST).unwrap_or_default();
            let family = find(server, DEST_FAMILY).and_then(integer).or(field(SERVICE_FAMILY));
            if let Some(address) = endpoint(server, DEST_ADDRESS, family) {
                each(service, Some(address), counters(server));
            }
        })?;
    }
    Ok(())
}

/// The port is the attribute after the address.
fn endpoint(fields: &[u8], address: u16, family: Option<u64>) -> Option<SocketAddr> {
    let host = find(fields, address)?;
    let port = find(fields, address + 1)?;
    let host: IpAddr = match family? as i32 {
        libc::AF_INET6 => bytes_at::<16>(host, 0)?.into(),
        _ => bytes_at::<4>(host, 0)?.into(),
    };
    Some(SocketAddr::new(host, u16::from_be_bytes(bytes_at(port, 0)?)))
}

fn counters(fields: &[u8]) -> Traffic {
    let stats = find(fields, STATS64).or_else(|| find(fields, STATS)).unwrap_or_default();
    [1, 2, 3, 4, 5].map(|kind| find(stats, kind).and_then(integer).unwrap_or(0))
}
