//! Which host files and programs a configuration may name.
//!
//! Whoever may write a custom resource must not thereby get every node's files, so in a cluster
//! nothing is allowed until the chart's values say so.

use std::fs::File;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use pollard_host::Host;
use rustix::fs::{CWD, Mode, OFlags, ResolveFlags};
use rustix::io::Errno;

/// The kernel's own limit.
const MAX_LINKS: usize = 40;

/// The allowed paths and programs.
#[derive(Clone, Debug)]
pub struct Permissions {
    /// Has no symbolic link in its root.
    host: Host,
    /// `None` allows everything.
    paths: Option<Vec<PathBuf>>,
    programs: Option<Vec<PathBuf>>,
}

impl Permissions {
    pub fn new(host: Host, paths: Option<Vec<PathBuf>>, programs: Option<Vec<PathBuf>>) -> Self {
        Self { host: host.root().canonicalize().map_or(host, Host::new), paths, programs }
    }

    pub fn unrestricted(host: Host) -> Self {
        Self::new(host, None, None)
    }

    /// Where an allowed path of the host really is, under the host root. It need not exist.
    /// Links change, so ask again at each use.
    pub fn host_path(&self, path: &Path) -> Result<PathBuf> {
        ensure!(path.is_absolute(), "{}: write the whole path, from /", path.display());
        let real = self.resolve(path)?;
        let within = |allowed: &PathBuf| {
            self.resolve(allowed).is_ok_and(|allowed| real.starts_with(allowed))
        };
        if self.paths.as_ref().is_some_and(|allowed| !allowed.iter().any(within)) {
            bail!(
                "{} is not an allowed path; allow it in the chart's values, or with --allow-path",
                path.display()
            );
        }
        Ok(self.host.path(real))
    }

    /// Opens an allowed file of the host for reading, without blocking if it is a pipe.
    pub fn open(&self, path: &Path) -> Result<File> {
        let real = self.host_path(path)?;
        let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY;
        // The path has no links now; one that is put there after the check makes this fail.
        let opened = match rustix::fs::openat2(
            CWD,
            &real,
            flags,
            Mode::empty(),
            ResolveFlags::NO_SYMLINKS,
        ) {
            Err(Errno::NOSYS | Errno::PERM) => {
                rustix::fs::open(&real, flags | OFlags::NOFOLLOW, Mode::empty())
            }
            opened => opened,
        };
        opened
            .map(File::from)
            .map_err(std::io::Error::from)
            .with_context(|| path.display().to_string())
    }

    /// Where an allowed program really is. Programs are the agent's own, not under the host root.
    pub fn program(&self, path: &Path) -> Result<PathBuf> {
        let real = path.canonicalize().with_context(|| path.display().to_string());
        let within = |allowed: &PathBuf| matches!((&real, allowed.canonicalize()), (Ok(real), Ok(allowed)) if real.starts_with(&allowed));
        if self.programs.as_ref().is_some_and(|allowed| !allowed.iter().any(within)) {
            bail!(
                "{} is not an allowed program; allow it in the chart's values, or with --allow-program",
                path.display()
            );
        }
        real
    }

    /// The allowed programs and paths, as this process reaches them. `None` if any program may run.
    pub fn shown_to_programs(&self) -> Option<Vec<PathBuf>> {
        let paths = self.paths.clone().unwrap_or_else(|| vec!["/".into()]).into_iter();
        let paths = paths.filter_map(|path| Some(self.host.path(self.resolve(&path).ok()?)));
        Some(self.programs.clone()?.into_iter().chain(paths).collect())
    }

    /// Follows links as the host would: an absolute one starts again at the host's root.
    fn resolve(&self, path: &Path) -> Result<PathBuf> {
        let mut real = PathBuf::from("/");
        let mut rest = path.to_owned();
        let mut links = 0;
        loop {
            let mut components = rest.components();
            let Some(first) = components.next() else { return Ok(real) };
            let mut after = components.as_path().to_owned();
            match first {
                Component::RootDir => real = "/".into(),
                Component::ParentDir => drop(real.pop()),
                Component::Normal(name) => match self.host.path(real.join(name)).read_link() {
                    Ok(target) => {
                        after = target.join(after);
                        links += 1;
                    }
                    Err(_) => real.push(name),
                },
                Component::CurDir | Component::Prefix(_) => {}
            }
            ensure!(links <= MAX_LINKS, "{}: too many symbolic links", path.display());
            rest = after;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn nothing_leads_out_of_an_allowed_directory() {
        let root = tempfile::tempdir().unwrap();
        let at = |path: &str| root.path().canonicalize().unwrap().join(path);
        std::fs::create_dir_all(at("var/log")).unwrap();
        std::fs::write(at("var/log/app"), "").unwrap();
        symlink("/var/log/app", at("var/log/current")).unwrap();
        symlink("../../etc/shadow", at("var/log/out")).unwrap();
        symlink("loop", at("var/log/loop")).unwrap();
        let permissions = Permissions::new(
            Host::new(root.path()),
            Some(vec!["/var/log".into()]),
            Some(Vec::new()),
        );

        assert_eq!(
            permissions.host_path(Path::new("/var/log/current")).unwrap(),
            at("var/log/app")
        );
        permissions.open(Path::new("/var/log/current")).unwrap();
        for path in [
            "/var/log/out",
            "/var/log/../lib",
            "/var/log/no/../../lib",
            "/var/logs",
            "/var/log/loop",
            "var/log/app",
        ] {
            assert!(permissions.host_path(Path::new(path)).is_err(), "{path}");
        }
        assert!(
            permissions
                .program(Path::new("/bin/sh"))
                .unwrap_err()
                .to_string()
                .contains("not an allowed program")
        );
    }
}
