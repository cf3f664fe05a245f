//! RRD files: the agent beside collectd, the daemon beside rrdcached, and the store's sizing.

mod cached;
mod store;

use std::path::Path;

use anyhow::{Result, ensure};
pub use cached::batch;
use pollard_rrd::Directory;
use pollard_tests::resource;
pub use store::sizing;

use crate::Options;
use crate::measure::{Target, cpu_per_cycle, megabytes, report};
use crate::node::{core_agent, core_collectd};

/// The 11 core inputs into files, with each value written at once and with a cache.
pub fn output(options: &Options) -> Result<()> {
    let pairs = [0, 10].map(|seconds| {
        let ours = format!("{{rrd: {{cacheTimeout: {seconds}}}}}");
        let peer = format!("<Plugin rrdtool>\nCacheTimeout {seconds}\n</Plugin>");
        (seconds, core_agent(&resource("OutputConfig", "files", &ours)), core_collectd(&peer))
    });
    let pids = pairs.each_ref().map(|(_, ours, peer)| [ours.process.id(), peer.process.id()]);
    let cpu = cpu_per_cycle(pids.as_flattened(), options.cycles, || {});
    for (((seconds, ours, peer), cpu), pids) in pairs.iter().zip(cpu.chunks(2)).zip(pids) {
        let [our_files, peer_files] =
            [ours.path("state/rrd"), peer.directory.path().into()].map(|path| usage(&path).0);
        let sent: f64 =
            ours.page("/metrics").named("pollard_output_sent_total").map(|it| it.1).sum();
        ensure!(
            sent > f64::from(options.cycles) * our_files * 0.9,
            "the agent stored {sent} samples"
        );
        let case = format!("cache of {seconds} s");
        println!("Files, {case}: Pollard {our_files}, collectd {peer_files}");
        report(
            &format!("CPU a cycle, {case}"),
            "ms",
            cpu[0],
            ("collectd", cpu[1]),
            Target::AtMost(0.33),
        );
        let [ours, peer] = pids.map(|pid| megabytes(pid, "VmRSS"));
        report(&format!("Resident memory, {case}"), "MB", ours, ("collectd", peer), Target::None);
    }
    Ok(())
}

/// The RRD files under a directory, and their bytes.
fn usage(path: &Path) -> (f64, f64) {
    let mut files = 0.0;
    let mut bytes = 0.0;
    let mut add = |found: pollard_rrd::Found| {
        if found.name.ends_with(".rrd") {
            files += 1.0;
            bytes += found.bytes as f64;
        }
    };
    let _ = Directory::new(path).and_then(|directory| directory.walk("", true, &mut add));
    (files, bytes)
}
