//! The few values of a node that a person wants, for outputs that have a preset.

mod rates;
mod temperatures;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use anyhow::{Context as _, Result};
use pollard_config::plugins::presets as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::pods::Pods;
use pollard_engine::rounds::{PerReader, SharedFile};
use pollard_engine::{Context, metrics};
use pollard_host::cpu::loadavg;
use pollard_host::cpu::stat::{self, GUEST, IDLE, IO_WAIT, Ticks};
use pollard_host::memory::meminfo;
use pollard_host::network::netdev::{self, BYTES};
use pollard_host::storage::diskstats;
use pollard_host::{Host, TextFile, system};
use rates::Rates;
use temperatures::Temperatures;

use crate::emit::{percent, rounded};
use crate::storage::{Df, is_left_out_by_node_exporter};

metrics! {
    CPU = plain("cpu/percent", "The share of all processors' time that was neither idle nor waiting for I/O.");
    MEMORY = plain("<memory|swap>/percent", "The share that is in use. Memory that the kernel can free counts as unused; without swap there is no series for it.");
    MEMORY_BYTES = plain("memory/gauge-<used|total>_bytes", "The same in bytes, and all memory.");
    LOAD = plain("load/gauge-<1|5|15>m", "The load average over this many minutes.");
    FILE_SYSTEM = plain("filesystem-<name>/percent{mountpoint}", "The share that is in use, as df shows it.");
    FREE = plain("filesystem-<name>/gauge-free_bytes{mountpoint}", "What users other than root can still write.");
    DISK = plain("disk-<name>/gauge-<read|written>_bytes_per_second{device}", "For each whole disk that has been used.");
    NETWORK = plain("network-<name>/gauge-<received|sent>_bytes_per_second{device}", "For each interface that has been used, but those of containers and their networks.");
    TEMPERATURE = plain("temperature-<name>/gauge-celsius{chip}", "The hottest sensor of each chip, as it was one reading ago.");
    UPTIME = plain("uptime/gauge-seconds", "Since the machine started.");
    PODS = plain("pods/gauge-running", "In a cluster: the node's pods whose phase is Running.");
}

/// How the interfaces of containers, virtual machines and their networks begin.
const VIRTUAL_INTERFACES: &str = "antrea azv br- cali cbr cilium cni docker eni flannel genev gke \
                                  kube- lxc nodelocaldns ovn ovs podman tap tunl veth virbr vnet \
                                  vxlan weave";
/// Their I/O is counted again at the disks below them, or is not a disk's.
const LAYERED_DISKS: [&str; 4] = ["dm-", "md", "sr", "bcache"];

/// The input `essentials`. It reads for itself, so a preset changes nothing for other outputs.
pub struct Essentials {
    host: Host,
    pods: Arc<Pods>,
    stat: SharedFile,
    meminfo: SharedFile,
    loadavg: TextFile,
    uptime: TextFile,
    diskstats: TextFile,
    net_dev: TextFile,
    df: Df,
    ticks: PerReader<Option<Ticks>>,
    disks: Rates,
    interfaces: Rates,
    temperatures: Temperatures,
}

impl Plugin for Essentials {
    type Options = options::Essentials;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        let host = context.host();
        Started::inline(Self {
            host: host.clone(),
            pods: context.agent.pods.clone(),
            stat: context.shared_file("proc/stat"),
            meminfo: context.shared_file("proc/meminfo"),
            loadavg: host.file("proc/loadavg"),
            uptime: host.file("proc/uptime"),
            diskstats: host.file("proc/diskstats"),
            net_dev: TextFile::new(host.namespaced("net/dev")),
            df: Df::new(Default::default(), host.clone()),
            ticks: PerReader::default(),
            disks: Rates::default(),
            interfaces: Rates::default(),
            temperatures: Temperatures::new(host),
        })
    }
}

impl Input for Essentials {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let parts = [
            self.put_cpu(out),
            self.put_memory(out),
            self.put_load(out),
            self.put_file_systems(out),
            self.put_disks(out),
            self.put_interfaces(out),
            self.put_uptime(out),
        ];
        parts.into_iter().filter_map(Result::err).for_each(|error| out.partly_failed(error));
        for (chip, degrees) in self.temperatures.latest() {
            out.put(&TEMPERATURE, &[chip, chip], *degrees);
        }
        if *self.pods.subscribe().borrow() {
            let running = self.pods.all().iter().filter(|pod| pod.is_running).count();
            out.put(&PODS, &[], running as u64);
        }
        Ok(())
    }
}

impl Essentials {
    fn put_cpu(&mut self, out: &mut Emitter) -> Result<()> {
        let stat = self.stat.read(out.round())?;
        let (_, ticks) = stat::cpus(stat.text()).next().context("proc/stat names no processor")?;
        let Some(before) = self.ticks.get(out.round()).replace(ticks) else { return Ok(()) };
        let change = |column: usize| ticks[column].saturating_sub(before[column]);
        let total = (0..GUEST).map(change).fold(0, u64::saturating_add);
        if total > 0 {
            let busy = total.saturating_sub(change(IDLE)).saturating_sub(change(IO_WAIT));
            out.put(&CPU, &[], rounded(percent(busy, total)));
        }
        Ok(())
    }

    fn put_memory(&self, out: &mut Emitter) -> Result<()> {
        let meminfo = self.meminfo.read(out.round())?;
        let names = ["MemTotal", "MemAvailable", "SwapTotal", "SwapFree"];
        let [total, available, swap, free_swap] = meminfo::pick(meminfo.text(), names);
        for (kind, whole, free) in [("memory", total, available), ("swap", swap, free_swap)] {
            if let Some((whole, free)) = whole.filter(|whole| *whole > 0).zip(free) {
                out.put(&MEMORY, &[kind], rounded(percent(whole.saturating_sub(free), whole)));
            }
        }
        let (total, available) =
            total.zip(available).context("proc/meminfo has no MemTotal or no MemAvailable")?;
        out.put(&MEMORY_BYTES, &["used"], total.saturating_sub(available));
        out.put(&MEMORY_BYTES, &["total"], total);
        Ok(())
    }

    fn put_load(&mut self, out: &mut Emitter) -> Result<()> {
        let load = self.loadavg.parse("three load averages", loadavg::load)?;
        for (minutes, average) in ["1", "5", "15"].into_iter().zip(load.averages) {
            out.put(&LOAD, &[minutes], average);
        }
        Ok(())
    }

    fn put_uptime(&mut self, out: &mut Emitter) -> Result<()> {
        out.put(&UPTIME, &[], self.uptime.parse("seconds", system::uptime_seconds)?.floor());
        Ok(())
    }

    fn put_file_systems(&mut self, out: &mut Emitter) -> Result<()> {
        self.df.each_lasting(|name, point, space| {
            let used = space.blocks - space.free_blocks;
            let usable = used.saturating_add(space.available_blocks).max(1);
            out.put(&FILE_SYSTEM, &[name, point], rounded(percent(used, usable)));
            let free = space.available_blocks as f64 * space.block_bytes as f64;
            out.put(&FREE, &[name, point], free);
        })
    }

    fn put_disks(&mut self, out: &mut Emitter) -> Result<()> {
        for disk in diskstats::disks(self.diskstats.read()?) {
            let name = disk.name;
            let is_wanted = || {
                let is_partition = self.host.path(format!("sys/class/block/{name}/partition"));
                !is_left_out_by_node_exporter(name)
                    && !LAYERED_DISKS.iter().any(|start| name.starts_with(start))
                    && !is_partition.exists()
            };
            let totals = [disk.reads.bytes(), disk.writes.bytes()];
            let rates = self.disks.update(out.round(), name, totals, is_wanted);
            for (direction, rate) in ["read", "written"].into_iter().zip(rates.iter().flatten()) {
                out.put(&DISK, &[name, direction, name], rate.round());
            }
        }
        self.disks.forget_unseen();
        Ok(())
    }

    fn put_interfaces(&mut self, out: &mut Emitter) -> Result<()> {
        for netdev::Interface { name, received, sent } in netdev::interfaces(self.net_dev.read()?) {
            let is_wanted = || {
                let mut starts = VIRTUAL_INTERFACES.split_ascii_whitespace();
                name != "lo" && !starts.any(|start| name.starts_with(start))
            };
            let totals = [received[BYTES], sent[BYTES]];
            let rates = self.interfaces.update(out.round(), name, totals, is_wanted);
            for (direction, rate) in ["received", "sent"].into_iter().zip(rates.iter().flatten()) {
                out.put(&NETWORK, &[name, direction, name], rate.round());
            }
        }
        self.interfaces.forget_unseen();
        Ok(())
    }
}
