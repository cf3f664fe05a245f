//! Gives each node a child of the caller's own cgroup, in every hierarchy, as its root.

use crate::process::Run;
use anyhow::{Context, Result, ensure};
use rustix::thread::UnshareFlags;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const ROOT: &str = "/sys/fs/cgroup";

/// A cgroup hierarchy that this process is in.
struct Hierarchy {
    /// As in /proc/self/cgroup; empty for version 2.
    controllers: String,
    mount_point: PathBuf,
    /// The cgroup of this process.
    own: PathBuf,
}

impl Hierarchy {
    fn child(&self, node: &str) -> PathBuf {
        self.own.join(format!("pollard-e2e-{node}"))
    }

    /// Whether this is cgroup v2 with the controllers, not the bare one of a hybrid machine.
    fn is_the_only_one(&self) -> bool {
        self.mount_point == Path::new(ROOT)
    }
}

fn hierarchies() -> Result<Vec<Hierarchy>> {
    let mounts = fs::read_to_string("/proc/self/mounts")?;
    let find = |line: &str| {
        let (_number, rest) = line.split_once(':')?;
        let (controllers, path) = rest.split_once(':')?;
        let first = controllers.split(',').next()?;
        let mount_point =
            mounts.lines().find_map(|mount| match mount.split(' ').collect::<Vec<_>>()[..] {
                [_, point, "cgroup2", ..] if controllers.is_empty() => Some(point),
                [_, point, "cgroup", options, ..]
                    if options.split(',').any(|option| option == first) =>
                {
                    Some(point)
                }
                _ => None,
            })?;
        let own = Path::new(mount_point).join(path.trim_start_matches('/'));
        Some(Hierarchy { controllers: controllers.into(), mount_point: mount_point.into(), own })
    };
    Ok(fs::read_to_string("/proc/self/cgroup")?.lines().filter_map(find).collect())
}

/// Moves this process into the node's cgroups, makes them its root, and mounts /sys afresh to show that.
pub fn enter(node: &str) -> Result<()> {
    let hierarchies = hierarchies()?;
    for hierarchy in &hierarchies {
        let child = hierarchy.child(node);
        fs::create_dir(&child).with_context(|| format!("cannot create {}", child.display()))?;
        if hierarchy.controllers.contains("cpuset") {
            for file in ["cpuset.cpus", "cpuset.mems"] {
                fs::write(child.join(file), fs::read(hierarchy.own.join(file))?)?;
            }
        }
        fs::write(child.join("cgroup.procs"), "0")?;
    }
    // SAFETY: only unsharing the table of descriptors is unsound.
    unsafe { rustix::thread::unshare_unsafe(UnshareFlags::NEWCGROUP)? };

    Command::new("umount").args(["--lazy", "/sys"]).run()?;
    mount("sysfs", "rw", Path::new("/sys"))?;
    let unified = hierarchies.iter().any(Hierarchy::is_the_only_one);
    if !unified {
        mount("tmpfs", "mode=755", Path::new(ROOT))?;
    }
    for Hierarchy { controllers, mount_point, .. } in &hierarchies {
        fs::create_dir_all(mount_point)?;
        match controllers.as_str() {
            "" => mount("cgroup2", "rw", mount_point)?,
            named if named.starts_with("name=") => {
                mount("cgroup", &format!("none,{named}"), mount_point)?
            }
            controllers => mount("cgroup", controllers, mount_point)?,
        }
    }
    if unified { delegate() } else { Ok(()) }
}

/// In version 2 a cgroup has either processes or children with controllers.
fn delegate() -> Result<()> {
    let root = Path::new(ROOT);
    let controllers = fs::read_to_string(root.join("cgroup.controllers"))?;
    ensure!(
        controllers.contains("memory"),
        "the caller's cgroup hands no controllers down; start from the root cgroup, or use --kubeconfig"
    );
    fs::create_dir(root.join("init"))?;
    fs::write(root.join("init/cgroup.procs"), "0")?;
    let enable: Vec<_> =
        controllers.split_whitespace().map(|controller| format!("+{controller}")).collect();
    Ok(fs::write(root.join("cgroup.subtree_control"), enable.join(" "))?)
}

pub fn mount(kind: &str, options: &str, point: &Path) -> Result<()> {
    Command::new("mount")
        .args(["--no-mtab", "-t", kind, "-o", options, kind])
        .arg(point)
        .run()
        .map(drop)
}

/// Removes the nodes' cgroups. It fails while processes are left in them.
pub fn remove() -> Result<()> {
    for hierarchy in hierarchies()? {
        let children = super::NODES.map(|node| hierarchy.child(node));
        children.iter().filter(|child| child.exists()).try_for_each(|child| remove_tree(child))?;
    }
    Ok(())
}

fn remove_tree(cgroup: &Path) -> Result<()> {
    for entry in fs::read_dir(cgroup)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            remove_tree(&entry.path())?;
        }
    }
    fs::remove_dir(cgroup).with_context(|| format!("cannot remove {}", cgroup.display()))
}
