//! What reading the kernel costs with no output, and how that grows with the machine.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use pollard_tests::{Agent, ControlSocket, resource};
use tempfile::TempDir;

use crate::Options;
use crate::measure::{Target, cpu_per_cycle, megabytes, report};
use crate::node::{core_config, cpu_per_scrape};

/// The 11 core inputs into the cache, beside a loop that wakes as often and reads the same files.
pub fn alone(options: &Options) -> Result<()> {
    let agent = Agent::start_with(&core_config(), |command| _ = command.arg("--socket=socket"));
    // A reader of the cache keeps the inputs running.
    let listing = ControlSocket::connect(&agent.path("socket")).ask("LISTVAL");
    ensure!(listing.contains("/vmem/"), "the cache holds too little: {listing}");
    let open = fs::read_dir(format!("/proc/{}/fd", agent.process.id()))?.flatten();
    let paths = open.filter_map(|descriptor| fs::read_link(descriptor.path()).ok());
    // The agent reads its mounts again only when they change.
    let files = paths.filter(|path| path.starts_with("/proc") && !path.ends_with("mountinfo"));
    let files = files.map(File::open).collect::<Result<Vec<_>, _>>()?;
    let mounts = Vec::from_iter(
        agent.page("/metrics").named("node_filesystem_size_bytes").filter_map(|(series, _)| {
            Some(PathBuf::from(series.split("mountpoint=\"").nth(1)?.split('"').next()?))
        }),
    );

    let mut buffer = vec![0; 1 << 16];
    // The agent stops reading a quarter of an hour after that.
    let cycles = options.cycles.min(600);
    let cpu = cpu_per_cycle(&[agent.process.id(), std::process::id()], cycles, || {
        files.iter().for_each(|file| _ = file.read_at(&mut buffer, 0).unwrap());
        mounts.iter().for_each(|mount| _ = rustix::fs::statfs(mount).unwrap());
    });
    let what = format!("CPU a cycle, {} files and {} mounts", files.len(), mounts.len());
    report(&what, "ms", cpu[0], ("only reading", cpu[1]), Target::AtMost(1.5));
    Ok(())
}

/// Made-up hosts, since no kernel here has that many of everything.
pub fn growth(options: &Options) -> Result<()> {
    let plugins = "cpu: {}, df: {}, disk: {}, interface: {}, processes: {}";
    let config =
        resource("PluginConfig", "all", &format!("{{interval: 1s, plugins: {{{plugins}}}}}"));
    let hosts = [made_up_host(1)?, made_up_host(10)?];
    let agents = hosts.each_ref().map(|host| {
        Agent::start_with(&config, |command| _ = command.arg("--host-root").arg(host.path()))
    });
    let targets = agents.each_ref().map(|it| (it.process.id(), it.port, "/metrics", "gzip"));
    let cpu = cpu_per_scrape(&targets, options.cycles);
    let memory = targets.map(|target| megabytes(target.0, "VmRSS"));
    let series = agents.each_ref().map(|agent| agent.page("/metrics").series.len() as f64);
    ensure!(series[1] > 9.0 * series[0], "the hosts gave {series:?} series");
    let limit = Target::AtMost(11.0);
    for (what, unit, [small, large], target) in [
        ("CPU a scrape", "ms", [cpu[0], cpu[1]], limit),
        ("resident memory", "MB", memory, limit),
        ("the page", "series", series, Target::None),
    ] {
        report(
            &format!("Ten times the host, {what}"),
            unit,
            large,
            ("the small host", small),
            target,
        );
    }
    Ok(())
}

/// 32 CPUs, 20 disks and mounts, 50 interfaces and 500 processes, each times `scale`.
fn made_up_host(scale: usize) -> Result<TempDir> {
    let root = TempDir::new()?;
    let write = |path: &str, text: String| {
        let path = root.path().join(path);
        fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
        fs::write(path, text)
    };
    let lines = |count: usize, line: &dyn Fn(usize) -> String| -> String {
        (0..count * scale).map(|number| line(number) + "\n").collect()
    };
    let numbers = |count: usize| " 123456".repeat(count);
    let cpus = lines(32, &|cpu| format!("cpu{cpu}{}", numbers(10)));
    write("proc/stat", format!("cpu {}\n{cpus}processes 1\n", numbers(10)))?;
    write("proc/diskstats", lines(20, &|disk| format!("253 {disk} dm-{disk}{}", numbers(17))))?;
    write(
        "proc/1/net/dev",
        format!("\n\n{}", lines(50, &|it| format!("eth{it}:{}", numbers(16)))),
    )?;
    let mount = |it| format!("{} 1 253:{it} / /mnt/{it} rw - ext4 /dev/dm-{it} rw", it + 2);
    write("proc/1/mountinfo", lines(20, &mount))?;
    for mount in 0..20 * scale {
        fs::create_dir_all(root.path().join(format!("mnt/{mount}")))?;
    }
    for process in 1..=500 * scale {
        write(&format!("proc/{process}/stat"), format!("{process} (app) S{}\n", " 1".repeat(49)))?;
    }
    Ok(root)
}
