//! collectd and the agent are told the same values, and must write the same bytes.

use pollard_tests::{Capture, ODD_NAME, VALUES, free_port, named_output, output};

use crate::{as_collectd, run_both};

fn compare_over_tcp(plugin: &str, kind: &str, variants: &[&str], commands: &str) {
    let mut nodes = String::new();
    let mut resources = String::new();
    let mut captures = Vec::new();
    for (index, options) in variants.iter().enumerate() {
        let servers = [(); 2].map(|()| Capture::tcp(free_port()));
        let [theirs, ours] = servers.each_ref().map(|capture| capture.port);
        let node = format!("Host \"127.0.0.1\"\nPort \"{theirs}\"\n{}", as_collectd(options));
        nodes += &format!("<Node \"n{index}\">\n{node}\n</Node>\n");
        let ours = format!("host: 127.0.0.1, port: {ours}, {options}");
        resources += &named_output(&format!("n{index}"), kind, &ours);
        captures.push(servers);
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
