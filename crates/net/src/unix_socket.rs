//! A listening Unix socket, whose file goes when it does.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, lchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use pollard_config::plugins::listeners::Unixsock;
use socket2::{Domain, SockAddr, Type};
use tokio::net::{UnixListener, UnixStream};

use crate::accept::accept;

/// A listener that removes its file when it is dropped.
pub struct UnixSocket {
    listener: UnixListener,
    _file: OwnFile,
}

/// The socket's file. Another program may have put its own in that place, which is left alone.
struct OwnFile {
    path: PathBuf,
    inode: u64,
}

impl Drop for OwnFile {
    fn drop(&mut self) {
        if self.path.symlink_metadata().is_ok_and(|found| found.ino() == self.inode) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

impl UnixSocket {
    /// A stream socket.
    pub fn bind(path: &Path, options: &Unixsock) -> Result<Self> {
        Self::bind_as(Type::STREAM, path, options)
    }

    /// Replaces a socket that nobody listens on, or any socket with `deleteSocket`.
    pub fn bind_as(kind: Type, path: &Path, options: &Unixsock) -> Result<Self> {
        Self::make(kind, path, options)
            .with_context(|| format!("cannot listen on {}", path.display()))
    }

    fn make(kind: Type, path: &Path, options: &Unixsock) -> Result<Self> {
        let address = SockAddr::unix(path)?;
        let new_socket = || socket2::Socket::new(Domain::UNIX, kind.nonblocking(), None);
        if let Ok(found) = path.symlink_metadata() {
            ensure!(found.file_type().is_socket(), "a file that is no socket has that name");
            let is_dead = new_socket()?
                .connect(&address)
                .is_err_and(|error| error.kind() == std::io::ErrorKind::ConnectionRefused);
            ensure!(
                is_dead || options.delete_socket,
                "another program listens there; stop it, or set deleteSocket"
            );
            fs::remove_file(path)?;
        }
        let socket = new_socket()?;
        socket.bind(&address)?;
        let file = OwnFile { path: path.to_owned(), inode: path.symlink_metadata()?.ino() };
        // Nobody can connect before `listen`, so nobody gets in under the umask's permissions.
        let mode = u32::from_str_radix(&options.socket_perms, 8)?;
        fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
        match &options.socket_group {
            Some(name) => {
                let group =
                    group_id(name).with_context(|| format!("there is no group {name:?}"))?;
                lchown(path, None, Some(group))
                    .with_context(|| format!("cannot give it to the group {name:?}"))?;
            }
            None => drop(lchown(path, None, group_id("collectd"))),
        }
        socket.listen(128)?;
        Ok(Self { listener: UnixListener::from_std(socket.into())?, _file: file })
    }

    pub async fn accept(&self) -> UnixStream {
        accept(|| self.listener.accept()).await
    }
}

/// The agent is static, so it has no NSS.
fn group_id(name: &str) -> Option<u32> {
    name.parse().ok().or_else(|| {
        let groups = fs::read_to_string("/etc/group").ok()?;
        let mut entries = groups.lines().map(|line| line.split(':'));
        entries.find(|fields| fields.clone().next() == Some(name))?.nth(2)?.parse().ok()
    })
}
