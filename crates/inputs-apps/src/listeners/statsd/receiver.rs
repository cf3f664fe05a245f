//! Receives datagrams on a thread of its own. UDP has no flow control, so whatever came while the
//! runtime's thread was busy with a scrape would be lost.

use std::io;
use std::net::{Shutdown, SocketAddr};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::Result;
use socket2::{Domain, Socket, Type};

/// How many datagrams one system call takes.
const BATCH: usize = 64;
/// The longest that UDP has. Only the pages that datagrams reach take memory.
const MAX_DATAGRAM: usize = 64 << 10;
/// What is asked for; the kernel grants at most net.core.rmem_max.
const SOCKET_BUFFER: usize = 4 << 20;
/// Waking up costs more than a datagram does, so after emptying the socket the thread lets more
/// gather: a microsecond for this many bytes of the socket's buffer, which is what the kernel
/// charges for one small datagram. That holds a million of them a second.
const BYTES_A_MICROSECOND: usize = 832;
const MAX_GATHER: Duration = Duration::from_millis(5);

/// Dropping it ends the thread and frees the port.
pub(super) struct Receiver {
    shared: Arc<(Socket, AtomicBool)>,
    thread: Option<JoinHandle<()>>,
}

impl Receiver {
    pub fn start(
        address: SocketAddr,
        mut take: impl FnMut(&mut dyn Iterator<Item = &[u8]>) + Send + 'static,
    ) -> Result<Self> {
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        socket.set_recv_buffer_size(SOCKET_BUFFER)?;
        socket.bind(&address.into())?;
        let micros = socket.recv_buffer_size()? / BYTES_A_MICROSECOND;
        let gather = Duration::from_micros(micros as u64).min(MAX_GATHER);
        let shared = Arc::new((socket, AtomicBool::new(false)));
        let own = shared.clone();
        let thread = std::thread::Builder::new().name("statsd".into()).spawn(move || {
            let (socket, is_stopped) = &*own;
            let mut buffer = vec![0; BATCH * MAX_DATAGRAM];
            let mut lengths = Vec::with_capacity(BATCH);
            while !is_stopped.load(SeqCst) {
                if receive(socket, &mut buffer, &mut lengths).is_ok() {
                    let slots = buffer.chunks(MAX_DATAGRAM).zip(&lengths);
                    take(&mut slots.map(|(slot, length)| &slot[..*length]));
                }
                if lengths.len() < BATCH {
                    std::thread::sleep(gather);
                }
            }
        })?;
        Ok(Self { shared, thread: Some(thread) })
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.shared.1.store(true, SeqCst);
        // For a socket with no peer this reports an error, but still wakes whoever waits on it.
        let _ = self.shared.0.shutdown(Shutdown::Read);
        self.thread.take().map(JoinHandle::join);
    }
}

/// Waits for a datagram, and takes those that are there. Each gets its own slot of the buffer.
fn receive(socket: &Socket, buffer: &mut [u8], lengths: &mut Vec<usize>) -> io::Result<()> {
    // SAFETY: both are C structures of numbers and pointers, for which all zeros is a value.
    let (mut slots, mut messages): ([libc::iovec; BATCH], [libc::mmsghdr; BATCH]) =
        unsafe { std::mem::zeroed() };
    for ((bytes, slot), message) in
        buffer.chunks_mut(MAX_DATAGRAM).zip(&mut slots).zip(&mut messages)
    {
        *slot = libc::iovec { iov_base: bytes.as_mut_ptr().cast(), iov_len: bytes.len() };
        (message.msg_hdr.msg_iov, message.msg_hdr.msg_iovlen) = (slot, 1);
    }
    // SAFETY: each message points to one slot and each slot into `buffer`, all of which outlive
    // the call. Neither the standard library nor rustix has recvmmsg.
    let count = unsafe {
        let first = messages.as_mut_ptr();
        let no_timeout = std::ptr::null_mut();
        libc::recvmmsg(socket.as_raw_fd(), first, BATCH as _, libc::MSG_WAITFORONE as _, no_timeout)
    };
    lengths.clear();
    let count = usize::try_from(count).map_err(|_| io::Error::last_os_error())?;
    lengths.extend(messages[..count].iter().map(|message| message.msg_len as usize));
    Ok(())
}
