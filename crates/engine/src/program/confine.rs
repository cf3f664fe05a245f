//! Keeps a program away from the agent's secrets, with Landlock.
//!
//! In a pod the program has the agent's user, so file modes would let it read the service
//! account's token and the last good configuration. Landlock can only allow, so everything beside
//! the hidden directories is allowed, one level after the other.

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::Once;

use anyhow::{Context as _, Result};
use rustix::fs::{FileType, Mode, OFlags};
use tokio::process::Command;
use tracing::warn;

use crate::settings::Settings;

const MOUNTED_SECRETS: [&str; 2] = ["/var/run/secrets", "/run/secrets"];

// The numbers of <linux/landlock.h>.
const ASK_VERSION: u32 = 1;
const PATH_BENEATH: u32 = 1;
const READ_AND_WRITE_FILES: u64 = 0b110;
const MAKE_AND_REMOVE_FILES: u64 = 0b1_1111_1111_0000;
/// Since version 2.
const MOVE_FILES: u64 = 1 << 13;
/// Since version 3.
const TRUNCATE_FILES: u64 = 1 << 14;

#[repr(C, packed)]
struct PathRule {
    rights: u64,
    descriptor: i32,
}

struct Rules {
    descriptor: OwnedFd,
    rights: u64,
}

/// Does nothing where any program may run: whoever writes that configuration is trusted, and
/// Landlock would keep their scripts from using sudo.
pub(super) fn confine(command: &mut Command, settings: &Settings) -> Result<()> {
    let Some(allowed) = settings.permissions.shown_to_programs() else { return Ok(()) };
    let Some(rules) = Rules::new().context("cannot confine the program")? else {
        static SAID: Once = Once::new();
        SAID.call_once(|| {
            warn!("this kernel has no Landlock, so programs can read the agent's files")
        });
        return Ok(());
    };
    // A directory that is made while the program runs would be in an allowed one.
    let _ = std::fs::create_dir_all(&settings.state_dir);
    let host = &settings.host;
    let real = |path: &Path| path.canonicalize().ok();
    let secret = MOUNTED_SECRETS.map(Path::new).into_iter().chain([&*settings.state_dir]);
    let mut hidden: Vec<_> = secret.filter_map(real).collect();
    for path in allowed.into_iter().chain(["proc", "sys"].map(|name| host.path(name))) {
        real(&path).inspect(|path| rules.allow_all_but(path, &hidden));
    }
    // The host's root holds the state directory too, under another name.
    hidden.extend(real(host.root()).filter(|_| !host.is_own()));
    rules.allow_all_but(Path::new("/"), &hidden);
    let enter = move || {
        rustix::thread::set_no_new_privs(true)?;
        // SAFETY: it takes only numbers.
        checked(unsafe {
            libc::syscall(libc::SYS_landlock_restrict_self, rules.descriptor.as_raw_fd(), 0)
        })
        .map(drop)
    };
    // SAFETY: between fork and exec it makes two system calls, and neither locks nor allocates.
    unsafe { command.pre_exec(enter) };
    Ok(())
}

fn checked(result: libc::c_long) -> io::Result<i32> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result as i32) }
}

impl Rules {
    /// `None` if the kernel has no Landlock.
    fn new() -> io::Result<Option<Self>> {
        let create = |rights: *const u64, size: usize, flags: u32| {
            // SAFETY: the kernel reads `size` bytes at `rights`, and both calls below have them.
            checked(unsafe {
                libc::syscall(libc::SYS_landlock_create_ruleset, rights, size, flags)
            })
        };
        let Ok(version) = create(std::ptr::null(), 0, ASK_VERSION) else { return Ok(None) };
        let since = |first, right| if version >= first { right } else { 0 };
        let rights = READ_AND_WRITE_FILES
            | MAKE_AND_REMOVE_FILES
            | since(2, MOVE_FILES)
            | since(3, TRUNCATE_FILES);
        let descriptor = create(&rights, size_of::<u64>(), 0)?;
        // SAFETY: the kernel has just made this descriptor, and nobody else has it.
        Ok(Some(Self { descriptor: unsafe { OwnedFd::from_raw_fd(descriptor) }, rights }))
    }

    /// What cannot be opened stays out of the program's reach, which is the safe side.
    fn allow_all_but(&self, path: &Path, hidden: &[PathBuf]) {
        if hidden.iter().any(|hidden| path.starts_with(hidden)) {
            return;
        }
        if hidden.iter().any(|hidden| hidden.starts_with(path)) {
            let entries = path.read_dir().into_iter().flatten().flatten();
            return entries.for_each(|entry| self.allow_all_but(&entry.path(), hidden));
        }
        let _ = self.allow(path);
    }

    fn allow(&self, path: &Path) -> io::Result<()> {
        let flags = OFlags::PATH | OFlags::CLOEXEC | OFlags::NOFOLLOW;
        let file = rustix::fs::open(path, flags, Mode::empty())?;
        let rights = match FileType::from_raw_mode(rustix::fs::fstat(&file)?.st_mode) {
            FileType::Directory => self.rights,
            _ => self.rights & (READ_AND_WRITE_FILES | TRUNCATE_FILES),
        };
        let rule = PathRule { rights, descriptor: file.as_raw_fd() };
        let rules = &self.descriptor;
        // SAFETY: `rule` has the layout of landlock_path_beneath_attr, and outlives the call.
        let added = unsafe {
            libc::syscall(libc::SYS_landlock_add_rule, rules.as_raw_fd(), PATH_BENEATH, &rule, 0)
        };
        checked(added).map(drop)
    }
}
