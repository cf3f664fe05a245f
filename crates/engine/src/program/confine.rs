//! Keeps a program away from the agent's secrets, with Landlock.
//!
//! In a pod the program has the agent's user, so file modes would let it read the service
//! account's token and the last good configuration. Landlock can only allow, so everything beside
//! the hidden directories is allowed, one level after the other.

use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::Once;

use anyhow::{Context as _, Result};
use landlock::{
    ABI, AccessFs, BitFlags, PathBeneath, Ruleset, RulesetAttr, RulesetCreated, RulesetCreatedAttr,
};
use rustix::fs::{Mode, OFlags};
use tokio::process::Command;
use tracing::warn;

use crate::settings::Settings;

const MOUNTED_SECRETS: [&str; 2] = ["/var/run/secrets", "/run/secrets"];

/// Does nothing where any program may run: whoever writes that configuration is trusted, and
/// Landlock would keep their scripts from using sudo.
pub(super) fn confine(command: &mut Command, settings: &Settings) -> Result<()> {
    let Some(allowed) = settings.permissions.shown_to_programs() else { return Ok(()) };
    let Some(mut rules) = empty_rules().context("cannot confine the program")? else {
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
        real(&path).inspect(|path| allow_all_but(&mut rules, path, &hidden));
    }
    // The host's root holds the state directory too, under another name.
    hidden.extend(real(host.root()).filter(|_| !host.is_own()));
    allow_all_but(&mut rules, Path::new("/"), &hidden);
    let mut rules = Some(rules);
    let enter = move || {
        let restricted = rules.take().ok_or(io::ErrorKind::InvalidInput)?.restrict_self();
        restricted.map(drop).map_err(|_| io::Error::last_os_error())
    };
    // SAFETY: between fork and exec it only makes system calls, and neither locks nor allocates.
    unsafe { command.pre_exec(enter) };
    Ok(())
}

/// Reading, writing, making, moving and removing files. A kernel ignores the rights that it does
/// not know. Listing a directory and running a program stay allowed everywhere.
fn rights() -> BitFlags<AccessFs> {
    AccessFs::from_write(ABI::V3) | AccessFs::ReadFile
}

/// Rules that allow nothing yet. `None` if the kernel has no Landlock.
fn empty_rules() -> Result<Option<RulesetCreated>> {
    let rules = Ruleset::default().handle_access(rights())?.create()?;
    let descriptor: Option<OwnedFd> = rules.try_clone()?.into();
    Ok(descriptor.map(|_| rules))
}

/// What cannot be opened stays out of the program's reach, which is the safe side.
fn allow_all_but(rules: &mut RulesetCreated, path: &Path, hidden: &[PathBuf]) {
    if hidden.iter().any(|hidden| path.starts_with(hidden)) {
        return;
    }
    if hidden.iter().any(|hidden| hidden.starts_with(path)) {
        let entries = path.read_dir().into_iter().flatten().flatten();
        return entries.for_each(|entry| allow_all_but(rules, &entry.path(), hidden));
    }
    // landlock's own PathFd follows links, and one could lead to a hidden directory.
    let flags = OFlags::PATH | OFlags::CLOEXEC | OFlags::NOFOLLOW;
    if let Ok(file) = rustix::fs::open(path, flags, Mode::empty()) {
        let _ = rules.add_rule(PathBeneath::new(file, rights()));
    }
}
