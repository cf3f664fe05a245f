//! Receives datagrams on a thread of its own. UDP has no flow control, so whatever came while the
//! runtime's thread was busy with a scrape would be lost.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Shutdown, SocketAddr};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::Result;
use parking_lot::Mutex;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::net::SocketAddrAny;
use tokio::runtime::Handle;

use crate::udp_port::UdpPort;

/// The most datagrams that one system call takes.
const MAX_BATCH: usize = 64;
/// The longest that UDP has. Only the memory pages that datagrams reach become resident.
const MAX_DATAGRAM: usize = 64 << 10;
/// Datagrams gather for a microsecond for this many bytes of the socket's buffer, which is what
/// the kernel charges for one small datagram. That holds a million of them a second.
const BYTES_A_MICROSECOND: usize = 832;
const MAX_GATHER: Duration = Duration::from_millis(5);
/// A sender that never pauses must not keep a receiver from stopping.
const LAST_READING: Duration = Duration::from_millis(500);
/// Trying again at once would only spin.
const WAIT_AFTER_ERROR: Duration = Duration::from_millis(100);

/// How a [`UdpReceiver`] makes its batches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Batching {
    /// Hands over what has arrived at once, up to 32 datagrams. For those that hold many values.
    Immediate,
    /// Up to 64 datagrams. After emptying the sockets, it lets more gather for up to 5 ms. For
    /// datagrams so small that waking up costs more than one of them does.
    Gathered,
}

/// A thread that reads some UDP ports, and sleeps while nothing arrives.
///
/// Dropping it hands over what the ports have received, ends the thread and frees them. Do not
/// drop it while holding a lock that its callback takes.
pub struct UdpReceiver {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
    /// The sum of the ports' drops at the last look.
    known_drops: u32,
}

struct Shared {
    ports: Vec<UdpPort>,
    is_stopped: AtomicBool,
    take: Mutex<Take>,
}

type Take = Box<dyn FnMut(Batch) + Send>;

impl UdpReceiver {
    /// Calls `take` with each batch, on a thread of this name. The thread is in the context of the
    /// caller's runtime, if there is one, so `take` may spawn tasks.
    pub fn start(
        thread_name: &str,
        ports: Vec<UdpPort>,
        batching: Batching,
        take: impl FnMut(Batch) + Send + 'static,
    ) -> Result<Self> {
        let pace = Pace::new(batching, &ports)?;
        let take = Mutex::new(Box::new(take) as Take);
        let shared = Arc::new(Shared { ports, is_stopped: AtomicBool::new(false), take });
        let for_thread = shared.clone();
        let runtime = Handle::try_current().ok();
        let thread = thread::Builder::new().name(thread_name.into()).spawn(move || {
            let _context = runtime.as_ref().map(Handle::enter);
            for_thread.receive(pace);
        })?;
        Ok(Self { shared, thread: Some(thread), known_drops: 0 })
    }

    /// Gives further batches to another callback. The ports stay open, so no datagram is missed.
    pub fn redirect(&self, take: impl FnMut(Batch) + Send + 'static) {
        *self.shared.take.lock() = Box::new(take);
    }

    /// The datagrams that the kernel had no room for since the last call.
    pub fn new_drops(&mut self) -> u64 {
        let drops = self.shared.ports.iter().map(UdpPort::drops).fold(0, u32::wrapping_add);
        drops.wrapping_sub(std::mem::replace(&mut self.known_drops, drops)).into()
    }
}

impl Drop for UdpReceiver {
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, SeqCst);
        for port in &self.shared.ports {
            // For an unconnected socket this reports an error, but still wakes whoever waits on it.
            let _ = port.socket.shutdown(Shutdown::Read);
        }
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}

struct Pace {
    batch_size: usize,
    /// The pause after the sockets have been emptied.
    gather: Option<Duration>,
}

impl Pace {
    fn new(batching: Batching, ports: &[UdpPort]) -> io::Result<Self> {
        if batching == Batching::Immediate {
            return Ok(Self { batch_size: MAX_BATCH / 2, gather: None });
        }
        let mut gather = MAX_GATHER;
        for port in ports {
            let micros = port.socket.recv_buffer_size()? / BYTES_A_MICROSECOND;
            gather = gather.min(Duration::from_micros(micros as u64));
        }
        Ok(Self { batch_size: MAX_BATCH, gather: Some(gather) })
    }
}

impl Shared {
    /// Gives each port that has datagrams one batch in turn, until it is stopped.
    fn receive(&self, pace: Pace) {
        let mut slots = Slots::new(pace.batch_size);
        let mut polled: Vec<_> =
            self.ports.iter().map(|port| PollFd::new(&port.socket, PollFlags::IN)).collect();
        // A single port is waited for in recvmmsg itself, which saves a system call.
        let is_single = self.ports.len() == 1;
        let flags = if is_single { libc::MSG_WAITFORONE } else { libc::MSG_DONTWAIT };
        // With no port, nothing could wake the thread.
        while !self.ports.is_empty() && !self.is_stopped.load(SeqCst) {
            if !is_single && let Err(error) = poll(&mut polled, None) {
                wait_after(&error.into());
                continue;
            }
            let mut has_more = false;
            for (index, port) in self.ports.iter().enumerate() {
                if !is_single && polled[index].revents().is_empty() {
                    continue;
                }
                match slots.fill(port, flags) {
                    Ok(()) => {
                        has_more |= slots.lengths.len() == pace.batch_size;
                        self.hand_over(index, &mut slots);
                    }
                    Err(error) => wait_after(&error),
                }
            }
            if let Some(gather) = pace.gather.filter(|_| !has_more) {
                thread::park_timeout(gather);
            }
        }
        let deadline = Instant::now() + LAST_READING;
        for (index, port) in self.ports.iter().enumerate() {
            while Instant::now() < deadline
                && slots.fill(port, libc::MSG_DONTWAIT).is_ok()
                && self.hand_over(index, &mut slots)
            {}
        }
    }

    /// Says whether there was any datagram.
    fn hand_over(&self, port: usize, slots: &mut Slots) -> bool {
        // A socket that was shut down reads as an empty datagram, which nobody sent.
        if self.is_stopped.load(SeqCst) {
            while slots.lengths.pop_if(|length| *length == 0).is_some() {}
        }
        let has_any = !slots.lengths.is_empty();
        if has_any {
            self.take.lock()(Batch { port, slots });
        }
        has_any
    }
}

fn wait_after(error: &io::Error) {
    if !matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) {
        thread::park_timeout(WAIT_AFTER_ERROR);
    }
}

/// Room for one batch.
struct Slots {
    /// [`MAX_DATAGRAM`] for each datagram.
    bytes: Vec<u8>,
    senders: Vec<libc::sockaddr_storage>,
    /// One for each datagram that is held now.
    lengths: Vec<usize>,
}

impl Slots {
    fn new(count: usize) -> Self {
        // SAFETY: it is a C structure of numbers, for which all zeros is a value.
        let nobody: libc::sockaddr_storage = unsafe { std::mem::zeroed() };
        Self {
            bytes: vec![0; count * MAX_DATAGRAM],
            senders: vec![nobody; count],
            lengths: Vec::with_capacity(count),
        }
    }

    /// Takes the datagrams that wait at the port, in place of the last batch.
    fn fill(&mut self, port: &UdpPort, flags: libc::c_int) -> io::Result<()> {
        // SAFETY: it is a C structure of a pointer and a number, for which all zeros is a value.
        let mut pieces: [libc::iovec; MAX_BATCH] = unsafe { std::mem::zeroed() };
        // SAFETY: as above.
        let mut messages: [libc::mmsghdr; MAX_BATCH] = unsafe { std::mem::zeroed() };
        let room = self.senders.len().min(MAX_BATCH);
        let slots = self.bytes.chunks_mut(MAX_DATAGRAM).zip(&mut self.senders);
        for ((bytes, sender), (piece, message)) in slots.zip(pieces.iter_mut().zip(&mut messages)) {
            *piece = libc::iovec { iov_base: bytes.as_mut_ptr().cast(), iov_len: bytes.len() };
            let header = &mut message.msg_hdr;
            header.msg_iov = piece;
            header.msg_iovlen = 1;
            header.msg_namelen = size_of_val(sender) as libc::socklen_t;
            header.msg_name = std::ptr::from_mut(sender).cast();
        }
        let socket = port.socket.as_raw_fd();
        let no_timeout = std::ptr::null_mut();
        // SAFETY: each of the first `room` messages points to one sender and one piece, and each
        // piece into `bytes`, all of which outlive the call. Neither the standard library nor
        // rustix has recvmmsg.
        let count = unsafe {
            libc::recvmmsg(socket, messages.as_mut_ptr(), room as _, flags as _, no_timeout)
        };
        let count = usize::try_from(count).map_err(|_| io::Error::last_os_error())?;
        self.lengths.clear();
        self.lengths.extend(messages[..count].iter().map(|message| message.msg_len as usize));
        Ok(())
    }
}

/// The datagrams that one system call took from one port.
#[derive(Clone, Copy)]
pub struct Batch<'a> {
    /// The port's index among those that the receiver was started with.
    pub port: usize,
    slots: &'a Slots,
}

impl<'a> Batch<'a> {
    /// In the order of their arrival.
    pub fn datagrams(self) -> impl Iterator<Item = Datagram<'a>> {
        let Slots { bytes, senders, lengths } = self.slots;
        let slots = bytes.chunks(MAX_DATAGRAM).zip(senders).zip(lengths);
        slots.map(|((bytes, sender), length)| Datagram { bytes: &bytes[..*length], sender })
    }
}

/// One datagram of a [`Batch`].
#[derive(Clone, Copy)]
pub struct Datagram<'a> {
    pub bytes: &'a [u8],
    sender: &'a libc::sockaddr_storage,
}

impl Datagram<'_> {
    /// It is decoded only when asked for.
    pub fn sender(&self) -> SocketAddr {
        const UNKNOWN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0);
        let length = size_of::<libc::sockaddr_in6>() as _;
        // SAFETY: all of the storage is initialised, and it is longer than an IPv6 address, which
        // is the longest that a UDP socket gives.
        let sender = unsafe { SocketAddrAny::read(std::ptr::from_ref(self.sender).cast(), length) };
        sender.try_into().unwrap_or(UNKNOWN)
    }
}

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;
    use std::sync::mpsc;

    use super::*;
    use crate::UdpOptions;

    const PATIENCE: Duration = Duration::from_secs(30);
    const BOTH: [Batching; 2] = [Batching::Immediate, Batching::Gathered];

    #[derive(Debug, PartialEq)]
    struct Received {
        port: usize,
        sender: SocketAddr,
        bytes: Vec<u8>,
    }

    fn bind(buffer_bytes: usize) -> (UdpPort, SocketAddr) {
        let any_port = "127.0.0.1:0".parse().unwrap();
        let port = UdpPort::bind(any_port, UdpOptions::with_buffer(buffer_bytes)).unwrap();
        let address = port.socket.local_addr().unwrap().as_socket().unwrap();
        (port, address)
    }

    fn start(ports: Vec<UdpPort>, batching: Batching) -> (UdpReceiver, mpsc::Receiver<Received>) {
        let (channel, received) = mpsc::channel();
        let take = move |batch: Batch| {
            for datagram in batch.datagrams() {
                let bytes = datagram.bytes.to_vec();
                let _ =
                    channel.send(Received { port: batch.port, sender: datagram.sender(), bytes });
            }
        };
        (UdpReceiver::start("test", ports, batching, take).unwrap(), received)
    }

    fn client() -> UdpSocket {
        UdpSocket::bind("127.0.0.1:0").unwrap()
    }

    #[test]
    fn datagrams_come_whole_and_in_order_with_their_senders() {
        for batching in BOTH {
            let (port, address) = bind(1 << 20);
            let clients = [client(), client()];
            // More than a batch waits, with the shortest and the longest that UDP has.
            let lengths = (0..2 * MAX_BATCH).chain([65_507]);
            let send = |length: usize| {
                let client = &clients[length % 2];
                let bytes = vec![length as u8; length];
                client.send_to(&bytes, address).unwrap();
                Received { port: 0, sender: client.local_addr().unwrap(), bytes }
            };
            let sent: Vec<_> = lengths.map(send).collect();
            let (mut receiver, received) = start(vec![port], batching);
            for expected in sent {
                assert_eq!(received.recv_timeout(PATIENCE).unwrap(), expected);
            }
            assert_eq!(receiver.new_drops(), 0);
        }
    }

    #[test]
    fn a_busy_port_does_not_starve_another() {
        let (busy, busy_address) = bind(1 << 20);
        let (quiet, quiet_address) = bind(1 << 20);
        for _ in 0..100 {
            client().send_to(b"busy", busy_address).unwrap();
        }
        client().send_to(b"quiet", quiet_address).unwrap();
        let (_receiver, received) = start(vec![busy, quiet], Batching::Immediate);
        let all: Vec<_> = (0..101).map(|_| received.recv_timeout(PATIENCE).unwrap()).collect();
        assert_eq!(all.iter().position(|datagram| datagram.port == 1), Some(32));
        assert_eq!(all[32].bytes, b"quiet");

        client().send_to(b"later", quiet_address).unwrap();
        assert_eq!(received.recv_timeout(PATIENCE).unwrap().bytes, b"later");
    }

    #[test]
    fn each_datagram_is_received_or_counted_as_dropped_once() {
        let (ports, addresses): (Vec<_>, Vec<_>) = (0..2).map(|_| bind(4096)).unzip();
        for address in addresses.iter().cycle().take(100) {
            client().send_to(&[0; 1000], address).unwrap();
        }
        let (mut receiver, received) = start(ports, Batching::Immediate);
        let dropped = receiver.new_drops();
        assert!((50..100).contains(&dropped), "{dropped}");
        for _ in dropped..100 {
            received.recv_timeout(PATIENCE).unwrap();
        }
        assert_eq!(receiver.new_drops(), 0);
        drop(receiver);
        assert_eq!(received.iter().count(), 0);
    }

    #[test]
    fn dropping_it_frees_the_ports_and_hands_over_nothing_that_was_not_sent() {
        for (batching, count) in BOTH.into_iter().flat_map(|it| [(it, 0), (it, 1), (it, 3)]) {
            let (ports, addresses): (Vec<_>, Vec<_>) = (0..count).map(|_| bind(4096)).unzip();
            let (receiver, received) = start(ports, batching);
            for address in &addresses {
                assert!(UdpSocket::bind(address).is_err());
                client().send_to(b"one", address).unwrap();
                received.recv_timeout(PATIENCE).unwrap();
            }
            drop(receiver);
            for address in addresses {
                UdpSocket::bind(address).unwrap();
            }
            assert_eq!(received.iter().count(), 0);
        }
    }

    #[test]
    fn what_has_arrived_is_handed_over_before_it_stops() {
        for batching in BOTH {
            let (port, address) = bind(1 << 20);
            (0..200).for_each(|_| drop(client().send_to(b"one", address)));
            let (receiver, received) = start(vec![port], batching);
            drop(receiver);
            assert_eq!(received.iter().count(), 200);
        }
    }

    #[tokio::test]
    async fn the_callback_can_spawn_a_task() {
        let (port, address) = bind(4096);
        let (channel, mut lengths) = tokio::sync::mpsc::unbounded_channel();
        let take = move |batch: Batch| {
            let channel = channel.clone();
            let length: usize = batch.datagrams().map(|datagram| datagram.bytes.len()).sum();
            tokio::spawn(async move { channel.send(length) });
        };
        let _receiver = UdpReceiver::start("test", vec![port], Batching::Immediate, take).unwrap();
        client().send_to(b"one", address).unwrap();
        assert_eq!(tokio::time::timeout(PATIENCE, lengths.recv()).await, Ok(Some(3)));
    }
}
