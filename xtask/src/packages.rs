//! Installs the Debian packages that each `packages.txt` lists, one to a line.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::cargo::{root, run};

/// While this program exists and refuses, Debian starts no service on installing it.
const POLICY: &str = "/usr/sbin/policy-rc.d";

pub fn of_tests() -> Result<Vec<PathBuf>> {
    let areas = fs::read_dir(root().join("tests/tests"))?.flatten();
    Ok(areas.map(|area| area.path().join("packages.txt")).filter(|list| list.exists()).collect())
}

pub fn install(lists: &[PathBuf]) -> Result<()> {
    let mut missing = BTreeSet::new();
    for list in lists {
        let text = fs::read_to_string(list).with_context(|| list.display().to_string())?;
        missing.extend(
            text.lines()
                .flat_map(|line| line.split('#').next())
                .flat_map(str::split_whitespace)
                .map(str::to_owned),
        );
    }
    let Ok(known) =
        Command::new("dpkg-query").args(["-W", "-f", "${Package} ${db:Status-Status}\n"]).output()
    else {
        eprintln!(
            "This is not Debian, so nothing is installed. The tests need: {}",
            Vec::from_iter(missing).join(" ")
        );
        return Ok(());
    };
    for installed in String::from_utf8_lossy(&known.stdout)
        .lines()
        .filter_map(|line| line.strip_suffix(" installed"))
    {
        missing.remove(installed);
    }
    if missing.is_empty() {
        return Ok(());
    }
    let missing = Vec::from_iter(missing);
    eprintln!(
        "Installing these Debian packages, without starting their services: {}",
        missing.join(" ")
    );
    run(as_root("apt-get").args(["update", "-qq"]))?;
    let needs_policy = !Path::new(POLICY).exists();
    if needs_policy {
        let refusal = root().join("target/policy-rc.d");
        fs::create_dir_all(root().join("target"))?;
        fs::write(&refusal, "#!/bin/sh\nexit 101\n")?;
        fs::set_permissions(&refusal, fs::Permissions::from_mode(0o755))?;
        run(as_root("cp").arg(refusal).arg(POLICY))?;
    }
    let installed = run(as_root("apt-get")
        .args(["install", "-y", "-qq", "--no-install-recommends"])
        .args(missing));
    if needs_policy {
        run(as_root("rm").arg(POLICY))?;
    }
    installed
}

fn as_root(program: &str) -> Command {
    let is_root = fs::metadata("/proc/self").is_ok_and(|own| own.uid() == 0);
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    command.args(["DEBIAN_FRONTEND=noninteractive", program]);
    command
}
