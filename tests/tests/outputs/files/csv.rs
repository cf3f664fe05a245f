//! The csv output, and the log output with it.

use std::collections::BTreeMap;
use std::path::Path;

use pollard_tests::{
    Agent, BesideCollectd, ODD_NAME, SOCKET_FILE, VALUES, named_output, no_inputs, output, tell,
};

use crate::run_both;

/// By their paths without the date, which for collectd is the day of writing.
fn read_files(directory: &Path, under: &str, found: &mut BTreeMap<String, String>) {
    for entry in std::fs::read_dir(directory).unwrap().flatten() {
        let name = format!("{under}/{}", entry.file_name().display());
        match std::fs::read_to_string(entry.path()) {
            Ok(text) => drop(found.insert(name[..name.len() - "-2023-11-14".len()].into(), text)),
            Err(_) => read_files(&entry.path(), &name, found),
        }
    }
}

#[test]
#[ignore = "needs collectd"]
fn csv_and_log_are_collectds() {
    for (rates, format) in [(false, "graphite"), (true, "json")] {
        let BesideCollectd { agent, collectd } = run_both(
            &format!(
                "<Plugin csv>\nDataDir \"csv\"\nStoreRates {rates}\n</Plugin>\n\
                 <Plugin write_log>\nFormat \"{format}\"\n</Plugin>"
            ),
            &(output("csv", &format!("storeRates: {rates}"))
                + &output("log", &format!("format: {format}"))),
            &format!("{VALUES}{ODD_NAME}"),
        );
        let mut theirs = BTreeMap::new();
        let mut ours = BTreeMap::new();
        read_files(&collectd.directory.path().join("csv"), "", &mut theirs);
        read_files(&agent.path("state/csv/csv"), "", &mut ours);
        assert_eq!(theirs.len(), 12);
        assert_eq!(ours, theirs);

        let theirs = collectd.process.log();
        let ours = agent.process.log();
        let lines = Vec::from_iter(theirs.lines().filter(|line| line.contains("170000000")));
        assert!(lines.len() >= 13, "{theirs}");
        lines.iter().for_each(|line| assert!(ours.contains(&format!(" {line}\n")), "{line}"));
    }
}

#[test]
fn csv_stays_in_its_directory_and_one_blocked_file_holds_up_no_other() {
    let [allowed, outside] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let to = |name, directory: &Path| {
        named_output(name, "csv", &format!("dataDir: {}", directory.display()))
    };
    let data = allowed.path().join("data");
    std::fs::create_dir(&data).unwrap();
    std::os::unix::fs::symlink(outside.path(), data.join("linked")).unwrap();
    std::fs::write(data.join("blocked"), "").unwrap();
    let config = no_inputs() + &to("in", &data) + &to("out", outside.path());
    let agent = Agent::start_with(&(config + &output("csv", "dataDir: stdout")), |command| {
        command
            .args(["--socket", SOCKET_FILE, "--allow-path"])
            .arg(allowed.path())
            .env("TZ", "UTC");
    });
    agent.process.wait_for_log("is not an allowed path");
    tell(
        &agent,
        &String::from_iter(
            ["linked", "blocked", "..", "h"]
                .map(|host| format!("PUTVAL {host}/p/gauge 1700000000:1\n")),
        ),
    );
    agent.wait_for_output("in", "sent_total", 2);
    agent.wait_for_output("in", "dropped_total", 2);
    for host in ["_..", "h"] {
        let text = std::fs::read_to_string(data.join(host).join("p/gauge-2023-11-14")).unwrap();
        assert_eq!(text, "epoch,value\n1700000000.000,1.000000\n");
    }
    assert_eq!(outside.path().read_dir().unwrap().count(), 0);
    agent.process.wait_for_log("\nPUTVAL h/p/gauge interval=10.000 1700000000.000:1\n");
}
