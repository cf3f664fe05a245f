//! Installs the Debian packages that each `packages.txt` lists, one to a line, and unpacks those
//! that only the qemu guest needs.

use std::collections::BTreeSet;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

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
        missing.extend(read_list(list)?);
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

/// Unpacks `tests/guest-packages.txt` where `pollard_tests::Guest` looks, unless that is done.
/// No script of a package runs, and nothing outside the cache folder changes but apt's index.
pub fn unpack_for_guest() -> Result<()> {
    let list = root().join("tests/guest-packages.txt");
    let packages = read_list(&list)?;
    let folder = cache().join("guest");
    if read_list(&folder.join("packages.txt")).is_ok_and(|unpacked| unpacked == packages) {
        return Ok(());
    }
    let names = Vec::from_iter(packages).join(" ");
    if Command::new("apt-get").arg("--version").output().is_err() {
        eprintln!("This is not Debian. The qemu tests need these in {}: {names}", folder.display());
        return Ok(());
    }
    eprintln!("Unpacking these Debian packages into {}: {names}", folder.display());
    run(as_root("apt-get").args(["update", "-qq"]))?;
    // It gets its name last, so that a run which is interrupted leaves no half of it.
    let partial = folder.with_extension("partial");
    remove_folder(&partial)?;
    fs::create_dir_all(&partial)?;
    names.split(' ').try_for_each(|name| unpack(&with_files(name)?, &partial))?;
    index_modules(&partial)?;
    fs::copy(list, partial.join("packages.txt"))?;
    remove_folder(&folder)?;
    Ok(fs::rename(partial, folder)?)
}

/// A kernel's usual name is that of an empty package, which depends on the current release.
fn with_files(package: &str) -> Result<String> {
    if !package.starts_with("linux-image-") {
        return Ok(package.into());
    }
    let output = Command::new("apt-cache").args(["depends", package]).output()?;
    let text = String::from_utf8_lossy(&output.stdout);
    let release =
        text.split_whitespace().find(|word| word.starts_with("linux-image-") && *word != package);
    Ok(release.with_context(|| format!("apt knows no kernel for {package}"))?.into())
}

fn unpack(package: &str, into: &Path) -> Result<()> {
    let downloads = into.join("downloads");
    fs::create_dir(&downloads)?;
    run(Command::new("apt-get").args(["download", "-qq", package]).current_dir(&downloads))?;
    for archive in fs::read_dir(&downloads)? {
        run(Command::new("dpkg-deb").arg("--extract").arg(archive?.path()).arg(into))?;
    }
    remove_folder(&downloads)
}

/// Writes `modules.dep`, as the kernel's package would on being installed.
fn index_modules(folder: &Path) -> Result<()> {
    // From Debian 13 on, these are below /usr.
    for name in ["bin", "lib", "sbin"] {
        if !folder.join(name).exists() {
            symlink(Path::new("usr").join(name), folder.join(name))?;
        }
    }
    let releases = Vec::from_iter(fs::read_dir(folder.join("lib/modules"))?.flatten());
    ensure!(releases.len() == 1, "the guest's packages must hold one kernel");
    let mut depmod = Command::new(folder.join("bin/busybox"));
    run(depmod.args(["depmod", "-b"]).arg(folder).arg(releases[0].file_name()))
}

fn remove_folder(folder: &Path) -> Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder).with_context(|| folder.display().to_string())?;
    }
    Ok(())
}

/// What all checkouts on this machine share.
pub fn cache() -> PathBuf {
    let default = || env::home_dir().unwrap_or_else(env::temp_dir).join(".cache");
    env::var_os("XDG_CACHE_HOME").map_or_else(default, PathBuf::from).join("pollard")
}

fn read_list(list: &Path) -> Result<BTreeSet<String>> {
    let text = fs::read_to_string(list).with_context(|| list.display().to_string())?;
    let without_comments = text.lines().flat_map(|line| line.split('#').next());
    Ok(without_comments.flat_map(str::split_whitespace).map(str::to_owned).collect())
}

fn as_root(program: &str) -> Command {
    let is_root = fs::metadata("/proc/self").is_ok_and(|own| own.uid() == 0);
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    command.args(["DEBIAN_FRONTEND=noninteractive", program]);
    command
}
