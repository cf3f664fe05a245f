//! What cAdvisor says about the node itself.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use pollard_engine::Context;
use pollard_engine::emit::Emitter;
use pollard_engine::rounds::SharedFile;
use pollard_host::cpu::stat;
use pollard_host::memory::meminfo;
use pollard_host::storage::mounts::{Mount, MountTable};
use pollard_host::storage::statfs::Probe;
use pollard_host::{Directory, Host, read_text};
use pollard_model::Labels;

use super::{CORES, FILE_SYSTEM, MACHINE_BYTES, TOPOLOGY};

const DISK_TYPES: [&str; 7] = ["btrfs", "ext2", "ext3", "ext4", "f2fs", "xfs", "zfs"];
/// A file system that hangs costs one scrape this long.
const WAIT: Duration = Duration::from_millis(250);

/// The node's processors, memory and file systems.
pub struct Machine {
    host: Host,
    stat: SharedFile,
    meminfo: SharedFile,
    /// Of the boot, the installation and the hardware. Only root may read the last.
    ids: [String; 3],
    topology: Topology,
    root: Labels,
    mounts: MountTable,
    /// One mount of each device.
    file_systems: Vec<(Mount, Probe)>,
}

#[derive(Default)]
struct Topology {
    /// The logical processors that there were when it was read.
    processors: u64,
    cores: u64,
    sockets: u64,
}

impl Topology {
    fn read(host: &Host, processors: u64) -> Self {
        let mut cpus = Directory::new(host.path("sys/devices/system/cpu"));
        let cpus = cpus.numbered("cpu").into_iter().flatten();
        let places =
            cpus.map(|(_, cpu)| cpu.texts(["topology/physical_package_id", "topology/core_id"]));
        let cores = BTreeSet::from_iter(places.filter(|[_, core]| !core.is_empty()));
        let sockets = BTreeSet::from_iter(cores.iter().map(|[package, _]| package)).len() as u64;
        Self { processors, cores: cores.len() as u64, sockets }
    }
}

impl Machine {
    pub fn new(context: &Context) -> Self {
        let host = context.host();
        let files =
            ["proc/sys/kernel/random/boot_id", "etc/machine-id", "sys/class/dmi/id/product_uuid"];
        Self {
            host: host.clone(),
            stat: context.shared_file("proc/stat"),
            meminfo: context.shared_file("proc/meminfo"),
            ids: files.map(|file| read_text(host.path(file)).unwrap_or_default()),
            topology: Topology::default(),
            root: Labels::new([("id", "/")]),
            mounts: MountTable::of(host),
            file_systems: Vec::new(),
        }
    }

    pub fn put(&mut self, out: &mut Emitter) {
        let round = *out.round();
        let [boot, machine, system] = &self.ids;
        if let Ok(stat) = self.stat.read(&round) {
            let processors =
                stat::cpus(stat.text()).filter(|(name, _)| !name.is_empty()).count() as u64;
            out.put(&CORES, &[boot, machine, system], processors);
            if self.topology.processors != processors {
                self.topology = Topology::read(&self.host, processors);
            }
        }
        for (kind, count) in
            [("physical_cores", self.topology.cores), ("sockets", self.topology.sockets)]
        {
            if count > 0 {
                out.put(&TOPOLOGY, &[kind, boot, machine, system], count);
            }
        }
        if let Ok(meminfo) = self.meminfo.read(&round) {
            let totals = meminfo::pick(meminfo.text(), ["MemTotal", "SwapTotal"]);
            for (kind, bytes) in ["memory", "swap"].into_iter().zip(totals) {
                if let Some(bytes) = bytes {
                    out.put(&MACHINE_BYTES, &[kind, boot, machine, system], bytes);
                }
            }
        }
    }

    /// `df` says why a file system cannot be read; here it only has no series.
    pub fn put_file_systems(&mut self, out: &mut Emitter) {
        if let Ok(Some(mounts)) = self.mounts.changed() {
            self.follow(mounts);
        }
        self.file_systems.iter_mut().for_each(|(_, probe)| probe.ask());
        let deadline = Instant::now() + WAIT;
        for (mount, probe) in &mut self.file_systems {
            let Ok(space) = probe.answer(deadline) else { continue };
            let bytes = |blocks: u64| blocks as f64 * space.block_bytes as f64;
            for (figure, value) in [
                ("limit_bytes", bytes(space.blocks)),
                ("usage_bytes", bytes(space.blocks - space.free_blocks)),
                ("inodes_total", space.inodes as f64),
                ("inodes_free", space.free_inodes as f64),
            ] {
                out.put_in(&self.root, &FILE_SYSTEM, &[figure, &mount.device], value);
            }
        }
    }

    fn follow(&mut self, mounts: Vec<Mount>) {
        let mut known = std::mem::take(&mut self.file_systems);
        let is_disk = |mount: &Mount| DISK_TYPES.contains(&&*mount.fs_type);
        let mut devices = BTreeSet::new();
        for mount in &mounts {
            let is_own =
                mount.point.parent().is_none() || is_disk(mount) && !mount.is_a_containers();
            if !is_own || !devices.insert(&mount.device) {
                continue;
            }
            let same = known
                .iter()
                .position(|(old, _)| old.point == mount.point && old.device == mount.device);
            let new = || Probe::new(self.host.path(&mount.point));
            let mut probe = same.map_or_else(new, |index| known.swap_remove(index).1);
            probe.local_path =
                mounts.iter().all(|it| is_disk(it) || !mount.point.starts_with(&it.point));
            self.file_systems.push((mount.clone(), probe));
        }
    }
}
