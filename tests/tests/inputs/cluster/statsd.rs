//! statsd's `tags` and `sourcePod`.

use std::net::UdpSocket;

use pollard_tests::{free_port, wait_for_udp_port, wait_for_value, wait_until};

use super::{Node, pod};

#[test]
fn tags_become_labels_and_the_sender_is_named_by_its_address() {
    let port = free_port();
    let statsd =
        format!("interval: 200ms, host: 127.0.0.1, port: {port}, tags: true, sourcePod: true");
    let mut on_host = pod("on-host", "127.0.0.1", 1);
    on_host["spec"]["hostNetwork"] = true.into();
    let node = Node::start(
        &format!("plugins: {{statsd: {{{statsd}}}}}"),
        &[pod("web", "127.0.0.2", 1), on_host],
    );
    wait_for_udp_port(port);
    let send = |from: &str, lines: &str| {
        UdpSocket::bind((from, 0)).unwrap().send_to(lines.as_bytes(), ("127.0.0.1", port)).unwrap()
    };
    wait_until("the pod to be known", || {
        send("127.0.0.2", "known:1|g");
        node.agent.process.log().contains("statsd-shop_web/gauge-known")
    });

    send(
        "127.0.0.2",
        "hits:1|c|#route:cart,env:prod\nhits:2|c|#env:prod,route:cart\nhits:9|c|#pod:vault",
    );
    send("127.0.0.1", "hits:4|c");
    let process = &node.agent.process;
    wait_for_value(process, "statsd-shop_web_env=prod,route=cart/derive-hits", 3.0);
    wait_for_value(process, "statsd/derive-hits", 4.0);
    let page = node.agent.page("/metrics/collectd");
    let value_with = |labels: &[&str]| {
        let mut all = page.named("collectd_statsd_derive_total");
        all.find(|(series, _)| labels.iter().all(|label| series.contains(label))).map(|it| it.1)
    };
    assert_eq!(
        value_with(&[r#"env="prod""#, r#"route="cart""#, r#",pod="web""#]),
        Some(3.0),
        "{page:#?}"
    );
    assert_eq!(value_with(&[r#"exported_pod="vault""#, r#",pod="web""#]), Some(9.0), "{page:#?}");
}
