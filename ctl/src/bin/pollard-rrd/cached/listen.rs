//! Listening sockets, with a thread for each connection.

use std::fs;
use std::io::Write;
use std::net::{TcpListener, ToSocketAddrs};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use pollard_rrd::protocol::Address;
use rustix::fs::Mode;
use rustix::net::{SocketFlags, sockopt};

use super::command::Permissions;
use super::flags::Socket;
use super::{Daemon, process, session};

/// The most connections to one socket.
const MAX_CONNECTIONS: usize = 4096;
/// The first descriptor that systemd passes.
const FIRST_INHERITED: i32 = 3;

/// A listening socket, and the commands that it accepts.
pub struct Listener {
    socket: Arc<OwnedFd>,
    permissions: Permissions,
    /// Removed at exit.
    path: Option<PathBuf>,
}

/// Opens the sockets, or takes those that systemd has opened, with the first one's permissions.
pub fn open(sockets: &[Socket]) -> Result<Vec<Listener>> {
    let number = |name| std::env::var(name).ok()?.parse::<u32>().ok();
    let inherited = number("LISTEN_FDS")
        .filter(|_| number("LISTEN_PID") == Some(std::process::id()))
        .unwrap_or(0);
    let mut listeners = Vec::new();
    for &Socket { ref address, permissions, mode, ref group } in sockets {
        let listener =
            |socket: OwnedFd, path| Listener { socket: Arc::new(socket), permissions, path };
        if inherited > 0 {
            // SAFETY: systemd passed these descriptors to this process, and nothing else owns them.
            let take = |descriptor| listener(unsafe { OwnedFd::from_raw_fd(descriptor) }, None);
            return Ok((FIRST_INHERITED..).take(inherited as usize).map(take).collect());
        }
        match address {
            Address::Unix(path) => {
                let socket = bind_unix(path, mode, group.as_deref())
                    .with_context(|| format!("cannot listen on {}", path.display()))?;
                listeners.push(listener(socket.into(), Some(path.clone())));
            }
            Address::Tcp(host, port) => {
                let bound = bind_tcp(host, *port)
                    .with_context(|| format!("cannot listen on {host}:{port}"))?;
                listeners.extend(bound.into_iter().map(|socket| listener(socket.into(), None)));
            }
        }
    }
    Ok(listeners)
}

fn bind_unix(path: &Path, mode: Option<u32>, group: Option<&str>) -> Result<UnixListener> {
    path.parent().into_iter().try_for_each(fs::create_dir_all)?;
    if path.symlink_metadata().is_ok_and(|old| old.file_type().is_socket()) {
        ensure!(UnixStream::connect(path).is_err(), "another daemon answers there");
        fs::remove_file(path)?;
    }
    let group = group.map(process::group_id).transpose()?;
    let Some(mode) = mode.or(group.map(|_| 0o760)) else { return Ok(UnixListener::bind(path)?) };
    // Closed to others from the start, or they could connect before the mode is set.
    let umask = rustix::process::umask(Mode::from_raw_mode(0o177));
    let listener = UnixListener::bind(path);
    rustix::process::umask(umask);
    let listener = listener?;
    std::os::unix::fs::chown(path, None, group)?;
    fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
    Ok(listener)
}

/// Every address of the host that can be bound. IPv6's wildcard usually takes IPv4 as well.
fn bind_tcp(host: &str, port: u16) -> Result<Vec<TcpListener>> {
    let hosts: &[&str] = if host.is_empty() { &["::", "0.0.0.0"] } else { &[host] };
    let mut bound = Vec::new();
    let mut failure = None;
    for host in hosts {
        for address in (*host, port).to_socket_addrs()? {
            match TcpListener::bind(address) {
                Ok(listener) => bound.push(listener),
                Err(error) => failure = Some(error),
            }
        }
    }
    match failure {
        Some(error) if bound.is_empty() => Err(error.into()),
        _ => Ok(bound),
    }
}

impl Listener {
    pub fn serve(&self, daemon: &Arc<Daemon>) -> Result<()> {
        let socket = Arc::clone(&self.socket);
        let permissions = self.permissions;
        let daemon = Arc::clone(daemon);
        let connections = Arc::new(());
        let accept = move || loop {
            let Ok(stream) = rustix::net::accept_with(&socket, SocketFlags::CLOEXEC) else {
                // Out of descriptors, most likely; some will be free again soon.
                std::thread::sleep(Duration::from_millis(100));
                continue;
            };
            // Neither applies to a Unix socket.
            let _ = sockopt::set_tcp_nodelay(&stream, true);
            let _ = sockopt::set_socket_keepalive(&stream, true);
            let mut stream = fs::File::from(stream);
            if Arc::strong_count(&connections) > MAX_CONNECTIONS {
                let _ = stream.write_all(b"-1 Too many connections.\n");
                continue;
            }
            let daemon = Arc::clone(&daemon);
            let counted = Arc::clone(&connections);
            let _ = std::thread::Builder::new().spawn(move || {
                if let Err(error) = session::run(&daemon, &stream, permissions) {
                    tracing::debug!("a connection failed: {error}");
                }
                drop(counted);
            });
        };
        std::thread::Builder::new().name("accept".into()).spawn(accept)?;
        Ok(())
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.path.iter().for_each(|path| drop(fs::remove_file(path)));
    }
}
