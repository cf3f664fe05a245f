//! Follows a log file through rotation and truncation.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::{DirEntryExt, FileExt, MetadataExt};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use pollard_engine::Context;
use pollard_engine::output::Closing;
use pollard_engine::permissions::Permissions;
use pollard_model::stable_hash;

use super::bookmark::{Bookmark, BookmarkFile};
use super::open_regular;
use crate::text::{Line, Lines};

/// A program goes on writing to a file that was renamed, until it is told to open the new one.
const LINGER: Duration = Duration::from_secs(60);
const MARK_BYTES: u64 = 256;
/// The most entries of a directory in which a file that was rotated is looked for.
const MAX_NEIGHBOURS: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
struct FileId {
    device: u64,
    inode: u64,
}

/// A file, and how far it has been read.
struct OpenFile {
    file: File,
    id: FileId,
    position: u64,
    /// The bytes before `position`. A file that was emptied and has grown again has others there.
    mark: Vec<u8>,
    lines: Lines,
}

impl OpenFile {
    fn new(file: File, from_start: bool) -> Result<Self> {
        let metadata = file.metadata()?;
        let id = FileId { device: metadata.dev(), inode: metadata.ino() };
        let position = if from_start { 0 } else { metadata.len() };
        let mut open = Self { file, id, position, mark: Vec::new(), lines: Lines::default() };
        open.mark = open.bytes_before(position);
        Ok(open)
    }

    /// Goes to the bookmark if it is of this very file, and says whether it is.
    fn go_to(&mut self, bookmark: Bookmark) -> bool {
        let before = self.bytes_before(bookmark.offset);
        let fits = self.id.inode == bookmark.inode && stable_hash(&before) == bookmark.hash_before;
        if fits {
            self.position = bookmark.offset;
            self.mark = before;
        }
        fits
    }

    fn bookmark(&self) -> Bookmark {
        let offset = self.position.saturating_sub(self.lines.unfinished_bytes() as u64);
        Bookmark {
            inode: self.id.inode,
            offset,
            hash_before: stable_hash(&self.bytes_before(offset)),
        }
    }

    fn bytes_before(&self, position: u64) -> Vec<u8> {
        let length = position.min(MARK_BYTES);
        let mut bytes = vec![0; length as usize];
        self.file.read_exact_at(&mut bytes, position - length).map_or(Vec::new(), |()| bytes)
    }

    /// Says whether it has reached the end.
    fn read(&mut self, budget: u64, each: &mut impl FnMut(Line)) -> Result<bool> {
        if self.position > 0
            && (self.mark.is_empty() || self.bytes_before(self.position) != self.mark)
        {
            self.lines.finish(&mut *each);
            self.position = 0;
            self.mark.clear();
        }
        let mut piece = vec![0; 32 << 10];
        let stop = self.position + budget;
        while self.position < stop {
            let length = self.file.read_at(&mut piece, self.position)?;
            if length == 0 {
                return Ok(true);
            }
            self.position += length as u64;
            self.mark.extend(&piece[length.saturating_sub(MARK_BYTES as usize)..length]);
            self.mark.drain(..self.mark.len().saturating_sub(MARK_BYTES as usize));
            self.lines.split(&piece[..length], &mut *each);
        }
        Ok(false)
    }
}

/// Reads the lines that are added under one path.
pub(super) struct Follower {
    path: PathBuf,
    permissions: Permissions,
    /// The most bytes that one reading takes from a file. The rest waits for the next.
    budget: u64,
    /// Only the file that is there at first holds lines from before the agent's time.
    from_start: bool,
    current: Option<OpenFile>,
    rotated: Option<Rotated>,
    bookmark_file: Option<BookmarkFile>,
    /// One whose file was not found at the start, as before its volume is mounted.
    unused_bookmark: Option<Bookmark>,
}

/// A file that no longer has the name, but may still be written to.
struct Rotated {
    file: OpenFile,
    since: Instant,
}

impl Follower {
    pub fn new(path: &str, permissions: &Permissions, budget: u64) -> Self {
        let path = path.into();
        let permissions = permissions.clone();
        Self {
            path,
            permissions,
            budget,
            from_start: false,
            current: None,
            rotated: None,
            bookmark_file: None,
            unused_bookmark: None,
        }
    }

    /// Goes on where a predecessor has stopped, before a reload or a restart. `subject` tells the
    /// input's files apart.
    pub fn resuming(path: &str, subject: &str, context: &Context, budget: u64) -> Self {
        context.inherit(subject).unwrap_or_else(|| Self {
            bookmark_file: BookmarkFile::of(context, subject),
            ..Self::new(path, context.permissions(), budget)
        })
    }

    /// Notes how far it has read. Call it once the values of those lines are queued.
    pub fn save_position(&mut self) {
        // After a rotation, nothing may have the name yet.
        let newest = self.current.as_ref().or(self.rotated.as_ref().map(|old| &old.file));
        if let (Some(file), Some(newest)) = (&mut self.bookmark_file, newest) {
            file.save(newest.bookmark());
        }
    }

    /// Leaves this for a successor's [`Self::resuming`]. The file of an input that is removed
    /// starts from its end if it is named again.
    pub fn stop(&mut self, why: Closing, subject: &str, context: &Context) {
        match why {
            Closing::Replaced => {
                let unopened = Self::new("", &self.permissions, 0);
                context.hand_over(subject, std::mem::replace(self, unopened));
            }
            Closing::Removed => self.bookmark_file.iter().for_each(BookmarkFile::remove),
            Closing::Shutdown => {}
        }
    }

    /// Opens the file that an earlier run was reading, which may have been rotated since.
    fn open_at_bookmark(&mut self) {
        let Some(bookmark) = self.bookmark_file.as_mut().and_then(BookmarkFile::load) else {
            return;
        };
        self.from_start = true;
        let directory = self.path.parent().unwrap_or(&self.path);
        let entries = self
            .permissions
            .host_path(&self.path)
            .ok()
            .and_then(|real| fs::read_dir(real.parent()?).ok());
        let neighbours = entries.into_iter().flatten().flatten().take(MAX_NEIGHBOURS);
        let renamed = neighbours.filter(|entry| entry.ino() == bookmark.inode);
        let renamed = renamed.map(|entry| directory.join(entry.file_name()));
        self.current = [self.path.clone()].into_iter().chain(renamed).find_map(|path| {
            let mut file =
                OpenFile::new(open_regular(&self.permissions, &path).ok()?, true).ok()?;
            file.go_to(bookmark).then_some(file)
        });
        self.unused_bookmark = self.current.is_none().then_some(bookmark);
    }

    /// Hands over the lines that are new.
    pub fn read(&mut self, mut each: impl FnMut(Line)) -> Result<()> {
        if !self.from_start {
            self.open_at_bookmark();
        }
        let (mut found, not_found) = match open_regular(&self.permissions, &self.path) {
            Ok(file) => (Some(OpenFile::new(file, self.from_start)?), None),
            Err(error) if is_not_found(&error) => (None, Some(error)),
            Err(error) => return Err(error),
        };
        if let Some(file) = &mut found
            && let Some(bookmark) = self.unused_bookmark.take()
        {
            file.go_to(bookmark);
        }
        self.from_start = true;
        let is_over = match &mut self.rotated {
            Some(Rotated { file, since }) => {
                file.read(self.budget, &mut each)? && since.elapsed() > LINGER
            }
            None => false,
        };
        let id = |open: Option<&OpenFile>| open.map(|open| open.id);
        let has_changed = id(found.as_ref()) != id(self.current.as_ref());
        if has_changed && id(found.as_ref()) == id(self.rotated.as_ref().map(|old| &old.file)) {
            // It was renamed and renamed back, or nothing has the name any longer.
            let back = self.rotated.take().map(|old| old.file);
            self.retire_for(back, &mut each)?;
        } else if has_changed {
            self.retire_for(found, &mut each)?;
        } else if let Some(mut old) = self.rotated.take_if(|_| is_over) {
            old.file.lines.finish(&mut each);
        }
        if let Some(current) = &mut self.current {
            current.read(self.budget, &mut each)?;
        }
        not_found.filter(|_| self.rotated.is_none()).map_or(Ok(()), Err)
    }

    fn retire_for(&mut self, next: Option<OpenFile>, each: &mut impl FnMut(Line)) -> Result<()> {
        let Some(mut old) = std::mem::replace(&mut self.current, next) else { return Ok(()) };
        let read = old.read(self.budget, each);
        if let Some(mut older) = self.rotated.replace(Rotated { file: old, since: Instant::now() })
        {
            older.file.lines.finish(each);
        }
        read.map(drop)
    }
}

/// What a successor knows a file by. It names the bookmark, so it must never change.
pub(super) fn subject(path: &str, plugin: &Option<String>, instance: &str) -> String {
    [plugin.as_deref().unwrap_or_default(), instance, path].join("\n")
}

fn is_not_found(error: &anyhow::Error) -> bool {
    error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == ErrorKind::NotFound)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use pollard_host::Host;

    use super::*;

    #[test]
    fn no_line_is_lost_or_taken_twice() {
        let root = tempfile::tempdir().unwrap();
        let at = |name: &str| root.path().join(name);
        let append = |name, text: &str| {
            let mut file = File::options().create(true).append(true).open(at(name)).unwrap();
            file.write_all(text.as_bytes()).unwrap();
        };
        let permissions = Permissions::unrestricted(Host::new(root.path()));
        let follow = |path| {
            let mut follower = Follower::new(path, &permissions, 1 << 20);
            move || {
                let mut lines = Vec::new();
                let read = follower.read(|line| lines.push(line.unwrap().to_owned()));
                read.map_or_else(|error| format!("{error:#}"), |()| lines.join(" "))
            }
        };
        let mut read = follow("/log");
        append("log", "history\n");
        assert_eq!(read(), "");
        append("log", "a\nhal");
        assert_eq!(read(), "a");
        append("log", "f\n");
        fs::rename(at("log"), at("log.1")).unwrap();
        assert_eq!(read(), "half");
        append("log", "new\n");
        append("log.1", "late\n");
        assert_eq!(read(), "late new");
        fs::write(at("log"), "emptied\nand-longer\n").unwrap();
        assert_eq!(read(), "emptied and-longer");
        fs::write(at("log"), "short\n").unwrap();
        assert_eq!(read(), "short");
        fs::rename(at("log"), at("away")).unwrap();
        assert_eq!(read(), "");
        fs::rename(at("away"), at("log")).unwrap();
        append("log", "back\n");
        assert_eq!(read(), "back");

        let mut read = follow("/later");
        assert!(read().starts_with("/later: No such file"));
        append("later", "first\n");
        assert_eq!(read(), "first");
    }
}
