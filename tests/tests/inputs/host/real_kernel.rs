//! IPVS, RAID and bonding on a kernel that has them, with collectd beside the agent.

use std::collections::BTreeMap;

use pollard_tests::{Guest, Page};

use super::host_config;

/// Two requests go through a virtual server on the guest's loopback. One disk of a mirror fails.
const SCRIPT: &str = r#"
for module in ip_vs_rr raid1 brd bonding veth; do modprobe $module; done
ip link set lo up; ip address add 192.0.2.1/32 dev lo; httpd -p 8080 -h /
/usr/sbin/ipvsadm -A -t 192.0.2.1:80 -s rr; /usr/sbin/ipvsadm -a -t 192.0.2.1:80 -r 192.0.2.1:8080 -m -w 3
/usr/sbin/ipvsadm -A -u 192.0.2.1:53 -s rr
for request in 1 2; do wget -q -O /dev/null http://192.0.2.1/config.yaml; done
MDADM_NO_UDEV=1 /sbin/mdadm --create /dev/md3 --run --assume-clean --level=1 --raid-devices=2 /dev/ram0 /dev/ram1 >&2
/sbin/mdadm /dev/md3 --fail /dev/ram1 >&2
ip link add near type veth; ip link set bond0 up; echo +near >/sys/class/net/bond0/bonding/slaves
# The kernel sums a service's counters every two seconds.
until [ $(/usr/sbin/ipvsadm -Ln --stats | awk '/^TCP/ {print $3}') = 2 ]; do sleep 1; done; sleep 3
/usr/sbin/collectd -f -C /collectd.conf >&2 &
until [ $(cat /csv/*/*/* | grep -c epoch) = 13 ]; do sleep 1; done; kill $!; wait
for file in /csv/*/*/*; do echo "theirs ${file%-????-??-??} $(sed -n 2p $file)"; done
pollard-agent once --config /config.yaml --format putval
pollard-agent once --config /config.yaml --format prometheus
"#;

#[test]
#[ignore = "needs qemu, busybox, Debian's kernel, collectd, ipvsadm and mdadm"]
fn virtual_servers_arrays_and_bonds() {
    let guest = Guest::default();
    for module in ["ip_vs_rr", "raid1", "brd", "bonding", "veth"] {
        guest.add_module(module);
    }
    guest.add_packaged("/sbin/mdadm");
    let programs = ["collectd", "ipvsadm"].map(|name| format!("/usr/sbin/{name}"));
    let plugins = ["csv", "ipvs", "md"].map(|name| format!("/usr/lib/collectd/{name}.so"));
    for path in programs.iter().chain(&plugins).chain([&"/usr/share/collectd/types.db".into()]) {
        guest.copy(path, path);
    }
    let loaded = "LoadPlugin ipvs\nLoadPlugin md\nLoadPlugin csv\n<Plugin csv>\nDataDir \"/csv\"\n</Plugin>\n";
    guest.write(
        "collectd.conf",
        &format!("Hostname node\nFQDNLookup false\nBaseDir \"/dev\"\n{loaded}"),
    );
    guest.write("config.yaml", &host_config("ipvs: {}, md: {}, bonding: {}"));
    let output = guest.run("", SCRIPT);

    // Each line's last two parts of the identifier, and its values after the time.
    let series = |start: &str| -> BTreeMap<String, Vec<f64>> {
        let lines =
            output.lines().filter(|line| line.starts_with(start) && !line.contains("/bonding"));
        let entry = |line: &str| {
            let words = Vec::from_iter(line.split(' '));
            let parts = Vec::from_iter(words[1].trim_matches('"').split('/'));
            let values = words[words.len() - 1].split([':', ',']).skip(1);
            (parts[parts.len() - 2..].join("/"), values.map(|it| it.parse().unwrap()).collect())
        };
        lines.map(entry).collect()
    };
    let ours = series("PUTVAL");
    assert_eq!(ours, series("theirs"));
    assert_eq!(ours["ipvs-192.0.2.1_TCP80/connections-192.0.2.1_8080"], [2.0]);
    assert_eq!(ours["md-3/md_disks-failed"], [1.0]);

    let page = Page::parse(&output[output.find("# HELP").unwrap()..]);

    let names = [
        "node_ipvs_connections_total",
        "node_ipvs_backend_weight",
        "node_md_degraded",
        "node_bonding_slaves",
    ];
    assert_eq!(names.map(|name| page.values(name)), [[2.0], [3.0], [1.0], [1.0]]);
}
