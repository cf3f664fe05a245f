//! collectd's binary protocol, to and from collectd.

use std::process::Command;

use pollard_tests::{
    Collectd, DISK_WARNING, ODD_NAME, Pki, Process, VALUES, fed_agent, free_port, named_output,
    output, run, tell, wait_until,
};

use super::listening_agent;

const LOG_AS_JSON: &str = "<Plugin write_log>\nFormat JSON\n</Plugin>\n";

/// More than a datagram holds.
fn commands() -> String {
    let many = (0..100).map(|number| format!("PUTVAL h/many/gauge-{number} 1700000000:{number}\n"));
    format!("{DISK_WARNING}{VALUES}{ODD_NAME}{}", String::from_iter(many))
}

/// The samples in its log, once there are as many as were told.
#[track_caller]
fn logged(process: &Process) -> Vec<String> {
    // collectd notes where a value came from.
    let origin = regex::Regex::new(r#","meta":\{"network:[^}]*\}"#).unwrap();
    let sample =
        |line: &str| Some(origin.replace(&line[line.find("[{\"values")?..], "").into_owned());
    let samples = || Vec::from_iter(process.log().lines().filter_map(sample));
    wait_until("all samples", || samples().len() >= commands().matches("PUTVAL").count());
    samples()
}

fn their_sender(host: &str, port: u16, options: &str) -> Collectd {
    let server = format!("<Server \"{host}\" \"{port}\">\n{options}\n</Server>");
    Collectd::with_socket(10.0, &format!("{LOG_AS_JSON}<Plugin network>\n{server}\n</Plugin>"))
}

/// `options` are for collectd's `Server` and `Listen`, and for our output and listener.
fn both_ways(host: &str, [server, listen, ours, listener]: [&str; 4]) {
    let port = free_port();
    let receiver =
        listening_agent(&format!("listeners: [{{host: '{host}', port: {port}, {listener}}}]"), "");
    let mut sender = their_sender(host, port, server);
    sender.tell(&commands());
    let expected = logged(&sender.process);
    sender.process.terminate();
    assert_eq!(logged(&receiver.process), expected);
    receiver.process.wait_for_log("WARNING h/df-root/percent: nearly full");

    let port = free_port();
    let listen = format!("<Listen \"{host}\" \"{port}\">\n{listen}\n</Listen>");
    let receiver =
        Collectd::with_socket(10.0, &format!("{LOG_AS_JSON}<Plugin network>\n{listen}\n</Plugin>"));
    let sender = fed_agent(&output("network", &format!("host: '{host}', port: {port}, {ours}")));
    tell(&sender, &commands());
    assert_eq!(logged(&receiver.process), expected);
    receiver.process.wait_for_log(
        "severity = WARNING, host = h, plugin = df, plugin_instance = root, type = percent, message = nearly full",
    );
}

#[test]
#[ignore = "needs collectd"]
fn collectd_and_the_agent_read_each_other_plain_signed_and_encrypted() {
    both_ways("127.0.0.1", [""; 4]);
    let files = Pki::generate();
    std::fs::write(files.path("auth"), "other: word\nu: pass word\n").unwrap();
    let password = files.password("pass word");
    for level in ["sign", "encrypt"] {
        let options = [
            format!("SecurityLevel \"{level}\"\nUsername \"u\"\nPassword \"pass word\""),
            format!("SecurityLevel \"{level}\"\nAuthFile \"{}\"", files.path("auth")),
            format!("securityLevel: {level}, username: u, password: {password}"),
            format!("securityLevel: {level}, authFile: {}", files.secret("auth")),
        ];
        both_ways("127.0.0.1", options.each_ref().map(String::as_str));
    }
}

#[test]
#[ignore = "needs collectd"]
fn a_wrong_password_from_collectd_is_named_and_nothing_is_taken() {
    let files = Pki::generate();
    let port = free_port();
    let auth_file = files.password("u: the-right-one");
    let listeners =
        format!("listeners: [{{port: {port}, securityLevel: encrypt, authFile: {auth_file}}}]");
    let agent = listening_agent(&listeners, "");
    let mut sender = their_sender(
        "127.0.0.1",
        port,
        "SecurityLevel \"encrypt\"\nUsername \"u\"\nPassword \"x\"",
    );
    sender.tell(DISK_WARNING);
    agent.process.wait_for_log("input network is failing: a datagram from 127.0.0.1 is skipped: wrong password for the user \"u\"");
    sender.process.terminate();
    assert!(
        !agent.process.log().contains("nearly full")
            && !agent.process.log().contains("the-right-one")
    );
}

/// Runs again in a network namespace of its own, so that no group is joined on a real network.
#[test]
#[ignore = "needs collectd, unshare and ip"]
fn multicast_both_ways_and_without_an_echo() {
    const INSIDE: &str = "POLLARD_TEST_OWN_NETWORK";
    if std::env::var_os(INSIDE).is_none() {
        let mut again = Command::new("unshare");
        again
            .args(["--net", "--map-root-user"])
            .arg(std::env::current_exe().unwrap())
            .env(INSIDE, "1");
        let printed = run(again.args(["--include-ignored", "multicast_both_ways"]));
        return assert!(printed.contains("1 passed"), "{printed}");
    }
    let links = run(Command::new("ip").args(["-o", "link", "show", "up"]));
    assert_eq!(links, "", "this is no fresh network namespace");
    for arguments in [
        "link set lo up",
        "link add near up type veth peer name far",
        "link set far up",
        "address add 192.0.2.1/24 dev near",
        "address add 2001:db8::1/64 dev near nodad",
        "route add 224.0.0.0/4 dev near",
    ] {
        run(Command::new("ip").args(arguments.split(' ')));
    }
    both_ways("239.192.74.66", ["", "", "timeToLive: 1", ""]);
    both_ways(
        "ff18::efc0:4a42",
        ["Interface \"near\"", "Interface \"near\"", "interface: near", "interface: near"],
    );

    let group = "host: 239.192.74.66";
    let agent = listening_agent(
        &format!("listeners: [{{{group}}}], reportStats: true, interval: 100ms"),
        &named_output("group", "network", &format!("{group}, forward: true, exclude: [network]")),
    );
    tell(&agent, &format!("{DISK_WARNING}PUTVAL h/once/gauge N:1"));
    let echoes =
        r#"collectd_network_total_values_total{instance="node",network="dispatch-rejected"}"#;
    agent.wait_for_metric(echoes, |echoes| echoes == 1.0);
    agent.process.wait_for_log("\"once\"");
    assert_eq!(
        ["\"once\"", "nearly full"].map(|text| agent.process.log().matches(text).count()),
        [1, 1]
    );
}
