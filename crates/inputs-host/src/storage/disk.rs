//! Disks and partitions.

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::rounds::{ByName, PerReader};
use pollard_engine::{Context, metrics};
use pollard_host::storage::diskstats::{self, Transfers};
use pollard_host::storage::udev::BlockDevice;
use pollard_host::{Host, TextFile};
use pollard_model::{Naming, Time};

use crate::minute::Minute;

metrics! {
    TOTALS = collectd("disk-<name>/disk_<octets|ops|merged>", "Read and written. A disk that has never been used has no series.");
    TIME = collectd("disk-<name>/disk_time", "A total whose rate is the milliseconds that a read and a write take.");
    IO_TIME = collectd("disk-<name>/disk_io_time", "Milliseconds with I/O under way, plain and weighted by its amount.");
    PENDING = collectd("disk-<name>/pending_operations", "Operations under way, once there have been any.");
    NODE_TOTAL = counter("node_disk_<counter>_total{device}", "A counter of /proc/diskstats.");
    NODE_PENDING = gauge("node_disk_io_now{device}", "Operations under way.");
    INFO = gauge("node_disk_info{device,major,minor,model,path,revision,serial,wwn,+rotational}", "Always 1; the labels are udev's.");
    FILESYSTEM = gauge("node_disk_filesystem_info{device,type,usage,uuid,version}", "Always 1; the labels say what the device holds.");
    MAPPER = gauge("node_disk_device_mapper_info{device,name,uuid,vg_name,lv_name,lv_layer}", "Always 1; the labels are the device mapper's.");
    ATA = gauge("node_disk_ata_<write_cache|write_cache_enabled|rotation_rate_rpm>{device}", "What an ATA disk says about itself.");
    SHH_REQUESTS = shh_counter("disk.<name>.<read|write>.<requests|merges>", "Requests,reqs", "Operations on a whole disk.");
    SHH_BYTES = shh_counter("disk.<name>.<read|write>.bytes", "Bytes,b", "Bytes.");
    SHH_MILLIS = shh_counter("disk.<name>.<read.ticks|write.ticks|io.ticks|queue.time>", "MilliSeconds,ms", "Time spent.");
    SHH_PENDING = shh_gauge("disk.<name>.in-flight.requests", "Requests,reqs", "Operations under way.");
    SHH_ERROR = shh_gauge("disk.error", "Errors,errs", "1 when the reading has failed.");
}

/// For reads and for writes.
#[derive(Clone, Default)]
struct MeanTimes {
    previous: [Transfers; 2],
    totals: [u64; 2],
    since: Option<Time>,
}

/// What is kept about a disk between readings.
#[derive(Default)]
struct Known {
    device: BlockDevice,
    /// udev is asked again, as the disk may have been formatted or replaced.
    minute: Minute,
    mean_times: PerReader<MeanTimes>,
    has_had_pending: bool,
}

/// The input `disk`, from /proc/diskstats and udev.
pub struct Disk {
    options: options::Disk,
    host: Host,
    interval_seconds: f64,
    diskstats: TextFile,
    known: ByName<Known>,
}

impl Plugin for Disk {
    type Options = options::Disk;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let host = context.host().clone();
        let interval_seconds = context.interval.as_secs_f64();
        Started::inline(Self {
            options,
            diskstats: host.file("proc/diskstats"),
            host,
            interval_seconds,
            known: ByName::default(),
        })
    }
}

impl Input for Disk {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let text = self.diskstats.read().inspect_err(|_| out.put(&SHH_ERROR, &[], 1_u64))?;
        for disk in diskstats::disks(text) {
            let known = self.known.get(disk.name, Known::default);
            if known.minute.has_passed() {
                known.device = BlockDevice::read(&self.host, &disk);
            }
            known.has_had_pending |= disk.in_progress > 0;
            let udev_name = self
                .options
                .udev_name_attr
                .as_ref()
                .map(|property| known.device.property(property));
            let name = udev_name.filter(|name| !name.is_empty()).unwrap_or(disk.name);
            if !IgnoreList(&self.options.disks, self.options.ignore_selected).keeps(name) {
                continue;
            }
            if out.wants(Naming::Collectd) {
                let mean_times = known.mean_times.get(out.round()).add(
                    &disk,
                    out.round().time,
                    self.interval_seconds,
                );
                put_collectd(out, name, &disk, mean_times, known.has_had_pending);
            }
            if out.wants(Naming::Node)
                && !(self.options.disks.is_empty() && is_left_out_by_node_exporter(disk.name))
            {
                put_counters(out, &disk);
                put_description(out, &disk, &known.device);
            }
            if out.wants(Naming::Shh) && known.device.is_whole {
                put_shh(out, &disk);
            }
        }
        self.known.forget_unseen();
        Ok(())
    }
}

impl MeanTimes {
    /// Adds the mean time of an operation, multiplied by the time gone by, which a rate undoes.
    fn add(&mut self, disk: &diskstats::Disk, now: Time, interval_seconds: f64) -> [u64; 2] {
        let elapsed = self.since.replace(now).and_then(|since| now.since(since));
        let seconds = elapsed.map_or(interval_seconds, |elapsed| elapsed.as_secs_f64());
        for (direction, transfers) in [disk.reads, disk.writes].into_iter().enumerate() {
            let before = std::mem::replace(&mut self.previous[direction], transfers);
            if transfers.operations > before.operations {
                // The kernel keeps milliseconds in 32 bits.
                let mean = f64::from(transfers.millis.wrapping_sub(before.millis) as u32)
                    / (transfers.operations - before.operations) as f64;
                self.totals[direction] =
                    self.totals[direction].wrapping_add((mean * seconds).round() as u64);
            }
        }
        self.totals
    }
}

fn put_collectd(
    out: &mut Emitter,
    name: &str,
    disk: &diskstats::Disk,
    mean_times: [u64; 2],
    has_had_pending: bool,
) {
    let both = |field: fn(&Transfers) -> u64| [field(&disk.reads), field(&disk.writes)];
    if both(|transfers| transfers.operations) == [0, 0] {
        return;
    }
    let mut put_unless_zero = |metric, arguments: &[&str], pair: [u64; 2]| {
        if pair != [0, 0] {
            out.put(metric, arguments, pair);
        }
    };
    put_unless_zero(&TOTALS, &[name, "octets"], both(Transfers::bytes));
    put_unless_zero(&TOTALS, &[name, "ops"], both(|transfers| transfers.operations));
    put_unless_zero(&TOTALS, &[name, "merged"], both(|transfers| transfers.merged));
    put_unless_zero(&TIME, &[name], mean_times);
    put_unless_zero(&IO_TIME, &[name], [disk.busy_millis, disk.weighted_millis]);
    if has_had_pending {
        out.put(&PENDING, &[name], disk.in_progress);
    }
}

/// Partitions, whose I/O their disk already counts, and RAM, loop and floppy devices.
pub(crate) fn is_left_out_by_node_exporter(name: &str) -> bool {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let is_lettered_disk = stem
        .strip_suffix(|c: char| c.is_ascii_lowercase())
        .is_some_and(|bus| ["hd", "sd", "vd", "xvd"].contains(&bus));
    stem != name
        && (["ram", "zram", "loop", "fd"].contains(&stem)
            || is_lettered_disk
            || (stem.starts_with("nvme") && stem.ends_with('p')))
}

fn put_counters(out: &mut Emitter, disk: &diskstats::Disk) {
    let mut put = |counter, value: f64| out.put(&NODE_TOTAL, &[counter, disk.name], value);
    let seconds = |millis: u64| millis as f64 / 1000.0;
    let kinds = [
        (
            ["reads_completed", "reads_merged", "read_bytes", "read_time_seconds"],
            Some(disk.reads),
            diskstats::SECTOR_BYTES,
        ),
        (
            ["writes_completed", "writes_merged", "written_bytes", "write_time_seconds"],
            Some(disk.writes),
            diskstats::SECTOR_BYTES,
        ),
        (
            ["discards_completed", "discards_merged", "discarded_sectors", "discard_time_seconds"],
            disk.discards,
            1,
        ),
    ];
    for ([completed, merged, amount, time], transfers, unit) in kinds {
        let Some(transfers) = transfers else { continue };
        put(completed, transfers.operations as f64);
        put(merged, transfers.merged as f64);
        put(amount, transfers.sectors as f64 * unit as f64);
        put(time, seconds(transfers.millis));
    }
    put("io_time_seconds", seconds(disk.busy_millis));
    put("io_time_weighted_seconds", seconds(disk.weighted_millis));
    if let Some([requests, millis]) = disk.flushes {
        put("flush_requests", requests as f64);
        put("flush_requests_time_seconds", seconds(millis));
    }
    out.put(&NODE_PENDING, &[disk.name], disk.in_progress);
}

fn put_description(out: &mut Emitter, disk: &diskstats::Disk, device: &BlockDevice) {
    let property = |name| device.property(name);
    let serial = ["SCSI_IDENT_SERIAL", "ID_SERIAL_SHORT", "ID_SERIAL"]
        .map(property)
        .into_iter()
        .find(|serial| !serial.is_empty());
    let [model, path, revision, wwn] =
        ["ID_MODEL", "ID_PATH", "ID_REVISION", "ID_WWN"].map(property);
    out.put(
        &INFO,
        &[
            disk.name,
            disk.major,
            disk.minor,
            model,
            path,
            revision,
            serial.unwrap_or_default(),
            wwn,
            if device.is_rotational { "1" } else { "0" },
        ],
        1.0,
    );
    let [kind, usage, uuid, version] =
        ["ID_FS_TYPE", "ID_FS_USAGE", "ID_FS_UUID", "ID_FS_VERSION"].map(property);
    if !kind.is_empty() {
        out.put(&FILESYSTEM, &[disk.name, kind, usage, uuid, version], 1.0);
    }
    let [name, uuid, group, volume, layer] =
        ["DM_NAME", "DM_UUID", "DM_VG_NAME", "DM_LV_NAME", "DM_LV_LAYER"].map(property);
    if !name.is_empty() {
        out.put(&MAPPER, &[disk.name, name, uuid, group, volume, layer], 1.0);
    }
    for (figure, name) in [
        ("write_cache", "ID_ATA_WRITE_CACHE"),
        ("write_cache_enabled", "ID_ATA_WRITE_CACHE_ENABLED"),
        ("rotation_rate_rpm", "ID_ATA_ROTATION_RATE_RPM"),
    ] {
        if let Ok(value) = property(name).parse::<f64>() {
            out.put(&ATA, &[figure, disk.name], value);
        }
    }
}

fn put_shh(out: &mut Emitter, disk: &diskstats::Disk) {
    for (direction, transfers) in [("read", disk.reads), ("write", disk.writes)] {
        out.put(&SHH_REQUESTS, &[disk.name, direction, "requests"], transfers.operations);
        out.put(&SHH_REQUESTS, &[disk.name, direction, "merges"], transfers.merged);
        out.put(&SHH_BYTES, &[disk.name, direction], transfers.bytes());
    }
    let times = [disk.reads.millis, disk.writes.millis, disk.busy_millis, disk.weighted_millis];
    for (which, millis) in
        ["read.ticks", "write.ticks", "io.ticks", "queue.time"].into_iter().zip(times)
    {
        out.put(&SHH_MILLIS, &[disk.name, which], millis);
    }
    out.put(&SHH_PENDING, &[disk.name], disk.in_progress);
}
