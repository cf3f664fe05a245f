//! How far a file has been read, kept in the state directory so that a restart goes on from there.
//!
//! A bookmark is the version, 1, and three little-endian `u64`: the file's inode, the offset of
//! the first unread line, and a hash of the bytes before that.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use pollard_engine::Context;
use pollard_model::stable_hash;
use pollard_net::LogThrottle;
use tracing::warn;

const VERSION: u8 = 1;

/// A place in a file. Device numbers can change when the node restarts, so there is none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bookmark {
    pub inode: u64,
    pub offset: u64,
    pub hash_before: u64,
}

impl Bookmark {
    fn encode(self) -> Vec<u8> {
        let numbers = [self.inode, self.offset, self.hash_before].map(u64::to_le_bytes);
        [&[VERSION], numbers.as_flattened()].concat()
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let (&[inode, offset, hash], []) = bytes.strip_prefix(&[VERSION])?.as_chunks::<8>() else {
            return None;
        };
        let [inode, offset, hash_before] = [inode, offset, hash].map(u64::from_le_bytes);
        Some(Self { inode, offset, hash_before })
    }
}

/// Where one follower's bookmark is kept. Every call blocks.
pub(super) struct BookmarkFile {
    path: PathBuf,
    saved: Option<Bookmark>,
    throttle: LogThrottle,
}

impl BookmarkFile {
    /// `subject` tells the input's files apart. `None` for a single collection.
    pub fn of(context: &Context, subject: &str) -> Option<Self> {
        let name = format!("{}-{:016x}", context.health.kind, stable_hash(subject.as_bytes()));
        let path = context.agent.settings.state_dir.join("positions").join(name);
        let file = Self { path, saved: None, throttle: LogThrottle::default() };
        (!context.agent.runs_once.load(Relaxed)).then_some(file)
    }

    pub fn load(&mut self) -> Option<Bookmark> {
        self.saved = Bookmark::decode(&fs::read(&self.path).ok()?);
        if self.saved.is_none() {
            warn!("ignoring {}: it is damaged, or of a later version", self.path.display());
        }
        self.saved
    }

    pub fn save(&mut self, bookmark: Bookmark) {
        if self.saved == Some(bookmark) {
            return;
        }
        match self.write(bookmark) {
            Ok(()) => self.saved = Some(bookmark),
            Err(error) if self.throttle.allows() => {
                warn!("cannot save {}, so a restart will skip lines: {error}", self.path.display())
            }
            Err(_) => {}
        }
    }

    fn write(&self, bookmark: Bookmark) -> io::Result<()> {
        let directory = self.path.parent().unwrap_or(&self.path);
        DirBuilder::new().recursive(true).mode(0o700).create(directory)?;
        let partial = self.path.with_extension("partial");
        fs::write(&partial, bookmark.encode())?;
        fs::rename(partial, &self.path)
    }

    pub fn remove(&self) {
        let _ = fs::remove_file(&self.path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn opens_version_1_and_nothing_cut_short() {
        let stored = b"\x01\x07\0\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\xff\0\0\0\0\0\0\x01";
        let bookmark = Bookmark { inode: 7, offset: 256, hash_before: (1 << 56) + 255 };
        assert_eq!(Bookmark::decode(stored), Some(bookmark));
        assert_eq!(bookmark.encode(), stored);
        assert!((0..stored.len()).all(|length| Bookmark::decode(&stored[..length]).is_none()));
    }
}
