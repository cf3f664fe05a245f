//! Where the host's files are.

use std::path::{Path, PathBuf};

use crate::TextFile;

/// The directory that holds the host's `proc/`, `sys/` and mounts.
#[derive(Clone, Debug)]
pub struct Host {
    root: PathBuf,
}

impl Host {
    pub fn new(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Whether the host's view is this process's own.
    pub fn is_own(&self) -> bool {
        self.root == Path::new("/")
    }

    /// A path of the host, with or without its leading slash, as this process reaches it.
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = path.as_ref();
        self.root.join(path.strip_prefix("/").unwrap_or(path))
    }

    pub fn file(&self, path: impl AsRef<Path>) -> TextFile {
        TextFile::new(self.path(path))
    }

    /// A file of /proc that depends on the reader's namespaces, such as `net/dev` or `mountinfo`.
    /// From a container `self` would describe the container, so the host's first process is asked.
    pub fn namespaced(&self, name: &str) -> PathBuf {
        let candidates =
            ["proc/1", "proc/self", "proc"].map(|directory| self.path(directory).join(name));
        let candidates = &candidates[usize::from(self.is_own())..];
        candidates.iter().find(|path| path.exists()).unwrap_or(&candidates[0]).clone()
    }
}
