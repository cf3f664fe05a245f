use pollard_model::Naming::{Collectd, Node, Shh};
use serde_json::json;

use super::cpufreq::CpuFreq;
use crate::testing::{Reading, TestHost, names, values};

#[test]
fn a_counter_that_steps_back_is_held_and_a_replugged_processor_starts_again() {
    let host = TestHost::new(&[]);
    let mut cpu = host.start("cpu", json!({}));
    let readings = [(90_000, 500), (89_999, 499), (90_001, 501), (10, 2)].map(|(idle, iowait)| {
        host.write("proc/stat", format!("cpu0 1 0 0 {idle} {iowait} 0 0 0 0 0\n"));
        let reading = cpu.read(Collectd);
        (reading["cpu-0/cpu-idle"][0], reading["cpu-0/cpu-wait"][0])
    });
    assert_eq!(readings, [(90_000.0, 500.0), (90_000.0, 500.0), (90_001.0, 501.0), (10.0, 2.0)]);
}

#[test]
fn cpu_percentages_follow_the_options_and_never_go_below_zero() {
    let host = TestHost::new(&[]);
    let second_reading = |options, naming| {
        let mut cpu = host.start("cpu", options);
        host.write(
            "proc/stat",
            "cpu 0 0 0 0 9\ncpu0 0 0 0 0 9 0 0 0 0 0\ncpu1 0 0 0 0 0 0 0 0 0 0\n",
        );
        assert!(cpu.read(naming).keys().all(|name| !name.contains("percent")));
        host.write(
            "proc/stat",
            "cpu 60 0 0 140 8\ncpu0 60 0 0 40 8 0 0 0 20 0\ncpu1 0 0 0 100 0 0 0 0 0 0\n",
        );
        cpu.read(naming)
    };
    let each = second_reading(json!({"valuesPercentage": true}), Collectd);
    assert_eq!(
        (each["cpu-0/percent-user"][0], each["cpu-0/percent-wait"][0], each.len()),
        (60.0, 0.0, 16)
    );
    let guest =
        second_reading(json!({"valuesPercentage": true, "reportGuestState": true}), Collectd);
    assert_eq!((guest["cpu-0/percent-user"][0], guest["cpu-0/percent-guest"][0]), (40.0, 20.0));
    let whole = second_reading(
        json!({"reportByCpu": false, "reportByState": false, "reportNumCpu": true}),
        Collectd,
    );
    assert_eq!(
        whole,
        Reading::from([("cpu/percent-active".into(), vec![30.0]), ("cpu/count".into(), vec![2.0])])
    );
    let page = second_reading(json!({"reportByCpu": false}), Node);
    assert_eq!(page[r#"node_cpu_percent{cpu="all",mode="user"}"#], [30.0]);
    assert_eq!(page[r#"node_cpu_seconds_total{cpu="0",mode="user"}"#], [0.6]);
    let shh = second_reading(json!({"reportByCpu": false}), Shh);
    assert_eq!((shh["cpu.cpu.user"][0], shh.len()), (30.0, 9));
}

#[test]
fn a_scrape_does_not_shorten_the_time_that_the_intervals_percentage_covers() {
    let host = TestHost::new(&[("proc/stat", "cpu0 0 0 0 0\n")]);
    let mut cpu = host.start("cpu", json!({"valuesPercentage": true}));
    cpu.read(Collectd);
    host.write("proc/stat", "cpu0 100 0 0 0\n");
    assert_eq!(cpu.try_read(Some(Collectd), Collectd).unwrap()["cpu-0/percent-user"], [100.0]);
    host.write("proc/stat", "cpu0 100 0 0 100\n");
    assert_eq!(cpu.read(Collectd)["cpu-0/percent-user"], [50.0]);
}

#[test]
fn an_input_without_a_table_for_a_naming_stands_in_with_collectds() {
    let host = TestHost::new(&[("proc/stat", "ctxt 5\n")]);
    assert_eq!(
        names(&host.start("contextswitch", json!({})).read(Shh)),
        ["contextswitch/contextswitch"]
    );
}

#[test]
fn shares_of_frequencies_cover_the_time_since_the_last_reading() {
    let policy = "sys/devices/system/cpu/cpu0/cpufreq";
    let host = TestHost::new(&[]);
    host.write(format!("{policy}/scaling_cur_freq"), "800");
    host.write(format!("{policy}/stats/total_trans"), "1");
    let mut input = host.build(CpuFreq::new, json!({}));
    let [_, reading] = ["800 1000\n900 0\n", "800 1030\n900 10\n"].map(|times| {
        host.write(format!("{policy}/stats/time_in_state"), times);
        input.read(Collectd)
    });
    assert_eq!(values(&reading, ["cpufreq-0/percent-800", "cpufreq-0/percent-900"]), [75.0, 25.0]);
}
