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
        let table = host.path(format!("proc/{}/mountinfo", processes.get(&*container.id)?));
        mounts::read(table).into_iter().find(|mount| shows_whole_volume(mount, place))
    };
    pod.claims.iter().filter(|place| *place.claim == *claim).find_map(find)
}

/// Whether the mount is at this place, and its volume begins at the root of its file system.
fn shows_whole_volume(mount: &Mount, place: &ClaimMount) -> bool {
    let path = Path::new(&*place.path);
    // In most images /var/run is a link to /run.
    let linked = path.strip_prefix("/var/run").map(|rest| Path::new("/run").join(rest));
    let is_there = mount.point == path || linked.is_ok_and(|linked| mount.point == linked);
    let directory = Path::new("/").join(&*place.sub_path);
    if place.sub_path.contains("$(") {
        return is_there && mount.root.iter().count() == directory.iter().count();
    }
    is_there && mount.root == directory
}

/// Btrfs has device numbers of its own, so the name counts too.
pub(super) fn is_on(mount: &Mount, disk: &Disk) -> bool {
    mount.device.strip_prefix("/dev/") == Some(disk.name)
        || device_number(&format!("{}:{}", disk.major, disk.minor)) == Some(mount.number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_is_found_through_a_link_and_a_variable_but_not_in_a_shared_file_system() {
        for (root, point, path, sub_path, is_found) in [
            ("/", "/run/db", "/var/run/db", "", true),
            ("/web-0", "/data", "/data", "$(POD_NAME)", true),
            ("/claims/a/web-0", "/data", "/data", "$(POD_NAME)", false),
            ("/claims/a", "/data", "/data", "", false),
        ] {
            let line = format!("9 1 8:16 {root} {point} rw - ext4 /dev/sdb rw\n");
            let place = ClaimMount {
                claim: "orders".into(),
                container: "app".into(),
                path: path.into(),
                sub_path: sub_path.into(),
            };
            let mount = &mounts::visible(line.as_bytes())[0];
            assert_eq!(shows_whole_volume(mount, &place), is_found, "{line}");
        }
    }
}
