use pollard_host::memory::page_bytes;
use pollard_model::Naming::{Collectd, Node, Shh};
use serde_json::json;

use crate::testing::{TestHost, names};

const MEMINFO: &str = "MemTotal: 1000 kB\nMemFree: 100 kB\nBuffers: 50 kB\nCached: 250 kB\nSwapCached: 10 kB\nActive(anon): 5 kB\n\
                       SwapTotal: 200 kB\nSwapFree: 150 kB\nSlab: 100 kB\nSReclaimable: 60 kB\nSUnreclaim: 40 kB\nHugePages_Total: 3\n";

#[test]
fn memory_has_amounts_and_percentages_in_every_naming() {
    let host = TestHost::new(&[("proc/meminfo", MEMINFO)]);
    let mut both = host.start("memory", json!({"valuesPercentage": true, "full": true}));
    let collectd = both.read(Collectd);
    let node = both.read(Node);
    let shh = both.read(Shh);
    assert_eq!(
        (collectd["memory/memory-used"][0], collectd["memory/percent-used"][0]),
        (512_000.0, 50.0)
    );
    assert_eq!(
        (node["node_memory_Active_anon_bytes"][0], node["node_memory_HugePages_Total"][0]),
        (5120.0, 3.0)
    );
    assert_eq!(
        (shh["mem.active.anon"][0], shh["mem.hugepages.total"][0], shh["mem.memtotal.perc"][0]),
        (5120.0, 3.0, 90.0)
    );
    assert_eq!(
        names(&host.start("memory", json!({})).read(Shh)),
        ["mem.buffers", "mem.cached", "mem.memfree", "mem.memtotal"]
    );

    let mut shares =
        host.start("memory", json!({"valuesPercentage": true, "valuesAbsolute": false}));
    for naming in [Collectd, Node, Shh] {
        let reading = shares.read(naming);
        assert!(
            !reading.is_empty() && reading.keys().all(|name| name.contains("perc")),
            "{reading:?}"
        );
    }
}

#[test]
fn swap_is_reported_as_a_sum_or_by_device() {
    let swaps = "Filename Type Size Used Priority\n/dev/sda2 partition 200 50 -2\n";
    let host = TestHost::new(&[
        ("proc/meminfo", MEMINFO),
        ("proc/swaps", swaps),
        ("proc/vmstat", "pswpin 2\npswpout 3\n"),
    ]);
    let sum =
        host.start("swap", json!({"valuesPercentage": true, "reportBytes": true})).read(Collectd);
    assert_eq!((sum["swap/swap-used"][0], sum["swap/percent-cached"][0]), (40_960.0, 5.0));
    assert_eq!(sum["swap/swap_io-out"], [3.0 * page_bytes() as f64]);
    let by_device =
        host.start("swap", json!({"reportByDevice": true, "reportIO": false})).read(Collectd);
    assert_eq!(names(&by_device), ["swap-dev_sda2/swap-free", "swap-dev_sda2/swap-used"]);
}
