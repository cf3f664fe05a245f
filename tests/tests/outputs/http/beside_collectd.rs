//! collectd's write_http and the http output are told the same values, and must post the same bytes.

use pollard_tests::{DISK_WARNING, ODD_NAME, VALUES, WebServer, named_output};

use crate::{as_collectd, run_both};

#[test]
#[ignore = "needs collectd"]
fn http_is_write_http() {
    let variants = [
        ("command", r#"format: "command""#),
        ("rates", "storeRates: true"),
        ("json", r#"format: "json""#),
        ("alerts", r#"format: "json", notifications: true, metrics: false"#),
    ];
    let [theirs, ours] = [(); 2].map(|()| WebServer::start());
    let mut nodes = String::new();
    let mut resources = String::new();
    for (name, options) in variants {
        let [their_url, our_url] = [&theirs, &ours].map(|web| web.url(&format!("/{name}")));
        nodes +=
            &format!("<Node \"{name}\">\nURL \"{their_url}\"\n{}\n</Node>\n", as_collectd(options));
        resources += &named_output(name, "http", &format!("url: '{our_url}', {options}"));
    }
    let commands = format!("{DISK_WARNING}{VALUES}{ODD_NAME}");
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
