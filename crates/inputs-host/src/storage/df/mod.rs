//! Space on the host's file systems.

mod selection;

use std::collections::HashSet;
use std::io::ErrorKind;
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::storage::ext4::boot_time;
use pollard_host::storage::mounts::MountTable;
use pollard_host::storage::statfs::Space;
use pollard_host::{Error, Host};
use pollard_model::Naming;
use selection::Watched;
use tracing::warn;

use crate::emit::percent;

metrics! {
    AMOUNT = collectd("df-<mount>/<df_complex|df_inodes>-<free|reserved|used>", "Bytes, and with reportInodes inodes.");
    PERCENT = collectd("df-<mount>/<percent_bytes|percent_inodes>-<free|reserved|used>", "With valuesPercentage: the same as shares of the whole.");
    NODE_AMOUNT = gauge("node_filesystem_<size_bytes|free_bytes|avail_bytes|files|files_free>{device,fstype,mountpoint}", "Space and inodes; avail is what is free to users other than root.");
    READ_ONLY = gauge("node_filesystem_readonly{device,fstype,mountpoint,+device_error}", "1 if the file system is read-only.");
    FAILED = gauge("node_filesystem_device_error{device,fstype,mountpoint,+device_error}", "1 if the file system gave an error or no answer; the label then says which.");
    MOUNT = gauge("node_filesystem_mount_info{device,major,minor,mountpoint}", "Always 1.");
    NODE_PERCENT = gauge("node_filesystem_<percent|files_percent>{device,fstype,mountpoint,state}", "With valuesPercentage: the share that is free, reserved or used.");
    SHH_BYTES = shh_gauge("df.<mount>.<total|root.free|user.free|used>.bytes", "Bytes,b", "Space.");
    SHH_INODES = shh_gauge("df.<mount>.<total|free>.inodes", "INodes,inodes", "Inodes.");
    SHH_PERCENT = shh_float("df.<mount>.used.perc", "Percent,%", "With valuesPercentage: the share that is used.");
    SHH_ERROR = shh_gauge("df.error", "Errors,errs", "1 when the reading has failed.");
}

/// How long a round waits for mounts that have so far been prompt. One that hangs costs this once.
const WAIT: Duration = Duration::from_millis(250);
/// The first reading has no earlier one to fall back on, and a busy machine is slow to start threads.
const FIRST_WAIT: Duration = Duration::from_millis(500);

/// The input `df`, from mountinfo and statfs(2).
pub struct Df {
    options: options::Df,
    host: Host,
    table: MountTable,
    /// A mount that is new to the table has been mounted after this.
    table_read_at: SystemTime,
    mounts: Vec<Watched>,
}

impl Plugin for Df {
    type Options = options::Df;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self::new(options, context.host().clone()))
    }
}

impl Input for Df {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let wait = if self.table.has_been_read() { WAIT } else { FIRST_WAIT };
        self.follow_mounts().inspect_err(|_| out.put(&SHH_ERROR, &[], 1_u64))?;
        let by_label = out.wants(Naming::Node);
        let by_instance = out.wants(Naming::Collectd) || out.wants(Naming::Shh);
        let is_wanted = |mount: &&mut Watched| {
            (by_label && mount.in_node_naming) || (by_instance && mount.instance.is_some())
        };
        self.mounts.iter_mut().filter(is_wanted).for_each(|mount| mount.probe.ask());
        let deadline = Instant::now() + wait;
        for mount in self.mounts.iter_mut().filter(is_wanted) {
            let answer = mount.probe.answer(deadline);
            if let Err(error) = &answer {
                // An agent that is not root is refused many of a node's mounts, and always will be.
                let once =
                    self.options.log_once || error.cause.kind() == ErrorKind::PermissionDenied;
                if !(once && mount.failing) {
                    warn!("df: {error}");
                }
            }
            mount.failing = answer.is_err();
            if mount.in_node_naming {
                let is_shut_down = answer.as_ref().is_ok_and(|space| space.is_shut_down);
                let is_read_only = is_shut_down || mount.is_read_only(&self.host);
                put_node(out, &self.options, mount, is_read_only, answer.as_ref());
            }
            if let Some(instance) = &mount.instance
                && let Ok(space) = &answer
                && space.blocks > 0
            {
                put_collectd(out, &self.options, instance, space);
                put_shh(out, &self.options, instance, space);
            }
        }
        Ok(())
    }
}

impl Df {
    pub(crate) fn new(options: options::Df, host: Host) -> Self {
        let table = MountTable::of(&host);
        Self { options, table, table_read_at: boot_time(), host, mounts: Vec::new() }
    }

    /// Shows the name, the mount point and the space of each file system that keeps data and
    /// answers. One that is mounted twice is shown where its path is shortest.
    pub(crate) fn each_lasting(&mut self, mut see: impl FnMut(&str, &str, &Space)) -> Result<()> {
        let wait = if self.table.has_been_read() { WAIT } else { FIRST_WAIT };
        self.follow_mounts()?;
        let mut lasting = Vec::from_iter(self.mounts.iter_mut().filter(|it| it.keeps_data()));
        lasting.sort_by_key(|watched| watched.point.len());
        let mut devices = HashSet::new();
        lasting.retain(|watched| devices.insert(watched.mount.device.clone()));
        lasting.iter_mut().for_each(|watched| watched.probe.ask());
        let deadline = Instant::now() + wait;
        for watched in lasting {
            let space = watched.probe.answer(deadline).ok().filter(|space| space.blocks > 0);
            if let Some((instance, space)) = watched.instance.as_ref().zip(space) {
                see(instance, &watched.point, &space);
            }
        }
        Ok(())
    }

    fn follow_mounts(&mut self) -> Result<()> {
        if let Some(mounts) = self.table.changed()? {
            let before = std::mem::take(&mut self.mounts);
            self.mounts =
                selection::watch(mounts, before, self.table_read_at, &self.options, &self.host);
        }
        self.table_read_at = SystemTime::now();
        Ok(())
    }
}

/// Blocks in each state.
fn blocks(space: &Space) -> [(&'static str, u64); 3] {
    [
        ("free", space.available_blocks),
        ("reserved", space.free_blocks - space.available_blocks),
        ("used", space.blocks - space.free_blocks),
    ]
}

/// Inodes in each state, if they are asked for and the file system has a number of them. Linux
/// reserves none.
fn inodes(options: &options::Df, space: &Space) -> impl Iterator<Item = (&'static str, u64)> {
    let states = [
        ("free", space.free_inodes),
        ("reserved", 0),
        ("used", space.inodes.saturating_sub(space.free_inodes)),
    ];
    (options.report_inodes && space.inodes > 0).then_some(states).into_iter().flatten()
}

fn bytes(space: &Space, blocks: u64) -> f64 {
    blocks as f64 * space.block_bytes as f64
}

fn put_collectd(out: &mut Emitter, options: &options::Df, instance: &str, space: &Space) {
    let mut put = |[amount_type, percent_type]: [&str; 2], state, amount: f64, share: f64| {
        if options.values_absolute {
            out.put(&AMOUNT, &[instance, amount_type, state], amount);
        }
        if options.values_percentage {
            out.put(&PERCENT, &[instance, percent_type, state], share);
        }
    };
    for (state, count) in blocks(space) {
        put(
            ["df_complex", "percent_bytes"],
            state,
            bytes(space, count),
            percent(count, space.blocks),
        );
    }
    for (state, count) in inodes(options, space) {
        put(["df_inodes", "percent_inodes"], state, count as f64, percent(count, space.inodes));
    }
}

/// As node_exporter words it: `permission denied`.
fn error_label(error: &Error) -> String {
    if error.cause.raw_os_error().is_none() {
        return "mountpoint timeout".into();
    }
    error.cause.to_string().split(" (os error").next().unwrap_or_default().to_lowercase()
}

fn put_node(
    out: &mut Emitter,
    options: &options::Df,
    watched: &Watched,
    is_read_only: bool,
    space: Result<&Space, &Error>,
) {
    let [device, fs_type, point] = [&*watched.mount.device, &watched.mount.fs_type, &watched.point];
    let error = space.err().map(error_label).unwrap_or_default();
    let labels = [device, fs_type, point, &error];
    out.put(&FAILED, &labels, u64::from(space.is_err()));
    out.put(&READ_ONLY, &labels, u64::from(is_read_only));
    let Ok(space) = space else { return };
    let [major, minor] = &watched.number;
    out.put(&MOUNT, &[device, major, minor, point], 1.0);
    if options.values_absolute {
        let amounts = [
            ("size_bytes", bytes(space, space.blocks)),
            ("free_bytes", bytes(space, space.free_blocks)),
            ("avail_bytes", bytes(space, space.available_blocks)),
            ("files", space.inodes as f64),
            ("files_free", space.free_inodes as f64),
        ];
        amounts.into_iter().for_each(|(name, amount)| {
            out.put(&NODE_AMOUNT, &[name, device, fs_type, point], amount)
        });
    }
    if options.values_percentage {
        let of_blocks =
            blocks(space).map(|(state, count)| ("percent", state, percent(count, space.blocks)));
        let of_inodes = inodes(options, space)
            .map(|(state, count)| ("files_percent", state, percent(count, space.inodes)));
        of_blocks.into_iter().chain(of_inodes).for_each(|(name, state, share)| {
            out.put(&NODE_PERCENT, &[name, device, fs_type, point, state], share)
        });
    }
}

fn put_shh(out: &mut Emitter, options: &options::Df, instance: &str, space: &Space) {
    let [(_, free), (_, reserved), (_, used)] = blocks(space);
    if options.values_absolute {
        for (which, count) in
            [("total", space.blocks), ("root.free", reserved), ("user.free", free), ("used", used)]
        {
            out.put(&SHH_BYTES, &[instance, which], bytes(space, count));
        }
        out.put(&SHH_INODES, &[instance, "total"], space.inodes);
        out.put(&SHH_INODES, &[instance, "free"], space.free_inodes);
    }
    if options.values_percentage {
        out.put(&SHH_PERCENT, &[instance], percent(used, space.blocks));
    }
}
