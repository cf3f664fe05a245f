//! The last release, built from git history and kept outside the checkout.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use crate::paths;
use crate::process::{Run, lock};
use crate::programs::{self, Programs};

const COMMIT: &str = "7c40b6c8db0ca1e8c1c44a9dc6b83370b0a0c23b";

/// The release's short name, for folders and image tags.
pub fn name() -> &'static str {
    &COMMIT[..7]
}

/// The name that its image has in the test cluster.
pub fn image() -> String {
    format!("localhost/pollard:{}", name())
}

/// One version of Pollard.
pub struct Version {
    /// The root of its source tree.
    pub source: PathBuf,
    pub programs: Programs,
}

impl Version {
    pub fn chart(&self) -> PathBuf {
        self.source.join("charts/pollard")
    }
}

/// Builds the release, unless this machine has done so before.
pub fn build() -> Result<Version> {
    let folder = paths::cache().join(format!("release-{}", name()));
    let _lock = lock("release")?;
    if !folder.exists() {
        eprintln!("building {} into {}; this takes minutes, once", name(), folder.display());
        let partial = folder.with_extension("partial");
        paths::remove_folder(&partial)?;
        export(&partial.join("source"))?;
        compile(&partial)?;
        fs::rename(partial, &folder)?;
    }
    Ok(Version { source: folder.join("source"), programs: Programs::at(&folder.join("bin"))? })
}

fn export(source: &Path) -> Result<()> {
    let archive = tempfile::NamedTempFile::new()?;
    let mut git = Command::new("git");
    git.current_dir(paths::checkout()).args(["archive", COMMIT, "--output"]).arg(archive.path());
    git.run().with_context(|| {
        format!("the release {} is not in this checkout; try `git fetch --unshallow`", name())
    })?;
    Ok(tar::Archive::new(archive).unpack(source)?)
}

/// Builds `source` in the debug profile, which is the quickest, and keeps the programs in `bin`.
fn compile(folder: &Path) -> Result<()> {
    let target = folder.join("target");
    copy_built_dependencies(&paths::target().join("debug"), &target.join("debug"))?;
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.current_dir(folder.join("source")).env("CARGO_INCREMENTAL", "0");
    cargo.args(["build", "--locked", "--target-dir"]).arg(&target);
    cargo.args(programs::ALL.iter().flat_map(|name| ["--bin", name]));
    // `cargo run` sets these. Build scripts watch them, and would run again.
    for (name, _) in env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"].iter().any(|it| name.to_string_lossy().starts_with(it))
        {
            cargo.env_remove(name);
        }
    }
    cargo.run_aloud()?;

    fs::create_dir(folder.join("bin"))?;
    for name in programs::ALL {
        let built = target.join("debug").join(name);
        Command::new("strip").arg(built).arg("-o").arg(folder.join("bin").join(name)).run()?;
    }
    paths::remove_folder(&target)
}

/// Saves compiling the dependencies that have not changed since the release. One build folder for
/// both would not do: Cargo could take today's build of our own crates for the release's.
fn copy_built_dependencies(from: &Path, to: &Path) -> Result<()> {
    for folder in [".fingerprint", "build", "deps"] {
        let is_wanted = |path: &PathBuf| {
            let is_ours =
                path.file_name().is_some_and(|it| it.to_string_lossy().contains("pollard"));
            let is_program = path.is_file() && path.extension().is_none();
            !is_ours && !is_program
        };
        let entries = fs::read_dir(from.join(folder)).into_iter().flatten().flatten();
        let wanted = Vec::from_iter(entries.map(|entry| entry.path()).filter(is_wanted));
        fs::create_dir_all(to.join(folder))?;
        for some in wanted.chunks(500) {
            // Cargo compares modification times, which `cp -a` keeps.
            Command::new("cp").arg("-a").args(some).arg(to.join(folder)).run()?;
        }
    }
    Ok(())
}
