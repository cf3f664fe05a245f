use pollard_engine::input::Unsupported;
use pollard_model::Naming::{Collectd, Node, Shh};
use serde_json::json;

use crate::testing::{Reading, TestHost};

fn values<const N: usize>(reading: &Reading, names: [&str; N]) -> [f64; N] {
    names.map(|name| reading.get(name).unwrap_or_else(|| panic!("no {name} in {reading:?}"))[0])
}

/// A process with `ticks` of user time, two threads, and children that had 100 ticks.
fn spawn(host: &TestHost, pid: u32, name: &[u8], state: &str, ticks: u64) {
    let rest = format!(") {state} 1 1 1 0 -1 4 10 1 2 0 {ticks} 0 100 0 20 0 2 0 {pid} 4096 0 0");
    host.write(
        format!("proc/{pid}/stat"),
        [format!("{pid} (").as_bytes(), name, rest.as_bytes()].concat(),
    );
    host.write(format!("proc/{pid}/status"), "VmStk:\t 8 kB\n");
    host.write(format!("proc/{pid}/io"), "rchar: 5\nwchar: 6\nsyscr: 7\nsyscw: 8\n");
}

#[test]
fn a_groups_time_starts_at_zero_and_keeps_what_ended_processes_used() {
    let host = TestHost::new(&[]);
    let mut input =
        host.start("processes", json!({"processes": [{"name": "a-name-longer-than-15"}]}));
    let mut seconds =
        || input.read(Collectd)["processes-a-name-longer-than-15/ps_cputime"][0] / 1e6;
    spawn(&host, 5, b"a-name-longer-t", "S", 9000);
    assert_eq!(seconds(), 0.0);
    spawn(&host, 5, b"a-name-longer-t", "S", 9100);
    spawn(&host, 6, b"a-name-longer-t", "S", 200);
    spawn(&host, 7, b"a-name", "S", 700);
    assert_eq!(seconds(), 3.0);
    std::fs::remove_dir_all(host.root.path().join("proc/6")).unwrap();
    assert_eq!(seconds(), 3.0);
}

#[test]
fn awkward_process_names_are_counted_and_those_repaired_alike_share_a_group() {
    let host = TestHost::new(&[("proc/9/gone", "")]);
    spawn(&host, 1, b"a) Z (b", "S", 0);
    spawn(&host, 2, b"x\xe9", "D", 0);
    spawn(&host, 3, b"x\xe8", "T", 0);
    spawn(&host, 4, b"x\xe8", "Z", 0);
    let reading = host.start("processes", json!({"namesMatching": "^x"})).read(Collectd);
    let states = ["sleeping", "blocked", "stopped", "zombies"]
        .map(|it| reading[&format!("processes/ps_state-{it}")][0]);
    assert_eq!(states, [1.0; 4]);
    assert_eq!(reading["processes-x\u{fffd}/ps_count"], [2.0, 4.0]);
}

#[test]
fn processes_have_shhs_names_and_a_found_group_goes_with_its_last_process() {
    let host = TestHost::new(&[]);
    spawn(&host, 1, b"my_app", "D", 50);
    let mut input = host.start("processes", json!({"namesMatching": "app"}));
    let reading = input.read(Shh);
    let of_group = [
        ("procs.count", 1.0),
        ("threads.count", 2.0),
        ("cpu.user.seconds", 1.5),
        ("cpu.sys.seconds", 0.0),
        ("mem.pagefaults.minor.count", 11.0),
        ("mem.pagefaults.major.count", 2.0),
        ("mem.rss.bytes", 0.0),
        ("mem.stacksize.bytes", 8192.0),
        ("mem.virtual.bytes", 4096.0),
        ("io.read.bytes", 5.0),
        ("io.write.bytes", 6.0),
        ("io.read.ops", 7.0),
        ("io.write.ops", 8.0),
    ];
    let states = ["running", "sleeping", "waiting", "zombie", "stopped", "paging"]
        .map(|state| (format!("processes.{state}.count"), vec![f64::from(state == "waiting")]));
    let of_group = of_group.map(|(name, value)| (format!("processes.my-app.{name}"), vec![value]));
    assert_eq!(reading, Reading::from_iter(states.into_iter().chain(of_group)));
    spawn(&host, 1, b"other", "S", 50);
    assert!(input.read(Collectd).keys().all(|name| name.starts_with("processes/")));
}

#[test]
fn sockets_and_connections_have_shhs_names() {
    let host = TestHost::new(&[
        ("proc/net/sockstat", "sockets: used 9\nTCP: inuse 4 mem 2\nRAW: inuse 1\n"),
        ("proc/net/sockstat6", "UDP6: inuse 3\n"),
        ("proc/sys/net/ipv4/netfilter/ip_conntrack_count", "25\n"),
        ("proc/sys/net/ipv4/netfilter/ip_conntrack_max", "100\n"),
    ]);
    let read = |plugin, options| {
        Vec::from_iter(
            host.start(plugin, options)
                .read(Shh)
                .into_iter()
                .map(|(name, values)| format!("{name} {}", values[0])),
        )
    };
    assert_eq!(
        read("sockstat", json!({})),
        ["sockstat.tcp.inuse 4", "sockstat.tcp.mem 2", "sockstat.udp6.inuse 3"]
    );
    assert_eq!(read("sockstat", json!({"protocols": ["RAW"]})), ["sockstat.raw.inuse 1"]);
    assert_eq!(read("conntrack", json!({"oldFiles": true})), ["conntrack.count 25"]);
}

#[test]
fn a_containers_own_count_of_connections_is_never_taken_for_the_hosts() {
    let host = TestHost::new(&[
        ("proc/1/net/dev", ""),
        ("proc/sys/net/netfilter/nf_conntrack_count", "1\n"),
        ("proc/sys/net/netfilter/nf_conntrack_max", "100\n"),
    ]);
    let mut input = host.start("conntrack", json!({}));
    assert!(input.try_read(None, Collectd).unwrap_err().is::<Unsupported>());
    host.write("proc/1/net/stat/nf_conntrack", "entries found\n20 0\n20 0\n");
    assert_eq!(
        values(&input.read(Collectd), ["conntrack/conntrack", "conntrack/percent-used"]),
        [32.0; 2]
    );
}

#[test]
fn a_file_that_cannot_be_read_costs_only_its_own_series() {
    let host = TestHost::new(&[
        ("sys/class/thermal/thermal_zone0/temp/is-a-directory", ""),
        ("sys/class/thermal/thermal_zone1/temp", "40500\n"),
        ("sys/class/hwmon/hwmon0/name", "chip\n"),
        ("sys/class/hwmon/hwmon0/temp1_input/is-a-directory", ""),
        ("sys/class/hwmon/hwmon0/temp2_input", "40500\n"),
        ("proc/acpi/thermal_zone/THM/temperature", "temperature:    40.5 C\n"),
    ]);
    for (plugin, options, name) in [
        ("thermal", json!({}), "thermal-thermal_zone1/temperature"),
        ("thermal", json!({"forceUseProcfs": true}), "thermal-THM/temperature"),
        ("sensors", json!({}), "sensors-chip-virtual-0/temperature-temp2"),
    ] {
        assert_eq!(
            host.start(plugin, options).read(Collectd),
            Reading::from([(name.into(), vec![40.5])])
        );
    }
}

#[test]
fn pressure_that_is_turned_off_is_no_failure() {
    let refused = pollard_host::Error::new("cpu".as_ref(), rustix::io::Errno::OPNOTSUPP);
    assert!(pollard_engine::input::unless_absent(refused).is::<Unsupported>());
    let absent = TestHost::new(&[]).start("pressure", json!({})).try_read(None, Node);
    assert!(absent.unwrap_err().is::<Unsupported>());
}

#[test]
fn shares_cover_the_time_since_the_last_reading() {
    let policy = "sys/devices/system/cpu/cpu0/cpufreq";
    let host = TestHost::new(&[]);
    host.write(format!("{policy}/scaling_cur_freq"), "800");
    host.write(format!("{policy}/stats/total_trans"), "1");
    let mut inputs = ["cpufreq", "zfs_arc"].map(|plugin| host.start(plugin, json!({})));
    let [_, [cpufreq, zfs]] = [(1000, 0), (1030, 10)].map(|(first, second)| {
        host.write(format!("{policy}/stats/time_in_state"), format!("800 {first}\n900 {second}\n"));
        host.write(
            "proc/spl/kstat/zfs/arcstats",
            format!("1 1\nname type data\nhits 4 {first}\nmisses 4 {second}\n"),
        );
        inputs.each_mut().map(|input| input.read(Collectd))
    });
    assert_eq!(values(&cpufreq, ["cpufreq-0/percent-800", "cpufreq-0/percent-900"]), [75.0, 25.0]);
    assert_eq!(zfs["zfs_arc/cache_ratio-arc"], [0.75]);
}

#[test]
fn a_links_settings_are_read_again_when_its_state_changes() {
    let host = TestHost::new(&[
        ("sys/class/net/a/flags", "0x1"),
        ("sys/class/net/a/speed", "-1"),
        ("sys/class/net/b/flags", "0x1"),
    ]);
    let mut input = host.start("netclass", json!({"interfaces": ["a"]}));
    let speed = r#"node_network_speed_bytes{device="a"}"#;
    assert!(input.read(Node).keys().all(|name| name.contains(r#"device="a""#) && name != speed));
    host.write("sys/class/net/a/speed", "8");
    host.write("sys/class/net/a/operstate", "up");
    assert_eq!(values(&input.read(Node), [speed, r#"node_network_up{device="a"}"#]), [1e6, 1.0]);
}

#[test]
fn an_array_is_named_by_its_minor_number_and_its_missing_disks_are_counted() {
    let mdstat = "md_home : active raid5 a[0] b[1](F)\n  10 blocks [3/1] [U__]\n\nmd0 : inactive c[0](S)\n  10 blocks\n";
    let host = TestHost::new(&[("proc/mdstat", mdstat), ("sys/block/md_home/dev", "9:127\n")]);
    let reading =
        host.start("md", json!({"devices": ["md0"], "ignoreSelected": true})).read(Collectd);
    let disks = ["active", "failed", "missing", "spare"]
        .map(|state| reading[&format!("md-127/md_disks-{state}")][0]);
    assert_eq!((disks, reading.len()), ([1.0, 1.0, 1.0, 0.0], 4));
}

#[test]
fn users_are_logind_sessions_where_there_is_no_utmp() {
    let host = TestHost::new(&[
        ("run/systemd/sessions/1", "#\nSTATE=active\nCLASS=user\n"),
        ("run/systemd/sessions/2", "#\nSTATE=active\nCLASS=manager\n"),
    ]);
    let mut input = host.start("users", json!({}));
    assert_eq!(input.read(Collectd)["users/users"], [1.0]);
    let record = |kind: i16| [&kind.to_ne_bytes()[..], &[0; size_of::<libc::utmpx>() - 2]].concat();
    host.write(
        "run/utmp",
        [libc::BOOT_TIME, libc::USER_PROCESS, libc::USER_PROCESS].map(record).concat(),
    );
    assert_eq!(input.read(Collectd)["users/users"], [2.0]);
}
