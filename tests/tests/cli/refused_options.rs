//! Options that could have no effect, or a harmful one, are refused by name.

use std::process::Command;

use pollard_tests::program;

use crate::{output, plugins};

#[test]
fn a_mistake_is_refused_with_its_field() {
    let url = "url: 'http://localhost/'";
    let cases = [
        (output("otlp", ""), "otlp.url: is required"),
        (output("otlp", "url: 'localhost:4318'"), "url: must be a URL"),
        (output("http", "url: 'http://u:s3cret@localhost/'"), "url: may hold no credentials"),
        (output("http", &format!("{url}, tls: {{}}")), "tls: needs a url that starts with https"),
        (output("http", &format!("{url}, labels: {{a: b}}")), "labels: this format has no place"),
        (
            output("http", &format!("{url}, headers: {{A: \"b\\r\\nC: d\"}}")),
            "headers.A: may hold no control",
        ),
        (
            output("remoteWrite", &format!("{url}, headers: {{Content-Encoding: zstd}}")),
            "is set by the output",
        ),
        (output("influxdb", "url: 'http://localhost/write?precision=s'"), "leave out precision"),
        (output("graphite", "protocol: udp, tls: {}"), "tls: is only for the protocol tcp"),
        (output("graphite", "timeToLive: 3"), "timeToLive: is only for the protocol udp"),
        (
            output("graphite", "useTags: true, separateInstances: true"),
            "has no effect with useTags",
        ),
        (output("graphite", "escapeCharacter: ' '"), "escapeCharacter"),
        (output("tsdb", "hostTags: \"a=b\\nput c=d\""), "hostTags: write name=value"),
        (output("statsd", "prefix: '{hots}'"), "{hots} is not a placeholder"),
        (output("network", "securityLevel: sign"), "username: is required"),
        (output("network", "storeRates: true"), "storeRates"),
        (output("network", "bindAddress: nowhere"), "invalid IP address"),
        (output("csv", "dataDir: ../up"), "dataDir: write the whole path"),
        (output("prometheus", "naming: shh"), "naming: a page cannot hold"),
        (output("prometheus", "user: u"), "user: needs password"),
        (
            plugins("{plugins: {network: {listeners: [{securityLevel: sign}]}}}"),
            "listeners[0].authFile: is required",
        ),
    ];
    let file = tempfile::Builder::new().suffix(".yaml").tempfile().unwrap();
    for (resource, expected) in cases {
        std::fs::write(&file, &resource).unwrap();
        let checked = Command::new(program("pollard-agent"))
            .args(["check", "--config"])
            .arg(file.path())
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&checked.stderr);
        assert!(
            !checked.status.success() && said.contains(expected) && !said.contains("s3cret"),
            "{resource}{said}"
        );
    }
}
