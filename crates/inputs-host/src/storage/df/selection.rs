//! Which mounts `df` reports, and what it calls them.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::SystemTime;

use pollard_config::fields::IgnoreList;
use pollard_config::plugins::storage as options;
use pollard_host::Host;
use pollard_host::storage::ext4::Ext4Errors;
use pollard_host::storage::mounts::Mount;
use pollard_host::storage::statfs::Probe;
use pollard_model::stable_hash;

/// These hold no data. They are never asked, since asking an autofs would mount it.
const WITHOUT_SPACE: &str = "autofs binfmt_misc bpf cgroup cgroup2 configfs debugfs devpts fusectl mqueue nsfs proc procfs \
                             pstore rpc_pipefs securityfs selinuxfs sysfs tracefs";
/// Looking a path up through one of these cannot wait for a server.
const LOCAL: &str = "btrfs cgroup cgroup2 devtmpfs ext2 ext3 ext4 proc rootfs sysfs tmpfs xfs";

/// What node_exporter leaves out, with the additions that are usual on Kubernetes.
const UNEXPORTED_TYPES: &str = "devtmpfs erofs hugetlbfs iso9660 overlay squashfs";
const UNEXPORTED_TREES: &str = "/dev /proc /sys";

/// A mount that is reported.
pub struct Watched {
    pub mount: Mount,
    /// The mount point as text.
    pub point: String,
    /// Its device's major and minor number, as text.
    pub number: [String; 2],
    /// Its name in collectd's and shh's naming; `None` for a device that an earlier mount reports.
    pub instance: Option<String>,
    /// Whether it has `node_filesystem_` series.
    pub in_node_naming: bool,
    pub probe: Probe,
    pub failing: bool,
    ext4: Option<Ext4Errors>,
}

impl Watched {
    /// The root counts whatever it is, since in a container it is an overlay.
    pub fn keeps_data(&self) -> bool {
        self.point == "/" || (self.in_node_naming && !is_in("ramfs tmpfs", &self.mount.fs_type))
    }

    pub fn is_read_only(&mut self, host: &Host) -> bool {
        self.mount.read_only || self.ext4.as_mut().is_some_and(|ext4| ext4.has_stopped(host))
    }
}

fn is_in(words: &str, word: &str) -> bool {
    words.split_ascii_whitespace().any(|listed| listed == word)
}

/// A mount that was there before keeps its probe, and so its one outstanding call. The others
/// have been `mounted_after` a time.
pub fn watch(
    mounts: Vec<Mount>,
    before: Vec<Watched>,
    mounted_after: SystemTime,
    options: &options::Df,
    host: &Host,
) -> Vec<Watched> {
    let mut before: HashMap<_, _> =
        before.into_iter().map(|watched| (watched.mount.point.clone(), watched)).collect();
    let remote: HashSet<_> = mounts
        .iter()
        .filter(|mount| !is_in(LOCAL, &mount.fs_type))
        .map(|mount| mount.point.clone())
        .collect();
    let lists = [&options.devices, &options.mount_points, &options.fs_types];
    let asked_for = !options.ignore_selected && lists.iter().any(|list| !list.is_empty());
    // A node's containers bring hundreds of mounts, each for as long as it lives.
    let is_noise = |mount: &Mount| !host.is_own() && !asked_for && mount.is_a_containers();
    let mut watched = Vec::new();
    for mount in mounts.into_iter().filter(|it| !is_in(WITHOUT_SPACE, &it.fs_type) && !is_noise(it))
    {
        let point = as_text(&mount.point);
        let names = [&mount.device, &point, &mount.fs_type];
        if !lists
            .iter()
            .zip(names)
            .all(|(list, name)| IgnoreList(list, options.ignore_selected).keeps(name))
        {
            continue;
        }
        let old = before
            .remove(&mount.point)
            .filter(|old| old.mount.device == mount.device && old.mount.fs_type == mount.fs_type);
        let failing = old.as_ref().is_some_and(|old| old.failing);
        let (mut probe, ext4) = match old {
            Some(old) => (old.probe, old.ext4),
            None if mount.fs_type == "xfs" => (Probe::of_xfs(host.path(&mount.point)), None),
            None => {
                (Probe::new(host.path(&mount.point)), Ext4Errors::of(host, &mount, mounted_after))
            }
        };
        probe.local_path = !mount.point.ancestors().any(|directory| remote.contains(directory));
        watched.push(Watched {
            in_node_naming: asked_for || is_exported(&mount),
            number: <[u32; 2]>::from(mount.number).map(|number| number.to_string()),
            mount,
            point,
            instance: None,
            probe,
            failing,
            ext4,
        });
    }
    if options.report_by_device {
        name_by_device(&mut watched)
    } else {
        name_by_point(&mut watched)
    }
    watched
}

fn within(trees: &str, path: &Path) -> bool {
    trees.split(' ').any(|tree| path.starts_with(tree))
}

fn is_exported(mount: &Mount) -> bool {
    !(is_in(UNEXPORTED_TYPES, &mount.fs_type)
        || within(UNEXPORTED_TREES, &mount.point)
        || mount.is_a_containers())
}

/// A byte that is not UTF-8 is written `\xe9`, so that different paths stay different.
fn as_text(path: &Path) -> String {
    let mut text = String::new();
    for chunk in path.as_os_str().as_bytes().utf8_chunks() {
        text.push_str(chunk.valid());
        chunk.invalid().iter().for_each(|byte| write!(text, "\\x{byte:02x}").unwrap_or_default());
    }
    text
}

fn name_by_device(mounts: &mut [Watched]) {
    let mut seen = HashSet::new();
    for Watched { mount, instance, .. } in mounts {
        let name = mount.device.strip_prefix("/dev/").unwrap_or(&mount.device);
        *instance = seen.insert(name.to_owned()).then(|| name.to_owned());
    }
}

/// `/a/b` and `/a-b` would both be `a-b`, as `/` and `/root` would both be `root`. The path that
/// the name reads back as keeps it, and the other gets a hash after it.
fn name_by_point(mounts: &mut [Watched]) {
    let mut by_claim: Vec<_> = mounts.iter_mut().collect();
    by_claim
        .sort_by_cached_key(|watched| (watched.point.matches('-').count(), watched.point.clone()));
    let mut taken = HashSet::new();
    for Watched { point, instance, .. } in by_claim {
        let name = if point == "/" {
            "root".to_owned()
        } else {
            point.trim_start_matches('/').replace('/', "-")
        };
        *instance = Some(if taken.insert(name.clone()) {
            name
        } else {
            format!("{name}_{:08x}", stable_hash(point.as_bytes()) as u32)
        });
    }
}
