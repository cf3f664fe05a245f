//! Real cgroups, which only root can make, in a tree that an agent takes for its whole host's.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

const MOUNTS: &str = "sys/fs/cgroup";
const CONTROLLERS: [&str; 6] = ["cpu", "cpuacct", "memory", "blkio", "pids", "unified"];

/// Removed when dropped, so its processes must have ended by then.
pub struct Cgroups {
    /// For `--host-root`. Its /proc is the machine's.
    pub host_root: TempDir,
    /// The tree's root in each hierarchy.
    roots: Vec<PathBuf>,
}

impl Cgroups {
    /// In version 1 the tree is below this process's own cgroups. In version 2 a cgroup with
    /// processes can hand no controllers down, so it is below the root.
    #[track_caller]
    pub fn create() -> Self {
        let host_root = TempDir::new().unwrap();
        let mounts = Path::new("/").join(MOUNTS);
        let name = format!("pollard-{:08x}", fastrand::u32(..));
        let links = host_root.path().join(MOUNTS);
        symlink("/proc", host_root.path().join("proc")).unwrap();
        let mut places = Vec::new();
        for line in fs::read_to_string("/proc/self/cgroup").unwrap().lines() {
            let (_hierarchy, rest) = line.split_once(':').unwrap();
            let (controllers, own) = rest.split_once(":/").unwrap();
            let mount = if controllers.is_empty() { "unified" } else { controllers };
            if mount.split(',').any(|it| CONTROLLERS.contains(&it)) && mounts.join(mount).exists() {
                places.push((mounts.join(mount).join(own).join(&name), links.join(mount)));
            }
        }
        if places.is_empty() {
            places.push((mounts.join(&name), links));
        }
        let mut tree = Self { host_root, roots: Vec::new() };
        for (root, link) in places {
            fs::create_dir(&root).unwrap_or_else(|error| panic!("{}: {error}", root.display()));
            fs::create_dir_all(link.parent().unwrap()).unwrap();
            symlink(&root, link).unwrap();
            tree.roots.push(root);
        }
        tree
    }

    /// The cgroup's directory in each hierarchy.
    pub fn directories(&self, path: &str) -> impl Iterator<Item = PathBuf> {
        self.roots.iter().map(move |root| root.join(path.trim_start_matches('/')))
    }

    /// Its parent must exist.
    pub fn add(&self, path: &str) {
        for directory in self.directories(path) {
            if self.roots.len() == 1 {
                let control = directory.with_file_name("cgroup.subtree_control");
                fs::write(control, "+cpu +memory +io +pids").unwrap();
            }
            fs::create_dir(directory).unwrap();
        }
    }

    /// Removes it with all below it.
    pub fn remove(&self, path: &str) {
        self.directories(path).for_each(|directory| remove_tree(&directory).unwrap());
    }

    /// Writes to this file of the cgroup in every hierarchy that has it.
    pub fn set(&self, path: &str, file: &str, text: &str) {
        let files = self.directories(path).map(|directory| directory.join(file));
        files.filter(|file| file.exists()).for_each(|file| fs::write(file, text).unwrap());
    }
}

/// A real cgroup with a memory limit and no swap, like a pod's.
pub struct MemoryLimit(Cgroups);

impl MemoryLimit {
    #[track_caller]
    pub fn of_mebibytes(mebibytes: u64) -> Self {
        let cgroups = Cgroups::create();
        cgroups.add("agent");
        let bytes = (mebibytes << 20).to_string();
        for file in ["memory.max", "memory.limit_in_bytes", "memory.memsw.limit_in_bytes"] {
            cgroups.set("agent", file, &bytes);
        }
        cgroups.set("agent", "memory.swap.max", "0");
        Self(cgroups)
    }

    /// For [`crate::Agent::start_after`].
    pub fn script(&self) -> String {
        let Self(cgroups) = self;
        let enter = |cgroup: PathBuf| format!("echo $$ > {}/cgroup.procs\n", cgroup.display());
        String::from_iter(cgroups.directories("agent").map(enter)) + r#"exec "$@""#
    }
}

impl Drop for Cgroups {
    fn drop(&mut self) {
        for root in &self.roots {
            if let Err(error) = remove_tree(root) {
                eprintln!("cannot remove {}: {error}", root.display());
            }
        }
    }
}

fn remove_tree(cgroup: &Path) -> std::io::Result<()> {
    let children = fs::read_dir(cgroup)?.flatten();
    let mut children = children.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
    children.try_for_each(|child| remove_tree(&child.path()))?;
    fs::remove_dir(cgroup)
}
