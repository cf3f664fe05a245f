//! Round-trip time and loss, by ICMP echo.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use pollard_config::plugins::devices::{self as options, AddressFamily};
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Plugin, Started};
use pollard_engine::schedule::next_tick;
use pollard_engine::{Context, metrics};
use pollard_net as net;
use socket2::{Domain, Protocol, Socket, Type};
use tokio::net::UdpSocket;
use tokio::time::{sleep_until, timeout};

use crate::sources::{self, Source, SourceFeed};

metrics! {
    LATENCY = collectd("ping/ping-<host>", "The mean round trip in milliseconds; NaN if all were lost.");
    DEVIATION = collectd("ping/ping_stddev-<host>", "Its standard deviation.");
    LOSS = collectd("ping/ping_droprate-<host>", "The share of packets that were lost, from 0 to 1.");
}

const HEADER: usize = 8;
/// An IPv4 header with all options, which a raw socket hands over too.
const LONGEST_IP_HEADER: usize = 60;

/// One host of the `ping` input.
pub(super) struct Ping {
    host: String,
    options: options::Ping,
}

impl Plugin for Ping {
    type Options = options::Ping;
    const METRICS: &[&Declared] = METRICS;

    fn start(mut options: Self::Options, _: &Context) -> Result<Started> {
        let hosts = std::mem::take(&mut options.hosts).into_iter();
        sources::start(METRICS, hosts.map(|host| Ok(Self { host, options: options.clone() })))
    }
}

impl Source for Ping {
    const LASTS: bool = true;
    const BACKS_OFF: bool = false;

    fn name(&self) -> &str {
        &self.host
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let interval = feed.context().interval;
        let pause = self.options.ping_interval.0.min(interval.max(Duration::from_millis(100)));
        let mut echo = Echo::open(&self.host, &self.options).await?;
        let mut trips = RoundTrips::default();
        let mut missed = 0;
        let mut due = Instant::now();
        loop {
            let next = next_tick(Instant::now(), pause);
            // A network that is unreachable loses the packet, like any other error on the way.
            let trip = timeout(self.options.timeout.0.min(pause), echo.round_trip()).await;
            let trip = trip.ok().and_then(Result::ok);
            trips.add(trip);
            missed = if trip.is_some() { 0 } else { missed + 1 };
            if Instant::now() >= due {
                feed.put(|out, _| std::mem::take(&mut trips).put(&self.host, out));
                feed.working();
                due = next_tick(Instant::now(), interval);
            }
            if self.options.max_missed.is_some_and(|most| missed >= u64::from(most)) {
                echo = Echo::open(&self.host, &self.options).await?;
                missed = 0;
            }
            sleep_until(next.into()).await;
        }
    }
}

/// The packets of one interval. Times are in milliseconds.
#[derive(Default)]
struct RoundTrips {
    sent: f64,
    answered: f64,
    sum: f64,
    sum_of_squares: f64,
}

impl RoundTrips {
    fn add(&mut self, trip: Option<Duration>) {
        self.sent += 1.0;
        if let Some(millis) = trip.map(|trip| trip.as_secs_f64() * 1000.0) {
            self.answered += 1.0;
            self.sum += millis;
            self.sum_of_squares += millis * millis;
        }
    }

    fn put(self, host: &str, out: &mut Emitter) {
        let mean = self.sum / self.answered;
        let variance = (self.sum_of_squares - mean * self.sum) / (self.answered - 1.0).max(1.0);
        out.put(&LATENCY, &[host], mean);
        out.put(&DEVIATION, &[host], variance.abs().sqrt());
        out.put(&LOSS, &[host], 1.0 - self.answered / self.sent);
    }
}

/// An ICMP socket, and the request that it repeats to one address.
struct Echo {
    socket: UdpSocket,
    target: SocketAddr,
    is_raw: bool,
    request: Vec<u8>,
    reply: Vec<u8>,
    sequence: u16,
}

impl Echo {
    async fn open(host: &str, options: &options::Ping) -> Result<Self> {
        let fits = |target: &SocketAddr| match (options.source_address, options.address_family) {
            (Some(source), _) => source.is_ipv4() == target.is_ipv4(),
            (None, AddressFamily::Any) => true,
            (None, family) => (family == AddressFamily::Ipv4) == target.is_ipv4(),
        };
        let target = net::resolve(host, 0).await?.into_iter().find(fits);
        let target = target.context("it has no address of that family")?;
        let protocol = if target.is_ipv4() { Protocol::ICMPV4 } else { Protocol::ICMPV6 };
        let open = |kind: Type| {
            Socket::new(Domain::for_address(target), kind.nonblocking(), Some(protocol))
        };
        let unprivileged = open(Type::DGRAM);
        let is_raw = unprivileged.is_err();
        let socket = unprivileged
            .or_else(|_| open(Type::RAW))
            .context("ping needs the agent's group in net.ipv4.ping_group_range, or CAP_NET_RAW")?;
        match target {
            SocketAddr::V4(_) => socket.set_ttl_v4(options.ttl.into())?,
            SocketAddr::V6(_) => socket.set_unicast_hops_v6(options.ttl.into())?,
        }
        if let Some(device) = &options.device {
            socket
                .bind_device(Some(device.as_bytes()))
                .with_context(|| format!("device {device}"))?;
        }
        if let Some(source) = options.source_address {
            let bound = socket.bind(&SocketAddr::new(source, 0).into());
            bound.with_context(|| format!("cannot send from {source}"))?;
        }
        // A raw socket hears every reply, so the identifier and the data are this one's alone.
        let mut request = vec![0; HEADER + usize::from(options.size)];
        fastrand::fill(&mut request[4..]);
        request[0] = if target.is_ipv4() { 8 } else { 128 };
        let reply = vec![0; request.len() + LONGEST_IP_HEADER];
        let socket = UdpSocket::from_std(socket.into())?;
        Ok(Self { socket, target, is_raw, request, reply, sequence: 0 })
    }

    async fn round_trip(&mut self) -> Result<Duration> {
        self.sequence = self.sequence.wrapping_add(1);
        self.request[6..HEADER].copy_from_slice(&self.sequence.to_be_bytes());
        self.request[2..4].fill(0);
        let checksum = checksum(&self.request);
        self.request[2..4].copy_from_slice(&checksum.to_be_bytes());
        // Other programs' packets may have filled a raw socket, and would crowd out the reply.
        while self.socket.try_recv(&mut self.reply).is_ok() {}
        let start = Instant::now();
        self.socket.send_to(&self.request, self.target).await?;
        loop {
            let (length, sender) = self.socket.recv_from(&mut self.reply).await?;
            if sender.ip() == self.target.ip() && self.is_answer(&self.reply[..length]) {
                return Ok(start.elapsed());
            }
        }
    }

    fn is_answer(&self, packet: &[u8]) -> bool {
        let ip_header = match packet {
            [first, ..] if self.is_raw && self.target.is_ipv4() => usize::from(first & 0xf) * 4,
            _ => 0,
        };
        let icmp = packet.get(ip_header..).unwrap_or_default();
        // For a socket that is not raw, the kernel chooses the identifier and checks it.
        let own = if self.is_raw { 4 } else { 6 };
        icmp.first() == Some(if self.target.is_ipv4() { &0 } else { &129 })
            && icmp.get(own..) == Some(&self.request[own..])
    }
}

/// The Internet checksum. For IPv6 the kernel replaces it.
fn checksum(packet: &[u8]) -> u16 {
    let word = |pair: &[u8]| u16::from_be_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]);
    !packet.chunks(2).map(word).fold(0, |sum: u16, word| {
        let (sum, carry) = sum.overflowing_add(word);
        sum + u16::from(carry)
    })
}
