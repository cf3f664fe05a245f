//! /metrics beside node_exporter's: on its own test data, and live.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use pollard_tests::{Agent, NodeExporter, Page, unpack_corpus};

use super::{
    FROM_FILES, IN_CORPUS, OPT_IN, host_config, is_about_the_node, is_same, name_of, once,
    without_options,
};

#[test]
#[ignore = "needs the corpus"]
fn every_series_that_the_corpus_page_has_too_is_equal() {
    let directory = tempfile::tempdir().unwrap();
    unpack_corpus("node_exporter.tar.gz", &directory.path().join("collector"));
    // One label has this relative path in it.
    let root = directory.path().join("collector/fixtures");
    std::fs::rename(root.with_file_name("node_exporter"), &root).unwrap();
    std::fs::create_dir(root.join("run")).unwrap();
    std::fs::rename(root.join("udev"), root.join("run/udev")).unwrap();

    std::fs::write(root.join("proc/uptime"), "1 1\n").unwrap();

    let core = "contextswitch cpu disk fhcount load memory swap uptime vmem time";
    let plugins = without_options(&format!("{core} {FROM_FILES} {OPT_IN} {IN_CORPUS}"))
        + ", bcache: {priorityStats: true}, sysctl: {includeInfo: [kernel.seccomp.actions_avail],
           include: [kernel.threads-max, fs.file-nr, 'fs.file-nr:total,current,max']}";
    let wrapper = format!("--chdir={}", directory.path().display());
    let ours = once(&wrapper, Path::new("collector/fixtures"), &plugins, &[]).page;
    let theirs = Page::parse(&std::fs::read_to_string(root.join("e2e-output.txt")).unwrap());

    let mut covered = BTreeSet::new();
    let mut equal = 0;
    let mut faults = Vec::new();
    for (series, value) in theirs.series.iter().filter(|(series, _)| is_about_the_node(series)) {
        let name = name_of(series);
        match ours.get(series) {
            Some(our) if is_same(our, *value) && ours.types[name] == theirs.types[name] => {
                covered.insert(name);
                equal += 1;
            }
            Some(our) => {
                faults.push(format!("{series}: {our} ({}), not {value}", ours.types[name]))
            }
            None if ours.types.contains_key(name) && !is_left_out(series) => {
                faults.push(format!("{series} is missing"));
            }
            None => {}
        }
    }
    let families = Vec::from_iter(theirs.types.keys().filter(|name| is_about_the_node(name)));
    let mut lacking = BTreeMap::<&str, u32>::new();
    for name in families.iter().filter(|name| !covered.contains(name.as_str())) {
        *lacking.entry(name.split('_').nth(1).unwrap()).or_default() += 1;
    }
    println!("{equal} equal series cover {} of {} families", covered.len(), families.len());
    println!("not covered: {lacking:?}");
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(covered.len() >= 925);
}

/// Series of covered families that we do not have, each with the reason.
fn is_left_out(series: &str) -> bool {
    // Zeros for procedures that the kernel's row has no column for.
    series.starts_with("node_nfs_requests_total") && series.contains(r#"proto="4""#)
        // Zeros for a file system that has no commit_stats.
        || series.contains("commit") && series.contains("7f07c59f")
        // Zeros for counters that UDP does not have.
        || series.contains(r#"protocol="udp""#) && (series.contains("_connect_") || series.contains("_idle_"))
        // These two are in the tree's /sys but not in its mdstat.
        || series.contains(r#"device="md1""#)
        || series.contains(r#"device="md5""#)
}

/// Debian's node_exporter is older than the names that we follow.
fn as_in_debian(series: &str) -> String {
    regex::Regex::new(r#"adminstate="\w+","#).unwrap().replace(series, "").into_owned()
}

#[test]
#[ignore = "needs prometheus-node-exporter"]
fn on_this_machine_we_have_its_series() {
    let collectors = "arp conntrack entropy netclass netstat os pressure sockstat softnet textfile time \
                      timex udp_queues uname buddyinfo interrupts meminfo_numa";
    let plugins = collectors
        .replace("netstat", "protocols")
        .replace("interrupts", "irq")
        .replace("meminfo_", "");
    let exporter = NodeExporter::start(&Vec::from_iter(collectors.split_whitespace()), &[]);
    let agent = Agent::start(&host_config(&without_options(&plugins)));
    // Other tests make and remove interfaces, and we leave out a speed that is not known.
    let is_steady = |series: &str| {
        !series.contains("device=")
            || series.contains(r#"device="lo""#)
            || series.starts_with("node_time_")
    };
    let stands_still = [
        "node_os_",
        "node_uname_",
        "node_network_",
        "node_time_zone",
        "node_timex_tick",
        "node_entropy_pool",
    ];
    let mut tries = 0..100;
    loop {
        let ours = agent.page("/metrics");
        let theirs = Page::scrape(exporter.port, "/metrics");
        let values: BTreeMap<_, _> =
            ours.series.iter().map(|(series, value)| (as_in_debian(series), *value)).collect();
        let compared = Vec::from_iter(
            theirs
                .series
                .iter()
                .filter(|(series, _)| is_about_the_node(series) && is_steady(series)),
        );
        let differs = |(series, value): &&(&String, &f64)| {
            values.get(*series).is_none_or(|our| {
                ours.types[name_of(series)] != theirs.types[name_of(series)]
                    || (stands_still.iter().any(|start| series.starts_with(start)) && our != *value)
            })
        };
        let differences = Vec::from_iter(compared.iter().filter(differs));
        if differences.is_empty() {
            return assert!(compared.len() > 150, "only {} series", compared.len());
        }
        assert!(tries.next().is_some(), "{differences:#?}");
        std::thread::sleep(std::time::Duration::from_millis(200));
    }
}
