//! A day's graph, beside rrdtool: one process for each image, as a web page or cron job runs it.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use pollard_tests::{program, run};

use crate::Options;
use crate::measure::{Target, report};

const END: i64 = 1_800_000_000;
const ROWS: i64 = 8640;
const RUNS: u32 = 40;
const GRAPH: [&str; 15] = [
    "--start=end-1d",
    "--width=800",
    "--height=200",
    "--title=Traffic",
    "--vertical-label=bits per second",
    "DEF:rx=day.rrd:rx:AVERAGE",
    "DEF:tx=day.rrd:tx:AVERAGE",
    "CDEF:in=rx,8,*",
    "CDEF:out=tx,8,*",
    "VDEF:most=in,95,PERCENT",
    "AREA:in#00cc00:In",
    "GPRINT:in:AVERAGE:%6.2lf %sb/s\\l",
    "LINE1:out#0000ff:Out",
    "GPRINT:out:AVERAGE:%6.2lf %sb/s\\l",
    "HRULE:most#ff0000:95th percentile",
];

pub fn day(_: &Options) -> Result<()> {
    let directory = tempfile::tempdir()?;
    write_day(directory.path());
    let programs = [program("pollard-rrd"), PathBuf::from("rrdtool")];
    for (format, limit) in [("SVG", 0.5), ("PNG", 1.0)] {
        let draw = |program: &Path| {
            let before = children_cpu_milliseconds();
            let mut command = Command::new(program);
            command.current_dir(&directory).args([
                "graph",
                "image",
                "-a",
                format,
                "-e",
                &END.to_string(),
            ]);
            (run(command.args(GRAPH)), children_cpu_milliseconds() - before)
        };
        // The first runs fill the page cache and fontconfig's, and show that the images are of one size.
        assert_eq!(draw(&programs[0]).0, draw(&programs[1]).0);
        let mut totals = [0.0; 2];
        for _ in 0..RUNS {
            totals.iter_mut().zip(&programs).for_each(|(total, program)| *total += draw(program).1);
        }
        let [ours, theirs] = totals.map(|total| total / f64::from(RUNS));
        report(
            &format!("CPU time for a day's graph as {format}"),
            "ms",
            ours,
            ("rrdtool", theirs),
            Target::AtMost(limit),
        );
    }
    Ok(())
}

/// A day of noisy traffic at a step of ten seconds.
fn write_day(directory: &Path) {
    let rrdtool = |arguments: String| {
        run(Command::new("rrdtool").current_dir(directory).args(arguments.split(' ')))
    };
    let start = END - ROWS * 10;
    rrdtool(format!(
        "create day.rrd -b {start} -s 10 DS:rx:GAUGE:20:U:U DS:tx:GAUGE:20:U:U RRA:AVERAGE:0.5:1:{ROWS}"
    ));
    let updates = (1..=ROWS).map(|row| {
        let wave = 2.0 + (row as f64 / 1400.0).sin();
        let noise = (row * row % 1009) as f64 / 1009.0;
        format!(
            " {}:{:.0}:{:.0}",
            start + row * 10,
            1e6 * (wave + noise),
            4e5 * (wave + 1.0 - noise)
        )
    });
    rrdtool(format!("update day.rrd{}", updates.collect::<String>()));
}

/// User and system time of all children that have been waited for.
fn children_cpu_milliseconds() -> f64 {
    let mut usage = std::mem::MaybeUninit::<libc::rusage>::zeroed();
    // SAFETY: getrusage writes only to the given struct, and all zeros are a valid one.
    let usage = unsafe {
        libc::getrusage(libc::RUSAGE_CHILDREN, usage.as_mut_ptr());
        usage.assume_init()
    };
    [usage.ru_utime, usage.ru_stime]
        .iter()
        .map(|time| time.tv_sec as f64 * 1e3 + time.tv_usec as f64 / 1e3)
        .sum()
}
