//! Kernel files that stay open and are read again from their start.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::{Error, Result};

/// /proc/interrupts on the largest machines has a few megabytes.
const MAX_BYTES: usize = 64 << 20;

/// proc, sysfs, cgroup and cgroup2, as statfs names them.
const GENERATED: [u32; 4] = [0x9fa0, 0x6265_6572, 0x0027_e0eb, 0x6367_7270];

/// A file that is opened on its first reading, and again after an error.
#[derive(Debug)]
pub struct KernelFile {
    path: PathBuf,
    /// Only files that the kernel generates stay open: any other may be replaced under its name.
    open: Option<File>,
}

impl KernelFile {
    pub fn new(path: PathBuf) -> Self {
        Self { path, open: None }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Reads the whole file, up to 64 MiB, into the front of `buffer`, which only ever grows.
    pub fn read<'a>(&mut self, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let length = self.fill(buffer).map_err(|cause| Error::new(&self.path, cause))?;
        Ok(&buffer[..length])
    }

    fn fill(&mut self, buffer: &mut Vec<u8>) -> io::Result<usize> {
        let (file, stays_open) = match self.open.take() {
            Some(file) => (file, true),
            None => {
                let file = File::open(&self.path)?;
                let generated = GENERATED.contains(&(rustix::fs::fstatfs(&file)?.f_type as u32));
                (file, generated)
            }
        };
        let mut length = 0;
        loop {
            if length == buffer.len() {
                if length >= MAX_BYTES {
                    return Err(io::ErrorKind::FileTooLarge.into());
                }
                buffer.resize((length * 2).max(1024), 0);
            }
            match file.read_at(&mut buffer[length..], length as u64) {
                Ok(0) => break,
                Ok(count) => length += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        self.open = stays_open.then_some(file);
        Ok(length)
    }

    /// For mountinfo, which the kernel flags when it changes: whether it must be read again.
    pub fn may_have_changed(&self) -> bool {
        self.open.as_ref().is_none_or(|file| {
            poll(&mut [PollFd::new(file, PollFlags::PRI)], Some(&Timespec::default())) != Ok(0)
        })
    }
}

/// A [`KernelFile`] with a buffer of its own, read as text.
#[derive(Debug)]
pub struct TextFile {
    file: KernelFile,
    buffer: Vec<u8>,
    text: String,
}

impl TextFile {
    pub fn new(path: PathBuf) -> Self {
        Self { file: KernelFile::new(path), buffer: Vec::new(), text: String::new() }
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    /// Reads the file again. Bytes that are not UTF-8 become U+FFFD.
    pub fn read(&mut self) -> Result<&str> {
        self.text.clear();
        let bytes = self.file.read(&mut self.buffer)?;
        match str::from_utf8(bytes) {
            Ok(text) => self.text.push_str(text),
            Err(_) => self.text.push_str(&String::from_utf8_lossy(bytes)),
        }
        Ok(&self.text)
    }

    /// What the last reading gave; nothing if it failed.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Reads a file that holds one thing, which `expected` describes for the error.
    pub fn parse<T>(&mut self, expected: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        parse(self.read()?).ok_or_else(|| Error::malformed(self.path(), expected))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kernel_file_stays_open_and_is_read_whole_each_time() {
        let mut file = TextFile::new("/proc/vmstat".into());
        let lines = std::fs::read_to_string("/proc/vmstat").unwrap().lines().count();
        for _ in 0..2 {
            assert_eq!(file.read().unwrap().lines().count(), lines);
            assert!(file.file.open.is_some());
        }
    }

    #[test]
    fn an_ordinary_file_is_followed_when_replaced() {
        let directory = tempfile::tempdir().unwrap();
        let mut file = TextFile::new(directory.path().join("stat"));
        assert!(file.read().unwrap_err().is_absent());
        for (bytes, text) in [(&b"longer"[..], "longer"), (b"x\xe9", "x\u{fffd}")] {
            std::fs::write(directory.path().join("new"), bytes).unwrap();
            std::fs::rename(directory.path().join("new"), file.path()).unwrap();
            assert_eq!(file.read().unwrap(), text);
        }
    }
}
