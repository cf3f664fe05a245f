//! A pod's network counters. They belong to no cgroup, but to the namespace of its processes.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::fs::{self, File};
use std::io::Read;

use procfs::{FromBufRead, ProcessCGroups};
use rustix::fs::{AtFlags, Mode, OFlags, openat, statat};

use super::kubepods::container_id;
use crate::Host;
use crate::network::netdev;

/// A few thousand interfaces.
const MAX_BYTES: u64 = 1 << 20;

/// Each process of the host that is in a container, with that container's ID. `cgroup.procs` would
/// be quicker, but hides the processes outside the reader's PID namespace.
pub fn container_processes(host: &Host, mut see: impl FnMut(&str, u32)) {
    for entry in fs::read_dir(host.path("proc")).into_iter().flatten().flatten() {
        let Some(pid) = entry.file_name().to_str().and_then(|name| name.parse().ok()) else {
            continue;
        };
        let cgroups = fs::read_to_string(entry.path().join("cgroup")).unwrap_or_default();
        // Line by line, because procfs gives up on a file at its first bad line.
        let lines = cgroups.lines().flat_map(|line| ProcessCGroups::from_buf_read(line.as_bytes()));
        for cgroup in lines.flatten() {
            // The innermost, as a node may itself be a container.
            if let Some(id) = cgroup.pathname.rsplit('/').find_map(container_id) {
                see(id, pid);
                break;
            }
        }
    }
}

/// A process's directory in /proc, which never comes to mean a later process with its number. An
/// open `net/dev` would keep the namespace alive after its pod.
#[derive(Debug)]
pub struct NetworkNamespace {
    process: File,
}

impl NetworkNamespace {
    pub fn of(host: &Host, pid: u32) -> Option<Self> {
        File::open(host.path(format!("proc/{pid}"))).ok().map(|process| Self { process })
    }

    /// A pod's, among those of some of its processes. Kata's shim stays in the node's namespace,
    /// and gVisor's gofer has one that lacks the pod's interface.
    pub fn of_pod(host: &Host, pids: impl Iterator<Item = u32>) -> Option<Self> {
        let mut seen = HashSet::new();
        seen.extend(Self::of(host, 1).and_then(|node| node.inode()));
        let mut text = String::new();
        let with_interfaces = |namespace: Self| {
            namespace.inode().filter(|inode| seen.insert(*inode))?;
            namespace.read(&mut text)?;
            Some((netdev::interfaces(&text).count(), namespace))
        };
        let found = pids.filter_map(|pid| Self::of(host, pid)).filter_map(with_interfaces);
        found.min_by_key(|(interfaces, _)| Reverse(*interfaces)).map(|(_, namespace)| namespace)
    }

    /// Tells namespaces apart. `ns/net` would too, but only for those who may trace the process.
    fn inode(&self) -> Option<u64> {
        statat(&self.process, "net/dev", AtFlags::empty()).ok().map(|stat| stat.st_ino)
    }

    /// Replaces `text` with its `net/dev`. `None` once the process has ended.
    pub fn read(&self, text: &mut String) -> Option<()> {
        self.read_file("net/dev", text)
    }

    /// One of the process's files, such as `net/tcp`.
    pub fn open(&self, name: &str) -> Option<File> {
        let file = openat(&self.process, name, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty());
        file.ok().map(File::from)
    }

    /// As [`Self::read`], for any small file.
    pub fn read_file(&self, name: &str, text: &mut String) -> Option<()> {
        let file = self.open(name)?;
        let mut bytes = std::mem::take(text).into_bytes();
        bytes.clear();
        file.take(MAX_BYTES).read_to_end(&mut bytes).ok()?;
        *text = String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_process_is_in_its_innermost_container_and_a_bad_line_is_skipped() {
        let node = "a".repeat(64);
        let container = "b".repeat(64);
        let nested = format!("/docker/{node}/system.slice/x:cri-containerd-{container}");
        let root = tempfile::tempdir().unwrap();
        let host = Host::new(root.path());
        for (pid, cgroups) in [
            (1, "0::/init.scope\n".to_owned()),
            (2, format!("garbage\n3:rdma:/\n2:cpu,cpuacct:{nested}\n0::{nested}\n")),
        ] {
            fs::create_dir_all(host.path(format!("proc/{pid}"))).unwrap();
            fs::write(host.path(format!("proc/{pid}/cgroup")), cgroups).unwrap();
        }
        let mut seen = Vec::new();
        container_processes(&host, |id, pid| seen.push((id.to_owned(), pid)));
        assert_eq!(seen, [(container, 2)]);
    }
}
