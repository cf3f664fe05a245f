use pollard_engine::input::Unsupported;
use pollard_model::Naming::{Collectd, Node, Shh};
use serde_json::json;

use super::netclass::NetClass;
use crate::testing::{TestHost, values};

#[test]
fn interfaces_are_the_hosts_and_not_the_containers() {
    let line = |name: &str, packets: u32| format!("{name}: 0 {packets}{}\n", " 0".repeat(14));
    let of_host = [line("eth0", 7), line("idle0", 0), line("veth1", 1)].concat();
    let host = TestHost::new(&[
        ("proc/1/net/dev", &of_host),
        ("proc/self/net/dev", &line("pod0", 1)),
        ("proc/net/dev", &line("pod0", 1)),
    ]);
    let mut interface = host.start(
        "interface",
        json!({"interfaces": ["/^veth/"], "ignoreSelected": true, "reportInactive": false}),
    );
    let reading = interface.read(Collectd);
    assert!(reading.keys().all(|name| name.starts_with("interface-eth0/")));
    assert_eq!(reading["interface-eth0/if_packets"], [7.0, 0.0]);
    assert_eq!(interface.read(Shh)["nif.eth0.receive.packets"], [7.0]);
}

#[test]
fn sockets_and_connections_have_shhs_names() {
    let host = TestHost::new(&[
        ("proc/net/sockstat", "sockets: used 9\nTCP: inuse 4 mem 2\nRAW: inuse 1\n"),
        ("proc/net/sockstat6", "UDP6: inuse 3\n"),
        ("proc/sys/net/ipv4/netfilter/ip_conntrack_count", "25\n"),
        ("proc/sys/net/ipv4/netfilter/ip_conntrack_max", "100\n"),
    ]);
    let read = |plugin, options| {
        Vec::from_iter(
            host.start(plugin, options)
                .read(Shh)
                .into_iter()
                .map(|(name, values)| format!("{name} {}", values[0])),
        )
    };
    assert_eq!(
        read("sockstat", json!({})),
        ["sockstat.tcp.inuse 4", "sockstat.tcp.mem 2", "sockstat.udp6.inuse 3"]
    );
    assert_eq!(read("sockstat", json!({"protocols": ["RAW"]})), ["sockstat.raw.inuse 1"]);
    assert_eq!(read("conntrack", json!({"oldFiles": true})), ["conntrack.count 25"]);
}

#[test]
fn a_containers_own_count_of_connections_is_never_taken_for_the_hosts() {
    let host = TestHost::new(&[
        ("proc/1/net/dev", ""),
        ("proc/sys/net/netfilter/nf_conntrack_count", "1\n"),
        ("proc/sys/net/netfilter/nf_conntrack_max", "100\n"),
    ]);
    let mut input = host.start("conntrack", json!({}));
    assert!(input.try_read(None, Collectd).unwrap_err().is::<Unsupported>());
    host.write("proc/1/net/stat/nf_conntrack", "entries found\n20 0\n20 0\n");
    assert_eq!(
        values(&input.read(Collectd), ["conntrack/conntrack", "conntrack/percent-used"]),
        [32.0; 2]
    );
}

#[test]
fn a_links_settings_are_read_again_when_its_state_changes() {
    let host = TestHost::new(&[
        ("sys/class/net/a/flags", "0x1"),
        ("sys/class/net/a/speed", "-1"),
        ("sys/class/net/b/flags", "0x1"),
    ]);
    let mut input = host.build(NetClass::new, json!({"interfaces": ["a"]}));
    let speed = r#"node_network_speed_bytes{device="a"}"#;
    assert!(input.read(Node).keys().all(|name| name.contains(r#"device="a""#) && name != speed));
    host.write("sys/class/net/a/speed", "8");
    host.write("sys/class/net/a/operstate", "up");
    assert_eq!(values(&input.read(Node), [speed, r#"node_network_up{device="a"}"#]), [1e6, 1.0]);
}

#[test]
fn a_missing_file_costs_only_its_own_values_and_none_is_made_up() {
    let host = TestHost::new(&[
        ("sys/class/net/a/mtu", "1500\n"),
        ("proc/sys/net/netfilter/nf_conntrack_count", "7\n"),
        ("proc/1/net/stat/nf_conntrack", "nothing of use\n"),
    ]);
    let links = host.build(NetClass::new, json!({})).read(Node);
    assert_eq!(values(&links, [r#"node_network_mtu_bytes{device="a"}"#]), [1500.0]);
    assert!(!links.contains_key(r#"node_network_up{device="a"}"#));
    let connections = host.start("conntrack", json!({})).read(Node);
    assert_eq!(crate::testing::names(&connections), ["node_nf_conntrack_entries"]);
}

#[test]
fn a_table_without_any_counter_is_an_error() {
    let host = TestHost::new(&[("proc/1/net/xfrm_stat", "nothing of use\n")]);
    let error = host.start("xfrm", json!({})).try_read(None, Node).unwrap_err();
    assert!(error.to_string().contains("xfrm_stat"), "{error}");
    assert!(!error.is::<Unsupported>(), "{error}");
}
