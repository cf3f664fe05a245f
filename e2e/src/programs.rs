//! Pollard's own programs, and the image that holds them.

use crate::image::Image;
use crate::paths;
use crate::process::Run;
use anyhow::{Context, Result};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Package and name of each program in the image. The Dockerfile has the same list.
const IN_IMAGE: [(&str, &str); 3] = [
    ("pollard-agent", "pollard-agent"),
    ("pollard-operator", "pollard-operator"),
    ("pollard-ctl", "pollard-rrd"),
];

/// A folder of built programs.
pub struct Programs(PathBuf);

impl Programs {
    pub fn at(folder: &Path) -> Result<Self> {
        Ok(Self(
            folder
                .canonicalize()
                .with_context(|| format!("no folder of programs at {}", folder.display()))?,
        ))
    }

    /// Where [`Self::build`] leaves them.
    pub fn static_folder() -> PathBuf {
        paths::target().join("static")
    }

    /// Builds them for release, linked statically.
    pub fn build() -> Result<Self> {
        let folder = Self::static_folder();
        fs::create_dir_all(&folder)?;
        for (package, name) in IN_IMAGE.into_iter().chain([("pollard-ctl", "pollardctl")]) {
            // `cargo rustc` changes the last step alone, so an ordinary release build shares the dependencies.
            let flags = ["--", "-C", "target-feature=+crt-static"];
            cargo()
                .args(["rustc", "--release", "--package", package, "--bin", name])
                .args(flags)
                .run_aloud()?;
            fs::copy(paths::target().join("release").join(name), folder.join(name))?;
        }
        Self::at(&folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// A program from e2e/examples: the one in this folder, or else a release build.
    pub fn example(&self, name: &str) -> Result<PathBuf> {
        let here = self.0.join("examples").join(name);
        if here.exists() {
            return Ok(here);
        }
        cargo()
            .args(["build", "--release", "--package", env!("CARGO_PKG_NAME"), "--example", name])
            .run_aloud()?;
        Ok(paths::target().join("release/examples").join(name))
    }

    /// The image that the Dockerfile describes.
    pub fn image(&self) -> Result<Image> {
        let mut image = Image::new(&["pollard-agent"]);
        for (_, name) in IN_IMAGE {
            // Only the RRD store runs it, so a folder built by hand may do without.
            if name != "pollard-rrd" || self.path(name).exists() {
                image.add_program(&self.path(name))?;
            }
        }
        Ok(image)
    }
}

/// Cargo in the checkout, without the variables that `cargo run` set for us: build scripts that watch them would rerun.
pub fn cargo() -> Command {
    let mut cargo = Command::new(
        env::var_os("POLLARD_CARGO").or_else(|| env::var_os("CARGO")).unwrap_or("cargo".into()),
    );
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_")
            || text.starts_with("CARGO_MANIFEST_")
            || text == "OUT_DIR"
        {
            cargo.env_remove(&name);
        }
    }
    cargo.current_dir(paths::checkout());
    cargo
}
