//! Kubernetes, etcd and Helm, built from the Go modules under e2e/tools and kept outside the checkout.

use crate::process::{Run, lock};
use crate::{image::sha256, paths};
use anyhow::{Context, Result};
use std::fs;
use std::path::PathBuf;
use std::process::Command;

/// The folders that hold the programs.
pub struct Tools {
    pub kubernetes: PathBuf,
    pub helm: PathBuf,
}

impl Tools {
    /// Builds what this machine has not built before.
    pub fn build() -> Result<Self> {
        Ok(Self { kubernetes: build_module("kubernetes")?, helm: build_module("helm")? })
    }
}

/// Returns the folder with the programs that the module's `tool` lines name.
pub fn build_module(name: &str) -> Result<PathBuf> {
    let module = paths::checkout().join("e2e/tools").join(name);
    let go_mod = fs::read_to_string(module.join("go.mod"))?;
    let key = sha256((go_mod.clone() + &fs::read_to_string(module.join("go.sum"))?).as_bytes());
    let folder = paths::cache().join(format!("{name}-{}", &key[..16]));
    let _lock = lock("tools")?;
    if !folder.exists() {
        eprintln!("building {name} into {}; this takes minutes, once", folder.display());
        let partial = folder.with_extension("partial");
        fs::create_dir_all(&partial)?;
        Command::new("go")
            .args(["build", "-gcflags=all=-dwarf=false", "-ldflags", &linker_flags(&go_mod), "-o"])
            .arg(&partial)
            .arg("tool")
            .env("CGO_ENABLED", "0")
            .current_dir(&module)
            .run_aloud()
            .context(
                "the test cluster is built with Go, in the version that e2e/tools/*/go.mod names",
            )?;
        fs::rename(partial, &folder)?;
    }
    Ok(folder)
}

/// Kubernetes learns its own version from the linker.
fn linker_flags(go_mod: &str) -> String {
    let mut flags = "-s -w".to_owned();
    let rest = go_mod.split_once("k8s.io/kubernetes v").map(|(_, rest)| rest);
    if let Some(version) = rest.and_then(|rest| rest.split_whitespace().next()) {
        let minor = version.split('.').nth(1).unwrap_or_default();
        for package in ["k8s.io/component-base/version", "k8s.io/client-go/pkg/version"] {
            flags += &format!(
                " -X {package}.gitVersion=v{version} -X {package}.gitMajor=1 -X {package}.gitMinor={minor}"
            );
        }
    }
    flags
}
