//! Cgroups that come and go on this machine.

use std::fs;
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use pollard_tests::{Agent, Cgroups, Collectd, Page, Process, free_port, http, wait_until};

use super::{cgroups_config, value};

fn sleeper() -> Process {
    Process::start(Command::new("sleep").arg("600"))
}

fn open_cgroup_files(agent: &Agent) -> usize {
    agent.process.open_files().iter().filter(|file| file.contains(".slice/")).count()
}

#[test]
#[ignore = "needs root"]
fn a_service_that_comes_back_is_read_again_and_one_that_goes_leaves_no_open_file() {
    let tree = Cgroups::create();
    let agent =
        Agent::start_on(&tree.host_root, &cgroups_config("{maxOpenFiles: 5, paths: [/web.slice]}"));
    let threads = || value(&agent.page("/metrics/cadvisor"), "container_threads", "/web.slice");
    tree.add("/web.slice");
    wait_until("the new cgroup", || threads() == Some(0.0));
    wait_until("five open files", || threads().is_some() && open_cgroup_files(&agent) == 5);

    let agent = Agent::start_on(&tree.host_root, &cgroups_config("{}"));
    let threads = || value(&agent.page("/metrics/cadvisor"), "container_threads", "/web.slice");
    assert_eq!(threads(), Some(0.0));
    tree.remove("/web.slice");
    tree.add("/web.slice");
    let process = sleeper();
    tree.set("/web.slice", "cgroup.procs", &process.id().to_string());
    wait_until("its successor", || threads() == Some(1.0));
    drop(process);
    tree.remove("/web.slice");
    wait_until("its series to go", || threads().is_none());
    assert_eq!(open_cgroup_files(&agent), 0);
    assert!(!agent.process.log().contains("failing"), "{}", agent.process.log());
}

#[test]
#[ignore = "needs root"]
fn cgroups_that_go_while_they_are_read_are_no_error() {
    let tree = Cgroups::create();
    let done = AtomicBool::new(false);
    let start = Instant::now();
    let agent = Agent::start_on(&tree.host_root, &cgroups_config("{paths: ['/*/*']}"));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) && start.elapsed() < Duration::from_secs(60) {
                tree.add("/jobs");
                (0..10).for_each(|job| tree.add(&format!("/jobs/{job}")));
                tree.remove("/jobs");
            }
        });
        let mut pages = std::collections::BTreeSet::new();
        wait_until("five different readings", || {
            pages.insert(http::get(agent.port, "/metrics/cadvisor"));
            pages.len() >= 5
        });
        done.store(true, Relaxed);
    });
    let errors = agent.page("/metrics").get(r#"pollard_input_errors_total{input="cgroups"}"#);
    assert_eq!(errors, Some(0.0), "{}", agent.process.log());
}

#[test]
#[ignore = "needs collectd, root and cgroup v1"]
fn collectds_own_series_are_equal() {
    let parent = tempfile::Builder::new().prefix("pollard").tempdir_in("/sys/fs/cgroup/cpuacct");
    let parent = parent.unwrap().keep();
    let name = format!("busy-{}", std::process::id());
    let [busy, other] = [&name, "other"].map(|name| parent.join(name));
    for cgroup in [&busy, &other] {
        fs::create_dir(cgroup).unwrap();
    }
    let burner = Process::start(Command::new("sh").args(["-c", "while :; do :; done"]));
    fs::write(busy.join("cgroup.procs"), burner.id().to_string()).unwrap();
    wait_until("some CPU time", || {
        !fs::read_to_string(busy.join("cpuacct.stat")).unwrap().starts_with("user 0")
    });
    drop(burner);

    let port = free_port();
    let _collectd = Collectd::start(
        "node",
        0.2,
        &format!(
            "<Plugin cgroups>\nCGroup \"{name}\"\n</Plugin>\n\
             <Plugin write_prometheus>\nHost \"127.0.0.1\"\nPort \"{port}\"\n</Plugin>"
        ),
    );
    let agent =
        Agent::start(&cgroups_config(&format!("{{cgroups: [{name}], paths: [], levels: []}}")));
    let ours = agent.page("/metrics/collectd").series;
    let mut theirs = Page::default();
    wait_until("collectd's series", || {
        let (_, text) = http::try_get(port, "/metrics").unwrap_or_default();
        theirs = Page::parse(&text);
        theirs.series.len() >= 2
    });
    for cgroup in [busy, other, parent] {
        fs::remove_dir(cgroup).unwrap();
    }
    assert_eq!(ours, theirs.series);
    assert!(ours.values().sum::<f64>() > 0.0);
}
