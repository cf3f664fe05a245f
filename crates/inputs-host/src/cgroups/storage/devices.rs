//! The block device behind a claim. A container's mount table shows it, and anyone may read that.

use std::path::Path;

use foldhash::HashMap;
use pollard_engine::pods::{ClaimMount, Pod};
use pollard_host::Host;
use pollard_host::cgroup::container_processes;
use pollard_host::storage::diskstats::Disk;
use pollard_host::storage::mounts::{self, Mount};
use pollard_host::text::device_number;

/// A process of each container, by the container's ID.
pub(super) fn processes(host: &Host) -> HashMap<String, u32> {
    let mut found = HashMap::default();
    container_processes(host, |id, pid| _ = found.entry(id.to_owned()).or_insert(pid));
    found
}

/// `None` also for a claim that is a directory of some file system, whose device has other users.
pub(super) fn mount_of(
    host: &Host,
    pod: &Pod,
    claim: &str,
    processes: &HashMap<String, u32>,
) -> Option<Mount> {
    let find = |place: &ClaimMount| {
        let container =
            pod.containers.iter().find(|container| *container.name == *place.container)?;
        let table =
            std::fs::read(host.path(format!("proc/{}/mountinfo", processes.get(&*container.id)?)));
        let is_it = |mount: &Mount| {
            mount.point == Path::new(&*place.path)
                && mount.root == Path::new("/").join(&*place.sub_path)
        };
        mounts::visible(&table.ok()?).into_iter().find(is_it)
    };
    pod.claims.iter().filter(|place| *place.claim == *claim).find_map(find)
}

/// Btrfs has device numbers of its own, so the name counts too.
pub(super) fn is_on(mount: &Mount, disk: &Disk) -> bool {
    mount.device.strip_prefix("/dev/") == Some(disk.name)
        || device_number(&format!("{}:{}", disk.major, disk.minor)) == Some(mount.number)
}
