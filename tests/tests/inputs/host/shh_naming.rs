//! The kernel's inputs in shh's naming, on a made-up host, against the names that shh emits.

use std::collections::BTreeSet;
use std::fs;

use pollard_tests::{Agent, polling_config, wait_until};
use tempfile::TempDir;

use crate::shh::{L2MET, shh_values, wait_for_shh};

const FILES: &[(&str, &str)] = &[
    ("proc/stat", "cpu 0 0 0 0 0 0 0 0 0 0\ncpu0 0 0 0 0 0 0 0 0 0 0\n"),
    ("proc/loadavg", "0.15 0.25 0.35 2/300 4242\n"),
    ("proc/sys/fs/file-nr", "1024 0 9000\n"),
    ("proc/vmstat", "pswpin 0\n"),
    (
        "proc/meminfo",
        "MemTotal: 1000 kB\nMemFree: 100 kB\nBuffers: 50 kB\nCached: 250 kB\nSwapCached: 10 kB\n\
         Active(anon): 5 kB\nSwapTotal: 200 kB\nSwapFree: 150 kB\nHugePages_Total: 3\n",
    ),
    ("proc/diskstats", "8 0 sda 1 2 3 4 5 6 7 8 9 10 11\n8 1 sda1 1 2 3 4 5 6 7 8 9 10 11\n"),
    ("sys/block/sda/dev", "8:0\n"),
    ("proc/1/net/dev", "Inter-|\n face |\n  eth0: 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16\n"),
    (
        "proc/1/mountinfo",
        "1 0 8:1 / / rw - ext4 /dev/sda1 rw\n2 1 8:2 / /var/my_log rw - xfs /dev/sda2 rw\n",
    ),
    ("var/my_log/file", ""),
];

/// With their values where the files fix them.
const USUAL: &str = "
    cpu.cpu.{user,nice,system,idle,iowait,irq,softirq,steal,guest}
    df.{root,var-my-log}.{total,root.free,user.free,used}.bytes df.{root,var-my-log}.{total,free}.inodes
    disk.sda.{read.requests=1,read.merges=2,read.bytes=1536,read.ticks=4,write.requests=5,write.merges=6}
    disk.sda.{write.bytes=3584,write.ticks=8,in-flight.requests=9,io.ticks=10,queue.time=11}
    filenr.{alloc=1024,free=0,max=9000}
    load.{1m=0.150000,5m=0.250000,15m=0.350000} load.scheduling.entities.{executing=2,total=300}
    mem.{memtotal=1024000,memfree=102400,buffers=51200,cached=256000}
    mem.{swapcached=10240,swaptotal=204800,swapfree=153600}
    nif.eth0.receive.{bytes=1,packets=2,errors=3,dropped=4,errors.fifo=5,errors.frame=6,compressed=7,multicast=8}
    nif.eth0.transmit.{bytes=9,packets=10,errors=11,dropped=12,errors.fifo=13,errors.collisions=14}
    nif.eth0.transmit.{errors.carrier=15,compressed=16}";

/// What percentages, full mode and each processor add.
const FURTHER: &str = "
    cpu.cpu0.{user,nice,system,idle,iowait,irq,softirq,steal,guest}
    df.{root,var-my-log}.used.perc
    mem.{memtotal.perc=90.000000,swaptotal.perc=25.000000,active.anon=5120,hugepages.total=3}";

/// As a shell expands braces.
fn expand(word: &str) -> Vec<String> {
    let Some((head, rest)) = word.split_once('{') else { return vec![word.into()] };
    let (choices, tail) = rest.split_once('}').unwrap();
    choices.split(',').flat_map(|choice| expand(&format!("{head}{choice}{tail}"))).collect()
}

fn start(plugins: &str) -> (Agent, TempDir) {
    let root = TempDir::new().unwrap();
    for (path, text) in FILES {
        let path = root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let output = "{l2met: {prefix: 'my_app#web', source: dyno.1, differences: false}}";
    let agent = Agent::start_on(&root, &polling_config(plugins, output));
    (agent, root)
}

#[track_caller]
fn assert_emits(agent: &Agent, expected: &str) {
    let mut names = BTreeSet::new();
    for sample in expected.split_whitespace().flat_map(expand) {
        let sample = format!("my-app.web.{sample}");
        let end = if sample.contains('=') { " source=dyno.1\n" } else { "=" };
        agent.process.wait_for_log(&format!(" sample#{sample}{end}"));
        names.insert(sample.split('=').next().unwrap().to_owned());
    }
    assert_eq!(BTreeSet::from_iter(shh_values(agent).into_keys()), names);
}

const PLAIN: &str = "df: {}, disk: {}, fhcount: {}, load: {}, swap: {}, interface: {}";

#[test]
fn the_usual_names_and_values_are_shhs() {
    let (agent, root) = start(&format!("{PLAIN}, cpu: {{reportByCpu: false}}, memory: {{}}"));
    assert_emits(&agent, USUAL);
    // Guest time counts twice, as it does in shh. The file stays open, so it is written in place.
    let stat = fs::File::options().write(true).open(root.path().join("proc/stat")).unwrap();
    std::os::unix::fs::FileExt::write_all_at(&stat, b"cpu 4 0 1 3 0 0 0 0 2", 0).unwrap();
    wait_for_shh(&agent, "my-app.web.cpu.cpu.user=40.000000 my-app.web.cpu.cpu.guest=20.000000");
}

#[test]
fn percentages_and_full_mode_add_shhs_further_names() {
    let percent = "{valuesPercentage: true}";
    let plugins = PLAIN
        .replace("df: {}", &format!("df: {percent}"))
        .replace("swap: {}", &format!("swap: {percent}"));
    let (agent, _root) =
        start(&format!("{plugins}, cpu: {{}}, memory: {{valuesPercentage: true, full: true}}"));
    assert_emits(&agent, &format!("{USUAL} {FURTHER}"));
    wait_until("the percentage of the bytes of one reading", || {
        let values = shh_values(&agent);
        let df = |name| values[&format!("my-app.web.df.root.{name}")].parse::<f64>().unwrap();
        (df("used.perc") - 100.0 * df("used.bytes") / df("total.bytes")).abs() < 0.001
    });
}

#[test]
fn a_poller_that_fails_says_so() {
    let agent = Agent::start_on(".", &polling_config("df: {}, disk: {}, load: {}", L2MET));
    wait_for_shh(&agent, "df.error=1 disk.error=1 load.error=1");
}
