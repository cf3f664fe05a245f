//! collectd and the agent are told the same values, and must write the same bytes.

use std::collections::BTreeMap;
use std::path::Path;

use pollard_tests::numbered::{fed_agent, tell};
use pollard_tests::{Agent, Collectd, free_port};

use crate::mock::{Capture, Web};
use crate::{NOTIFICATION, ODD_NAME, VALUES, fed_collectd, named_output, output, tell_collectd};

const LAST: &str = "PUTVAL h/last/gauge 1700000000:987654321\n";

/// Returns when both have ended, and so have written all.
fn run_both(collectd: &str, resources: &str, commands: &str) -> (Collectd, Agent) {
    let commands = format!("{commands}{LAST}");
    let mut collectd = fed_collectd(&format!("LoadPlugin write_log\n{collectd}"));
    tell_collectd(&collectd, &commands);
    collectd.process.wait_for_log("987654321");
    assert!(collectd.process.terminate().success());
    let mut agent = fed_agent(resources);
    tell(&agent, &commands);
    assert!(agent.process.terminate().success());
    (collectd, agent)
}

/// `ours` in collectd's spelling, an option on each line.
fn as_collectd(ours: &str) -> String {
    ours.replace(", ", "\n").replace(": ", " ")
}

fn compare_over_tcp(plugin: &str, kind: &str, variants: &[&str], commands: &str) {
    let mut nodes = String::new();
    let mut resources = String::new();
    let mut captures = Vec::new();
    for (index, options) in variants.iter().enumerate() {
        let pair = [(); 2].map(|()| Capture::tcp(free_port()));
        let [theirs, ours] = pair.each_ref().map(|capture| capture.port);
        let node = format!("Host \"127.0.0.1\"\nPort \"{theirs}\"\n{}", as_collectd(options));
        nodes += &format!("<Node \"n{index}\">\n{node}\n</Node>\n");
        let ours = format!("host: 127.0.0.1, port: {ours}, {options}");
        resources += &named_output(&format!("n{index}"), kind, &ours);
        captures.push(pair);
    }
    run_both(&format!("<Plugin {plugin}>\n{nodes}</Plugin>"), &resources, commands);
    for (options, [theirs, ours]) in variants.iter().zip(captures) {
        let theirs = theirs.wait_for("987654321");
        assert!(theirs.lines().count() > 10, "{theirs}");
        assert_eq!(ours.wait_for("987654321"), theirs, "{options}");
    }
}

#[test]
#[ignore = "needs collectd"]
fn graphite_is_write_graphite() {
    let variants = [
        "",
        r#"prefix: "a b.", postfix: ".x", dropDuplicateFields: true"#,
        r#"useTags: true, prefix: "p.", postfix: ";a=b", reverseHost: true, storeRates: false"#,
        "useTags: true, alwaysAppendDs: true",
        r#"separateInstances: true, dropDuplicateFields: true, alwaysAppendDs: true, escapeCharacter: "@""#,
        "preserveSeparator: true, reverseHost: true",
    ];
    compare_over_tcp("write_graphite", "graphite", &variants, &format!("{VALUES}{ODD_NAME}"));
}

#[test]
#[ignore = "needs collectd"]
fn tsdb_is_write_tsdb() {
    let variants = ["", r#"hostTags: "a=b c=d""#, "storeRates: true, alwaysAppendDs: true"];
    compare_over_tcp("write_tsdb", "tsdb", &variants, VALUES);
}

#[test]
#[ignore = "needs collectd"]
fn http_is_write_http() {
    let variants = [
        ("command", r#"format: "command""#),
        ("rates", "storeRates: true"),
        ("json", r#"format: "json""#),
        ("alerts", r#"format: "json", notifications: true, metrics: false"#),
    ];
    let [theirs, ours] = [(); 2].map(|()| Web::start());
    let mut nodes = String::new();
    let mut resources = String::new();
    for (name, options) in variants {
        let [their_url, our_url] = [&theirs, &ours].map(|web| web.url(&format!("/{name}")));
        nodes +=
            &format!("<Node \"{name}\">\nURL \"{their_url}\"\n{}\n</Node>\n", as_collectd(options));
        resources += &named_output(name, "http", &format!("url: '{our_url}', {options}"));
    }
    let commands = format!("{NOTIFICATION}{VALUES}{ODD_NAME}");
    run_both(&format!("<Plugin write_http>\n{nodes}</Plugin>"), &resources, &commands);
    for (name, _) in variants {
        let [theirs, ours] = [&theirs, &ours].map(|web| {
            let mut requests = web.requests();
            requests.retain(|request| request.path[1..] == *name);
            // Where one request ends and the next begins is a matter of timing.
            let text = String::from_iter(requests.iter().map(|request| request.text()));
            (requests[0].headers["content-type"].clone(), text.replace("][", ","))
        });
        assert_eq!(ours, theirs);
    }
}

/// By their paths without the date, which for collectd is the day of writing.
fn files(directory: &Path, under: &str, found: &mut BTreeMap<String, String>) {
    for entry in std::fs::read_dir(directory).unwrap().flatten() {
        let name = format!("{under}/{}", entry.file_name().display());
        match std::fs::read_to_string(entry.path()) {
            Ok(text) => drop(found.insert(name[..name.len() - "-2023-11-14".len()].into(), text)),
            Err(_) => files(&entry.path(), &name, found),
        }
    }
}

#[test]
#[ignore = "needs collectd"]
fn csv_and_log_are_collectds() {
    for (rates, format) in [(false, "graphite"), (true, "json")] {
        let (collectd, agent) = run_both(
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
        files(&collectd.directory.path().join("csv"), "", &mut theirs);
        files(&agent.path("state/csv/csv"), "", &mut ours);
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
#[ignore = "needs collectd"]
fn influxdb_udp_has_the_points_of_write_influxdb_udp() {
    let [theirs, ours] = [(); 2].map(|()| Capture::udp(free_port()));
    // collectd sends this counter as a number that InfluxDB refuses.
    let values = VALUES.replace("18446744073709551615", "1");
    run_both(
        &format!(
            "<Plugin write_influxdb_udp>\nServer \"127.0.0.1\" \"{}\"\n</Plugin>",
            theirs.port
        ),
        &output("influxdbUdp", &format!("host: 127.0.0.1, port: {}", ours.port)),
        &values,
    );
    // collectd rounds to six decimals, and we do not.
    let rounded =
        |field: &str| match field.split_once('=').map(|(name, value)| (name, value.parse::<f64>()))
        {
            Some((name, Ok(float))) => format!("{name}={float:.6}"),
            _ => field.to_owned(),
        };
    let [theirs, ours] = [theirs, ours].map(|capture| {
        Vec::from_iter(capture.wait_for("987654321").split([' ', ',']).map(rounded))
    });
    assert_eq!(ours, theirs);
}
