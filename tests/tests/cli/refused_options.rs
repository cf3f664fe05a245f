//! Options that could have no effect, or a harmful one, are refused by name.

use pollard_tests::{PUTVAL, output, plugin_config, polling_config, run_agent};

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
            plugin_config("{plugins: {network: {listeners: [{securityLevel: sign}]}}}"),
            "listeners[0].authFile: is required",
        ),
    ];
    for (resource, expected) in cases {
        let checked = run_agent(&resource, &["check"]);
        let said = &checked.stderr;
        assert!(
            !checked.succeeded() && said.contains(expected) && !said.contains("s3cret"),
            "{resource}{said}"
        );
    }
}

#[test]
fn options_that_cannot_work_are_refused_with_their_place() {
    let matching =
        |more| format!("tail: {{files: [{{path: /a, matches: [{{type: gauge, {more}}}]}}]}}");
    for (plugins, problem) in [
        ("nginx: {}", "nginx: the field \"url\" is required"),
        ("nginx: {url: 'http://u:hush@localhost/'}", "nginx.url: a secret is not written here"),
        ("nginx: {url: 'file:///a'}", "nginx.url: write it like http://"),
        ("folsom: {url: 'http://localhost', headers: [\"A: b\\nC: d\"]}", "folsom.headers[0]"),
        ("redis: {nodes: [{queries: [{query: FLUSHALL}]}]}", "query: a query may only read"),
        ("redis: {nodes: [{port: 1}, {port: 2}]}", "two have the name \"default\""),
        ("ping: {}", "ping: the field \"hosts\" is required"),
        ("ntpdate: {}", "ntpdate: the field \"servers\" is required"),
        ("listen: {network: tcp}", "listen.address: write an address of this network"),
        ("statsd: {timerPercentiles: [100]}", "timerPercentiles[0]: must be above 0 and below 100"),
        (&matching("regex: a, dsType: gaugeMax"), "matches[0].regex: needs a group"),
        (&matching("regex: (a), dsType: distribution"), "needs percentiles or buckets"),
    ] {
        let said = run_agent(&polling_config(plugins, PUTVAL), &["check"]).stderr;
        assert!(said.contains(problem) && !said.contains("hush"), "{plugins}: {said}");
    }
}
