//! Today's agent delivers all of each spool that an earlier one left.

use std::collections::BTreeSet;
use std::fs;

use pollard_guard::interface::schemas::read_yaml;
use pollard_guard::spools::{CASES, Destination, deliver};
use pollard_guard::{entries, today};
use pollard_tests::RabbitMq;

fn assert_delivered(is_wanted: impl Fn(Destination) -> bool) {
    let programs = today().unwrap().programs;
    let cases = Vec::from_iter(CASES.iter().filter(|case| is_wanted(case.destination)));
    assert!(!cases.is_empty());
    for case in cases {
        let expected = fs::read_to_string(case.stored_delivery()).unwrap();
        assert_eq!(deliver(&programs, case).unwrap(), expected, "{}", case.spool_name());
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn spools_reach_mosquitto() {
    assert_delivered(|destination| destination == Destination::Mosquitto);
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn spools_reach_rabbitmq() {
    let _running_for_all_cases = RabbitMq::shared();
    assert_delivered(|destination| destination == Destination::RabbitMq);
}

#[test]
fn spools_reach_servers_files_and_the_log() {
    assert_delivered(|it| ![Destination::Mosquitto, Destination::RabbitMq].contains(&it));
}

#[test]
fn every_kind_of_output_with_a_queue_has_a_spool() {
    let crd = read_yaml(&today().unwrap().chart().join("files/crds/outputconfigs.yaml")).unwrap();
    let spec = &crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"];
    let kinds = spec["properties"].as_object().unwrap().iter();
    let with_queue = kinds.filter(|(_, options)| options["properties"]["queue"].is_object());
    let stored = CASES.iter().filter(|case| case.stored_spool().exists());
    assert_eq!(
        BTreeSet::from_iter(with_queue.map(|(kind, _)| kind.as_str())),
        BTreeSet::from_iter(stored.map(|case| case.kind)),
        "add a case to guard/src/spools/cases.rs, and run `cargo xtask guard spools --today`"
    );
}

#[test]
fn every_stored_spool_has_a_case() {
    let folder = CASES[0].stored_spool().with_file_name("");
    for spool in entries(&folder).unwrap().into_iter().filter(|entry| entry.is_dir()) {
        assert!(CASES.iter().any(|case| case.stored_spool() == spool), "{}", spool.display());
    }
}
