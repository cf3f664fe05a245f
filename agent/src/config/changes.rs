//! Notices a change to some files, or to any link or directory on the way to them.
//!
//! Directories are watched, since editors and Kubernetes replace a file and do not write to it.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use pollard_config::files::is_config_name;
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use tokio::io::unix::AsyncFd;

/// An editor's save is several steps; the files are read once these have stopped for this long.
const SETTLE: Duration = Duration::from_millis(100);
/// The kernel follows no more in one path.
const MAX_LINKS: usize = 40;
const OF_ITSELF: WatchFlags = WatchFlags::MOVE_SELF.union(WatchFlags::DELETE_SELF);
const OF_ENTRIES: WatchFlags = WatchFlags::CREATE.union(WatchFlags::DELETE).union(WatchFlags::MOVE);
const OF_FILES: WatchFlags = OF_ENTRIES.union(WatchFlags::CLOSE_WRITE);

pub(super) struct Changes {
    readable: AsyncFd<OwnedFd>,
    watches: Arc<Watches>,
}

/// The watched directories. Changing them reads the file system, and so may block.
pub(super) struct Watches {
    inotify: OwnedFd,
    interests: Mutex<Interests>,
}

/// By watch descriptor.
type Interests = HashMap<i32, Interest>;

/// The entries of one directory that matter.
#[derive(Clone, Default)]
struct Interest {
    names: HashSet<OsString>,
    any_config_file: bool,
}

impl Interest {
    fn covers(&self, name: &OsStr) -> bool {
        let file = Path::new(name);
        let is_config = is_config_name(file) || file.extension().is_some_and(|it| it == "conf");
        self.names.contains(name) || (self.any_config_file && is_config)
    }
}

impl Watches {
    pub fn add(&self, paths: &[PathBuf]) {
        self.watch_all(paths);
    }

    /// Also stops watching what these paths do not need.
    pub fn replace(&self, paths: &[PathBuf]) {
        let needed = self.watch_all(paths);
        for (watch, _) in self.interests.lock().extract_if(|watch, _| !needed.contains(watch)) {
            let _ = inotify::remove_watch(&self.inotify, watch);
        }
    }

    fn watch_all(&self, paths: &[PathBuf]) -> HashSet<i32> {
        let mut needed = HashSet::new();
        for path in paths.iter().filter_map(|path| std::path::absolute(path).ok()) {
            self.watch_way_to(&path, &mut needed);
        }
        needed
    }

    /// Resolves the path as the kernel does, and watches each step.
    fn watch_way_to(&self, path: &Path, needed: &mut HashSet<i32>) {
        let mut watch = |directory: &Path, events, name: Option<&OsStr>| {
            let events = events | OF_ITSELF | WatchFlags::ONLYDIR | WatchFlags::MASK_ADD;
            // A path that is missing is reported when it is read.
            let Ok(watch) = inotify::add_watch(&self.inotify, directory, events) else { return };
            needed.insert(watch);
            let mut interests = self.interests.lock();
            let interest = interests.entry(watch).or_default();
            interest.names.extend(name.map(OsStr::to_owned));
            interest.any_config_file |= events.contains(OF_FILES);
        };
        let steps_of = |path: &Path| Vec::from_iter(path.iter().rev().map(OsStr::to_owned));
        let mut steps = steps_of(path);
        let mut directory = PathBuf::new();
        let mut links = 0;
        while let Some(name) = steps.pop() {
            let next = directory.join(&name);
            if let Ok(target) = next.read_link() {
                watch(&directory, OF_ENTRIES, Some(&name));
                links += 1;
                if links > MAX_LINKS {
                    return;
                }
                steps.extend(steps_of(&target));
            } else if next.is_dir() {
                // Only for its own removal, so that a busy /tmp does not wake the agent.
                watch(&next, OF_ITSELF, None);
                directory = next;
            } else {
                return watch(&directory, OF_FILES, Some(&name));
            }
        }
        watch(&directory, OF_FILES, None);
    }
}

impl Changes {
    pub fn new() -> std::io::Result<Self> {
        let inotify = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC)?;
        // SAFETY: an OwnedFd stays open, under one number, for as long as its owner lives.
        let readable = unsafe { AsyncFd::register(inotify.try_clone()?) }?;
        Ok(Self { readable, watches: Arc::new(Watches { inotify, interests: Mutex::default() }) })
    }

    pub fn watches(&self) -> Arc<Watches> {
        self.watches.clone()
    }

    /// `None` if the watch has broken.
    pub async fn settled(&self) -> Option<()> {
        self.next().await?;
        // A directory that is never quiet must not put the reload off for ever.
        for _ in 0..20 {
            if tokio::time::timeout(SETTLE, self.next()).await.is_err() {
                break;
            }
        }
        Some(())
    }

    async fn next(&self) -> Option<()> {
        loop {
            let mut ready = self.readable.readable().await.ok()?;
            let mut buffer = [MaybeUninit::uninit(); 4096];
            let mut events = inotify::Reader::new(&self.readable, &mut buffer);
            let mut changed = false;
            while let Ok(event) = events.next() {
                let name = event.file_name().map(|name| OsStr::from_bytes(name.to_bytes()));
                let matters = |interest: &Interest| name.is_none_or(|name| interest.covers(name));
                changed |= event.events().contains(ReadFlags::QUEUE_OVERFLOW)
                    || self.watches.interests.lock().get(&event.wd()).is_some_and(matters);
            }
            ready.clear_ready();
            if changed {
                return Some(());
            }
        }
    }
}
