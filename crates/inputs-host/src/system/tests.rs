use pollard_engine::input::Unsupported;
use pollard_model::Naming::{Collectd, Node, Shh};
use serde_json::json;

use super::processes::Processes;
use super::users::Users;
use crate::testing::{Reading, TestHost};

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
        host.build(Processes::new, json!({"processes": [{"name": "a-name-longer-than-15"}]}));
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
    let reading = host.build(Processes::new, json!({"namesMatching": "^x"})).read(Collectd);
    let states = ["sleeping", "blocked", "stopped", "zombies"]
        .map(|it| reading[&format!("processes/ps_state-{it}")][0]);
    assert_eq!(states, [1.0; 4]);
    assert_eq!(reading["processes-x\u{fffd}/ps_count"], [2.0, 4.0]);
}

#[test]
fn processes_have_shhs_names_and_a_found_group_goes_with_its_last_process() {
    let host = TestHost::new(&[]);
    spawn(&host, 1, b"my_app", "D", 50);
    let mut input = host.build(Processes::new, json!({"namesMatching": "app"}));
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
fn pressure_that_is_turned_off_is_no_failure() {
    let refused = pollard_host::Error::new("cpu".as_ref(), rustix::io::Errno::OPNOTSUPP);
    assert!(pollard_engine::input::unless_absent(refused).is::<Unsupported>());
    let absent = TestHost::new(&[]).start("pressure", json!({})).try_read(None, Node);
    assert!(absent.unwrap_err().is::<Unsupported>());
}

#[test]
fn users_are_logind_sessions_where_there_is_no_utmp() {
    let host = TestHost::new(&[
        ("run/systemd/sessions/1", "#\nSTATE=active\nCLASS=user\n"),
        ("run/systemd/sessions/2", "#\nSTATE=active\nCLASS=manager\n"),
    ]);
    let mut input = host.build(Users::new, json!({}));
    assert_eq!(input.read(Collectd)["users/users"], [1.0]);
    let record = |kind: i16| [&kind.to_ne_bytes()[..], &[0; size_of::<libc::utmpx>() - 2]].concat();
    host.write(
        "run/utmp",
        [libc::BOOT_TIME, libc::USER_PROCESS, libc::USER_PROCESS].map(record).concat(),
    );
    assert_eq!(input.read(Collectd)["users/users"], [2.0]);
}

#[test]
fn a_missing_file_costs_only_its_own_values() {
    let host = TestHost::new(&[
        ("proc/pressure/io", "some avg10=0.00 avg60=0.00 avg300=0.00 total=2000000\n"),
        ("proc/sys/kernel/random/poolsize", "256\n"),
    ]);
    for (plugin, name) in [
        ("pressure", "node_pressure_io_waiting_seconds_total"),
        ("entropy", "node_entropy_pool_size_bits"),
    ] {
        assert_eq!(crate::testing::names(&host.start(plugin, json!({})).read(Node)), [name]);
    }
}

#[test]
fn hung_tasks_have_node_exporters_name_and_the_dashboards() {
    let host = TestHost::new(&[("proc/sys/kernel/hung_task_detect_count", "42\n")]);
    let reading = host.start("kernel_hung", json!({})).read(Node);
    assert_eq!(reading["node_kernel_hung_tasks_total"], [42.0]);
    assert_eq!(reading["node_kernel_hung_tasks"], [42.0]);
}
