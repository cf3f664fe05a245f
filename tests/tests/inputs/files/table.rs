//! The table input.

use std::fs::{self, File};

use pollard_tests::{Agent, BesideCollectd, PUTVAL, Printed, polling_config, wait_for_value};
use tempfile::TempDir;

#[test]
#[ignore = "needs collectd"]
fn table_gives_collectds_series() {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("a.table").display().to_string();
    fs::write(&path, "name in out\neth0  10;0x10 1.5\r\n\na/b\t7 010 2e3kB\nshort 1\n").unwrap();
    let both = BesideCollectd::printing(
        &format!(
            r#"table: {{tables: [
               {{path: {path}, separator: " ;\t", results: [
                  {{type: if_octets, instancesFrom: [0], valuesFrom: [1, 2]}},
                  {{type: gauge, instancePrefix: last, instancesFrom: [0, 1], valuesFrom: [3]}}]}},
               {{path: /proc/sys/kernel/pid_max, plugin: kernel, instance: pids, separator: " ",
                 results: [{{type: count, valuesFrom: [0]}}]}}]}}"#
        ),
        &format!(
            "<Plugin table>\n<Table \"{path}\">\nSeparator \" ;\\\\t\"\n\
             <Result>\nType if_octets\nInstancesFrom 0\nValuesFrom 1 2\n</Result>\n\
             <Result>\nType gauge\nInstancePrefix last\nInstancesFrom 0 1\nValuesFrom 3\n</Result>\n\
             </Table>\n<Table \"/proc/sys/kernel/pid_max\">\nPlugin kernel\nInstance pids\n\
             Separator \" \"\n<Result>\nType count\nValuesFrom 0\n</Result>\n</Table>\n</Plugin>"
        ),
    );
    both.assert_same_series(5, |_| true);
    both.agent.process.wait_for_log("a.table: line 1: \"in\" is not a derive value");
}

#[test]
fn only_allowed_regular_files_are_read_and_one_fault_spares_the_rest() {
    let directory = TempDir::new().unwrap();
    let at = |name: &str| directory.path().join(name);
    fs::create_dir(at("allowed")).unwrap();
    fs::write(at("private"), "13\n").unwrap();
    fs::write(at("allowed/good"), b"\xff\xfe7\0\r\0\n\0").unwrap();
    fs::write(at("allowed/commas"), "a,1\nb,2\n").unwrap();
    File::create(at("allowed/huge")).unwrap().set_len(5 << 20).unwrap();
    std::os::unix::fs::symlink(at("private"), at("allowed/link")).unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, at("allowed/pipe"), 0o600.into()).unwrap();
    let table = |name: &str| {
        let path = at(name).display().to_string();
        let id = name.rsplit('/').next().unwrap();
        format!(
            "{{path: {path}, instance: {id}, separator: ' ', results: [{{type: gauge, valuesFrom: [0]}}]}}"
        )
    };
    let with = |name: &str| {
        polling_config(
            &format!("table: {{tables: [{}, {}]}}", table(name), table("allowed/good")),
            PUTVAL,
        )
    };
    let agent = Agent::start_with(&with("private"), |command| {
        command.arg("--allow-path").arg(at("allowed"));
    });
    agent.process.wait_for_log("/private is not an allowed path");
    for (name, cause) in [
        ("link", "/link is not an allowed path"),
        ("pipe", "/pipe is not a regular file"),
        ("commas", "/commas: no line has a number in valuesFrom; check the separator"),
        ("huge", "/huge: it is larger than 4194304 bytes"),
    ] {
        agent.reconfigure(&with(&format!("allowed/{name}")));
        agent.process.wait_for_log(cause);
    }
    wait_for_value(&agent.process, "table-good/gauge", 7.0);
    assert_eq!(Printed::by(&agent.process).series.len(), 1);

    agent.reconfigure(&with("allowed/good").replacen("type: gauge", "type: gage", 1));
    agent.process.wait_for_log("unknown type \"gage\"; did you mean \"gauge\"?");
}
