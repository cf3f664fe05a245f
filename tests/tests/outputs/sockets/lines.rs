//! The outputs that send lines of text: graphite, tsdb and statsd.

use pollard_tests::{
    Agent, Capture, Collectd, Passage, Pki, Relay, fed_agent, free_port, named_output, output,
    plugin_config, tell, wait_until,
};
use regex::Regex;

#[test]
fn shhs_names_reach_l2met_statsd_and_carbon() {
    let statsd = Capture::udp(free_port());
    let carbon = Capture::tcp(free_port());
    let agent = Agent::start(&String::from_iter([
        plugin_config("{interval: 100ms, plugins: {load: {}}}"),
        output("l2met", "prefix: my_app"),
        output("statsd", &format!("host: 127.0.0.1, port: {}", statsd.port)),
        output(
            "graphite",
            &format!("host: 127.0.0.1, port: {}, naming: shh, prefix: p, source: ''", carbon.port),
        ),
    ]));
    agent.process.wait_for_log("load.15m");
    let float = r"\d+\.\d{6}";
    let l2met = r"shh: \d{4}/\d\d/\d\d \d\d:\d\d:\d\d when=\S+ sample#my-app";
    for (text, line) in [
        (agent.process.log(), format!(r"{l2met}\.load\.1m={float} source=node")),
        (statsd.wait_for("total"), format!(r"node\.load\.1m:{float}\|g")),
        (statsd.wait_for("total"), r"node\.load\.scheduling\.entities\.total:\d+\|g".into()),
        (carbon.wait_for("15m"), format!(r"p\.load\.1m {float} \d{{10}}")),
    ] {
        assert!(Regex::new(&format!("(?m)^{line}$")).unwrap().is_match(&text), "{line} in {text}");
    }
}

#[test]
#[ignore = "needs collectd"]
fn a_statsd_server_adds_up_the_counters_and_takes_a_negative_gauge() {
    let port = free_port();
    let collectd = Collectd::with_socket(
        10.0,
        &format!(
            "LoadPlugin write_log\n<LoadPlugin statsd>\nInterval 0.1\n</LoadPlugin>\n\
         <Plugin statsd>\nHost \"127.0.0.1\"\nPort \"{port}\"\n</Plugin>"
        ),
    );
    let agent = fed_agent(&output("statsd", &format!("host: 127.0.0.1, port: {port}")));
    tell(
        &agent,
        "PUTVAL h/p/derive 1:100\nPUTVAL h/p/derive 2:130\nPUTVAL h/p/derive 3:135\n\
         PUTVAL h/p/gauge 1:-2\nPUTVAL h/p/gauge 2:-3",
    );
    collectd.process.wait_for_log("node.statsd.derive-h_p_derive 35 ");
    collectd.process.wait_for_log("node.statsd.gauge-h_p_gauge -3 ");
}

#[test]
fn lines_wait_while_the_server_is_away_and_a_lost_connection_is_noticed_before_the_next() {
    let server = Capture::tcp(free_port());
    let relay = Relay::to(server.port);
    let agent = fed_agent(&output("graphite", &format!("host: 127.0.0.1, port: {}", relay.port)));
    tell(&agent, "PUTVAL h/p/gauge 1:1");
    server.wait_for(" 1 1\r\n");
    let port = relay.port;
    relay.set(Passage::Closed);
    drop(relay);
    agent.process.wait_for_log("Connection refused");
    tell(&agent, "PUTVAL h/p/gauge 2:2\nPUTVAL h/p/gauge 3:3");
    agent.wait_for_output("graphite", "queued", 2);
    assert_eq!(Capture::tcp(port).wait_for(" 3 3\r\n"), "h.p.gauge 2 2\r\nh.p.gauge 3 3\r\n");
}

#[test]
fn reconnect_interval_makes_new_connections_and_loses_no_line() {
    let server = Capture::tcp(free_port());
    let agent = fed_agent(&output(
        "tsdb",
        &format!("host: 127.0.0.1, port: {}, reconnectInterval: 10ms", server.port),
    ));
    let mut count = 0;
    wait_until("three connections", || {
        count += 1;
        tell(&agent, &format!("PUTVAL h/p/gauge {count}:1"));
        server.pieces().len() >= 3
    });
    assert_eq!(server.wait_for(&format!("gauge {count} 1 ")).lines().count(), count);
}

#[test]
fn lines_over_tls_go_only_to_a_server_that_is_trusted() {
    let [pki, stranger] = [(); 2].map(|()| Pki::generate());
    let port = free_port();
    // Any server that speaks TLS will do for the handshake.
    let tls = pki.server_tls();
    let _server =
        fed_agent(&output("prometheus", &format!("host: 127.0.0.1, port: {port}, tls: {tls}")));
    let to = |name, pki: &Pki| {
        named_output(name, "graphite", &format!("port: {port}, tls: {}", pki.client_tls()))
    };
    let agent = fed_agent(&(to("trusted", &pki) + &to("foreign", &stranger)));
    agent.process.wait_for_log("output trusted works");
    agent.process.wait_for_log("output foreign is failing: TLS with localhost: wrong CA");
}
