//! The number and size of the files in directories.

use std::os::fd::OwnedFd;

use anyhow::{Context as _, Result, anyhow, ensure};
use pollard_config::plugins::storage::{self as options, CountedDirectory, Scaled};
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::permissions::Permissions;
use pollard_engine::{Context, metrics};
use rustix::fs::{AtFlags, Dir, FileType, Mode, OFlags, Stat, openat, statat};
use rustix::io::Errno;

use crate::types::check_types;

metrics! {
    AMOUNT = collectd("<filecount>-<instance>/<files|bytes>-<type instance>", "The files that the options select, and their size.");
}

/// Each level holds a descriptor.
const MAX_DEPTH: usize = 64;

/// The input `filecount`, which walks the configured directories.
pub struct FileCount {
    directories: Vec<CountedDirectory>,
    permissions: Permissions,
}

impl Plugin for FileCount {
    type Options = options::FileCount;
    const METRICS: &[&Declared] = METRICS;

    fn start(Self::Options { directories }: Self::Options, context: &Context) -> Result<Started> {
        ensure!(!directories.is_empty(), "name what to count in `directories`");
        let types = directories.iter().flat_map(|it| [&it.files_count_type, &it.files_size_type]);
        check_types(context, types.filter(|name| !name.is_empty()))?;
        Started::apart(Self { directories, permissions: context.permissions().clone() })
    }
}

impl Input for FileCount {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for options in &self.directories {
            if let Err(error) = self.put(out, options) {
                out.partly_failed(error);
            }
        }
        Ok(())
    }
}

impl FileCount {
    fn put(&self, out: &mut Emitter, options: &CountedDirectory) -> Result<()> {
        let mut count = Count {
            options,
            pattern: options.name.as_deref().map(glob::Pattern::new).transpose()?,
            age: options.m_time.as_ref().and_then(Scaled::seconds).unwrap_or(0.0),
            size: options.size.as_ref().and_then(Scaled::bytes).unwrap_or(0.0),
            now: out.round().time.as_secs_f64().floor(),
            files: 0.0,
            bytes: 0.0,
            missed: None,
        };
        let directory = self.permissions.open(options.path.as_ref())?;
        count.walk(directory.into(), 0).with_context(|| options.path.clone())?;
        let instance = options.plugin_instance();
        let amounts =
            [(&options.files_count_type, count.files), (&options.files_size_type, count.bytes)];
        for (type_name, amount) in amounts.into_iter().filter(|(name, _)| !name.is_empty()) {
            out.put(
                &AMOUNT,
                &[&options.plugin, &instance, type_name, &options.type_instance],
                amount,
            );
        }
        count
            .missed
            .map_or(Ok(()), |why| Err(anyhow!("{}: not all was counted: {why}", options.path)))
    }
}

/// One directory's filters, and what has been counted so far.
struct Count<'a> {
    options: &'a CountedDirectory,
    pattern: Option<glob::Pattern>,
    /// Zero for no limit; negative for an upper one.
    age: f64,
    size: f64,
    now: f64,
    files: f64,
    bytes: f64,
    missed: Option<String>,
}

impl Count<'_> {
    /// Goes by descriptors and follows no link, so nothing leads out of the allowed directory.
    fn walk(&mut self, directory: OwnedFd, depth: usize) -> rustix::io::Result<()> {
        let mut entries = Dir::new(directory)?;
        while let Some(entry) = entries.read().transpose()? {
            let name = entry.file_name();
            let hidden = name.to_bytes().starts_with(b".") && !self.options.include_hidden;
            if hidden || name == c"." || name == c".." {
                continue;
            }
            match self.visit(&entries, name, depth) {
                // Queues and caches change while they are counted.
                Ok(()) | Err(Errno::NOENT) => {}
                Err(error) => self.missed = Some(error.to_string()),
            }
        }
        Ok(())
    }

    fn visit(
        &mut self,
        parent: &Dir,
        name: &std::ffi::CStr,
        depth: usize,
    ) -> rustix::io::Result<()> {
        let stat = statat(parent.fd()?, name, AtFlags::SYMLINK_NOFOLLOW)?;
        match FileType::from_raw_mode(stat.st_mode) {
            FileType::Directory if self.options.recursive && depth == MAX_DEPTH => {
                self.missed = Some(format!("it is more than {MAX_DEPTH} levels deep"));
            }
            FileType::Directory if self.options.recursive => {
                let flags = OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
                self.walk(openat(parent.fd()?, name, flags, Mode::empty())?, depth + 1)?;
            }
            _ if self.pattern.as_ref().is_some_and(|it| !it.matches(&name.to_string_lossy())) => {}
            FileType::RegularFile if self.selects(&stat) => {
                self.files += 1.0;
                self.bytes += stat.st_size as f64;
            }
            FileType::RegularFile => {}
            // As in collectd, age and size are asked only of regular files.
            _ => self.files += f64::from(!self.options.regular_only),
        }
        Ok(())
    }

    fn selects(&self, stat: &Stat) -> bool {
        let within = |limit: f64, value: f64| {
            limit == 0.0 || if limit < 0.0 { value <= -limit } else { value >= limit }
        };
        within(self.age, self.now - stat.st_mtime as f64) && within(self.size, stat.st_size as f64)
    }
}
