//! The chores of a Unix daemon. All of them run before the first thread starts.

use std::ffi::CString;
use std::fs::{File, TryLockError};
use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

const DEFAULT_PID_FILE: &str = "/var/run/rrdcached.pid";

/// Locked while the daemon runs, so one that a crash left does not stop the next start.
pub struct PidFile(Option<(File, PathBuf)>);

impl PidFile {
    /// Only a file that was asked for by name must be available.
    pub fn claim(path: Option<&Path>) -> Result<Self> {
        let claim = |path: &Path| {
            let file = File::options().write(true).create(true).truncate(false).open(path);
            let file =
                file.with_context(|| format!("cannot create the PID file {}", path.display()))?;
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                bail!("another daemon runs with the PID file {}", path.display());
            }
            Ok((file, path.to_owned()))
        };
        let claimed = match path {
            Some(path) => {
                path.parent().into_iter().try_for_each(std::fs::create_dir_all)?;
                Some(claim(path)?)
            }
            None => claim(DEFAULT_PID_FILE.as_ref())
                .inspect_err(|error| tracing::info!("{error:#}"))
                .ok(),
        };
        Ok(Self(claimed))
    }

    pub fn record(&mut self) -> io::Result<()> {
        let Some((file, _)) = &mut self.0 else { return Ok(()) };
        file.set_len(0)?;
        writeln!(file, "{}", std::process::id())
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        self.0.iter().for_each(|(_, path)| drop(std::fs::remove_file(path)));
    }
}

/// The child of a fork. Its parent exits once it is released, or with failure if the child ends.
pub struct Detached(PipeWriter);

impl Detached {
    pub fn fork() -> Result<Self> {
        let (mut from_child, to_parent) = io::pipe()?;
        // SAFETY: the process has one thread, so the child may do anything that the parent could.
        if check(unsafe { libc::fork() }).context("cannot fork")? > 0 {
            drop(to_parent);
            std::process::exit(from_child.read_exact(&mut [0]).map_or(1, |()| 0));
        }
        rustix::process::setsid()?;
        Ok(Self(to_parent))
    }

    pub fn release_parent(mut self) -> io::Result<()> {
        let null = File::options().read(true).write(true).open("/dev/null")?;
        for standard in 0..3 {
            // SAFETY: both descriptors are open, and nothing owns the standard ones.
            check(unsafe { libc::dup2(null.as_raw_fd(), standard) })?;
        }
        self.0.write_all(&[0])
    }
}

fn check(result: libc::c_int) -> io::Result<libc::c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

pub fn group_id(group: &str) -> Result<u32> {
    let name = CString::new(group)?;
    // SAFETY: the name is a C string, and no other thread can overwrite the entry.
    let found = unsafe { libc::getgrnam(name.as_ptr()).as_ref() }.map(|entry| entry.gr_gid);
    found.or(group.parse().ok()).with_context(|| format!("there is no group {group}"))
}

/// The user's id, and their own group if they have an entry.
fn user_ids(user: &str) -> Result<(u32, Option<u32>)> {
    let name = CString::new(user)?;
    // SAFETY: as in `group_id`.
    let found = unsafe {
        user.parse()
            .map_or_else(|_| libc::getpwnam(name.as_ptr()), |id| libc::getpwuid(id))
            .as_ref()
    };
    let by_number = user.parse().ok().map(|id| (id, None));
    found
        .map(|entry| (entry.pw_uid, Some(entry.pw_gid)))
        .or(by_number)
        .with_context(|| format!("there is no user {user}"))
}

pub fn drop_privileges(user: Option<&str>, group: Option<&str>) -> Result<()> {
    let (user, own_group) = user.map(user_ids).transpose()?.unzip();
    if let Some(group) = group.map(group_id).transpose()?.or(own_group.flatten()) {
        if rustix::process::geteuid().is_root() {
            // SAFETY: it reads one id from a live variable.
            check(unsafe { libc::setgroups(1, &raw const group) })
                .context("cannot leave root's groups")?;
        }
        // SAFETY: it takes no pointer.
        check(unsafe { libc::setgid(group) })
            .with_context(|| format!("cannot become group {group}"))?;
    }
    if let Some(user) = user {
        // SAFETY: it takes no pointer.
        check(unsafe { libc::setuid(user) })
            .with_context(|| format!("cannot become user {user}"))?;
    }
    Ok(())
}
