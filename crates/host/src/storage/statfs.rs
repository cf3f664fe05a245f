//! The space on a file system, asked for in a way that a hung mount cannot block.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use rustix::fs::StatVfsMountFlags;
use rustix::io::Errno;

use crate::{Error, Result};

/// A mount that needs longer than this is no longer waited for: its answer is used a round later.
const PROMPT: Duration = Duration::from_millis(20);

/// ext4, xfs and tmpfs answer from memory.
const FROM_MEMORY: [u32; 3] = [0xef53, 0x5846_5342, 0x0102_1994];

/// A file system's blocks and inodes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Space {
    pub block_bytes: u64,
    pub blocks: u64,
    pub free_blocks: u64,
    /// Free blocks that are not reserved for root.
    pub available_blocks: u64,
    pub inodes: u64,
    pub free_inodes: u64,
    pub read_only: bool,
    /// Known only to [`Probe::of_xfs`].
    pub is_shut_down: bool,
    from_memory: bool,
}

type Answer = std::result::Result<Space, Errno>;

#[allow(clippy::unnecessary_cast, reason = "the fields' widths differ between architectures")]
fn statfs(path: &Path) -> Answer {
    let stat = rustix::fs::statfs(path)?;
    let blocks = stat.f_blocks as u64;
    let inodes = stat.f_files as u64;
    // Some file systems report more free than there is, or a reserve that has gone below zero.
    let free_blocks = (stat.f_bfree as u64).min(blocks);
    Ok(Space {
        block_bytes: if stat.f_frsize > 0 { stat.f_frsize } else { stat.f_bsize } as u64,
        blocks,
        free_blocks,
        available_blocks: ((stat.f_bavail as i64).max(0) as u64).min(free_blocks),
        inodes,
        free_inodes: stat.f_ffree as u64,
        read_only: stat.f_flags as u64 & StatVfsMountFlags::RDONLY.bits() != 0,
        is_shut_down: false,
        from_memory: FROM_MEMORY.contains(&(stat.f_type as u32)),
    })
}

/// An XFS that an error has shut down stays `rw` and answers statfs, but refuses stat, which it
/// otherwise answers from memory.
fn statfs_of_xfs(path: &Path) -> Answer {
    let is_shut_down = rustix::fs::stat(path).is_err_and(|cause| cause == Errno::IO);
    Ok(Space { is_shut_down, ..statfs(path)? })
}

/// Asks one mount, on a thread of its own, with at most one call outstanding.
#[derive(Debug)]
pub struct Probe {
    path: PathBuf,
    call: fn(&Path) -> Answer,
    /// Whether every mount on the way to this one is local, so that finding it cannot hang.
    pub local_path: bool,
    /// With how long the call took.
    outstanding: Option<Receiver<(Answer, Duration)>>,
    answer: Option<Answer>,
    slow: bool,
}

impl Probe {
    pub fn new(path: PathBuf) -> Self {
        Self { path, call: statfs, local_path: false, outstanding: None, answer: None, slow: false }
    }

    pub fn of_xfs(path: PathBuf) -> Self {
        Self { call: statfs_of_xfs, ..Self::new(path) }
    }

    /// Starts a round. Ask all mounts before taking any answer, so that they share one deadline.
    pub fn ask(&mut self) {
        // A thread costs more than the call, so it is spared for mounts that have proved safe.
        if self.local_path
            && self.outstanding.is_none()
            && matches!(self.answer, Some(Ok(Space { from_memory: true, .. })))
        {
            self.answer = Some((self.call)(&self.path));
            return;
        }
        self.answer = None;
        if self.outstanding.is_some() && !self.receive(Duration::ZERO) {
            return;
        }
        let (sender, receiver) = mpsc::sync_channel(1);
        let call = self.call;
        let path = self.path.clone();
        let spawned = std::thread::Builder::new().name("statfs".into()).stack_size(64 << 10).spawn(
            move || {
                let start = Instant::now();
                let _ = sender.send((call(&path), start.elapsed()));
            },
        );
        match spawned {
            Ok(_) => self.outstanding = Some(receiver),
            Err(_) => self.answer = Some(Err(Errno::AGAIN)),
        }
    }

    /// This round's answer. Only a mount that was prompt last time is waited for.
    pub fn answer(&mut self, deadline: Instant) -> Result<Space> {
        if self.outstanding.is_some()
            && !self.slow
            && !self.receive(deadline.saturating_duration_since(Instant::now()))
        {
            self.slow = true;
        }
        match self.answer {
            Some(answer) => answer.map_err(|cause| Error::new(&self.path, cause)),
            None => Err(Error::new(
                &self.path,
                io::Error::new(io::ErrorKind::TimedOut, "the file system does not answer"),
            )),
        }
    }

    fn receive(&mut self, wait: Duration) -> bool {
        let Some((answer, took)) =
            self.outstanding.as_ref().and_then(|call| call.recv_timeout(wait).ok())
        else {
            return false;
        };
        self.outstanding = None;
        self.answer = Some(answer);
        self.slow = took > PROMPT;
        true
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::*;

    #[test]
    fn a_hung_mount_holds_one_thread_and_comes_back() {
        static SERVER: Mutex<()> = Mutex::new(());
        static CALLS: AtomicUsize = AtomicUsize::new(0);
        let call = |_: &Path| {
            CALLS.fetch_add(1, SeqCst);
            drop(SERVER.lock());
            Ok(Space { blocks: 7, ..Space::default() })
        };
        let mut hung = Probe { call, ..Probe::new("/mnt/a".into()) };
        let mut healthy = Probe::new("/".into());
        let outage = SERVER.lock();
        hung.ask();
        assert_eq!(
            hung.answer(Instant::now()).unwrap_err().to_string(),
            "/mnt/a: the file system does not answer"
        );

        // A round that waited for the hung mount would take this long, and the test would not end.
        let far = Instant::now() + Duration::from_secs(3600);
        for _ in 0..1000 {
            hung.ask();
            assert!(hung.answer(far).is_err());
        }
        healthy.ask();
        assert!(healthy.answer(far).unwrap().block_bytes > 0);
        assert!(CALLS.load(SeqCst) <= 1);

        drop(outage);
        while hung.answer(far).is_err() {
            std::thread::yield_now();
            hung.ask();
        }
        assert_eq!(hung.answer(far).unwrap().blocks, 7);
    }
}
