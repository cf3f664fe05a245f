//! Pollard's own programs, and the image that holds them.

use crate::image::Image;
use anyhow::{Context, Result};
use std::path::{Path, PathBuf};

/// The programs that users get.
pub const ALL: [&str; 4] = ["pollard-agent", "pollard-operator", "pollard-rrd", "pollardctl"];
/// The Dockerfile has the same list.
const IN_IMAGE: [&str; 3] = ["pollard-agent", "pollard-operator", "pollard-rrd"];

/// A folder of built programs.
pub struct Programs {
    folder: PathBuf,
}

impl Programs {
    pub fn at(folder: &Path) -> Result<Self> {
        let missing = || format!("no folder of programs at {}", folder.display());
        Ok(Self { folder: folder.canonicalize().with_context(missing)? })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// The image that the Dockerfile describes.
    pub fn image(&self) -> Result<Image> {
        let mut image = Image::new(&["pollard-agent"]);
        for name in IN_IMAGE {
            // Only the RRD store runs it, so a folder built by hand may do without.
            if name != "pollard-rrd" || self.path(name).exists() {
                image.add_program(&self.path(name))?;
            }
        }
        Ok(image)
    }
}
