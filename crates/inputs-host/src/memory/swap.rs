//! Swap space.

use anyhow::{Result, bail};
use pollard_config::plugins::memory as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::rounds::SharedFile;
use pollard_engine::{Context, metrics};
use pollard_host::memory::{meminfo, page_bytes, swaps};
use pollard_host::{TextFile, text};
use pollard_model::Naming;

use crate::emit::{percent, unless_all_failed};

metrics! {
    BYTES = collectd("swap-<device>/swap-<used|free|cached>", "Bytes of swap space. The device is there with reportByDevice.");
    PERCENT = collectd("swap-<device>/percent-<used|free|cached>", "With valuesPercentage: the same as shares; NaN with no swap.");
    TRAFFIC = collectd("swap/swap_io-<in|out>", "Pages swapped, or bytes with reportBytes.");
    NODE_FIELD = gauge("node_memory_<SwapTotal|SwapFree|SwapCached>_bytes", "A field of /proc/meminfo.");
    NODE_DEVICE = gauge("node_swap_device_bytes{device,state}", "With reportByDevice: bytes of a swap device in this state.");
    NODE_PERCENT = gauge("node_swap_percent{state}", "With valuesPercentage: the share of all swap space in this state.");
    SHH_FIELD = shh_gauge("mem.<swaptotal|swapfree|swapcached>", "Bytes,b", "A field of /proc/meminfo.");
    SHH_PERCENT = shh_float("mem.swaptotal.perc", "Percent,%", "With valuesPercentage: the share that is not free.");
}

/// The fields of /proc/meminfo that are this input's and not `memory`'s.
pub(super) const SWAP_FIELDS: [&str; 3] = ["SwapTotal", "SwapFree", "SwapCached"];

/// The input `swap`, from /proc/meminfo, /proc/swaps and /proc/vmstat.
pub struct Swap {
    options: options::Swap,
    meminfo: SharedFile,
    vmstat: SharedFile,
    swaps: TextFile,
}

impl Plugin for Swap {
    type Options = options::Swap;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            options,
            meminfo: context.shared_file("proc/meminfo"),
            vmstat: context.shared_file("proc/vmstat"),
            swaps: context.host().file("proc/swaps"),
        })
    }
}

impl Input for Swap {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let has_traffic = self.options.report_io && out.wants(Naming::Collectd);
        let parts = [
            Some(self.put_totals(out)),
            self.options.report_by_device.then(|| self.put_devices(out)),
            has_traffic.then(|| self.put_traffic(out)),
        ];
        unless_all_failed(out, parts.into_iter().flatten())
    }
}

impl Swap {
    fn put_devices(&mut self, out: &mut Emitter) -> Result<()> {
        for device in swaps::swap_devices(self.swaps.read()?) {
            let free = device.size_bytes.saturating_sub(device.used_bytes);
            for (state, bytes) in [("used", device.used_bytes), ("free", free)] {
                put_state(out, &self.options, [&device.path, state], bytes, device.size_bytes);
                if self.options.values_absolute {
                    out.put(&NODE_DEVICE, &[&device.path, state], bytes);
                }
            }
        }
        Ok(())
    }

    fn put_traffic(&self, out: &mut Emitter) -> Result<()> {
        let unit = if self.options.report_bytes { page_bytes() } else { 1 };
        let vmstat = self.vmstat.read(out.round())?;
        let traffic = text::pairs(vmstat.text())
            .filter_map(|(name, pages)| Some((name.strip_prefix("pswp")?, pages)));
        for (direction, pages) in traffic.take(2) {
            out.put(&TRAFFIC, &[direction], pages.wrapping_mul(unit));
        }
        Ok(())
    }

    fn put_totals(&self, out: &mut Emitter) -> Result<()> {
        let meminfo = self.meminfo.read(out.round())?;
        let fields = meminfo::pick(meminfo.text(), SWAP_FIELDS);
        let [Some(total), Some(free), cached] = fields else {
            bail!("{} has no SwapTotal or no SwapFree", meminfo.path().display())
        };
        for ((name, shh_name), bytes) in
            SWAP_FIELDS.into_iter().zip(["swaptotal", "swapfree", "swapcached"]).zip(fields)
        {
            if let Some(bytes) = bytes.filter(|_| self.options.values_absolute) {
                out.put(&NODE_FIELD, &[name], bytes);
                out.put(&SHH_FIELD, &[shh_name], bytes);
            }
        }
        let taken = total.saturating_sub(free);
        let cached = cached.unwrap_or(0);
        for (state, bytes) in
            [("used", taken.saturating_sub(cached)), ("free", free), ("cached", cached)]
        {
            if !self.options.report_by_device {
                put_state(out, &self.options, ["", state], bytes, total);
            }
            if self.options.values_percentage {
                out.put(&NODE_PERCENT, &[state], percent(bytes, total));
            }
        }
        if self.options.values_percentage && total > 0 {
            out.put(&SHH_PERCENT, &[], percent(taken, total));
        }
        Ok(())
    }
}

fn put_state(
    out: &mut Emitter,
    options: &options::Swap,
    device_and_state: [&str; 2],
    bytes: u64,
    total: u64,
) {
    if options.values_absolute {
        out.put(&BYTES, &device_and_state, bytes);
    }
    if options.values_percentage {
        out.put(&PERCENT, &device_and_state, percent(bytes, total));
    }
}
