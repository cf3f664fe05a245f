use std::sync::Arc;
use std::time::Duration;

use pollard_model::{Identifier, Labels, Series, Time, Types, Value};
use pollard_rrd::volume::Limits;
use pollard_rrd::{Archive, Definition, Function, Rrd, Source, cache};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tempfile::TempDir;

use super::*;
use crate::unit::Unit;

/// An agent with these values and no history.
struct Live(Vec<Sample>);

impl Backend for Live {
    fn volume(&self) -> Option<&Volume> {
        None
    }

    fn samples(&self) -> &[Sample] {
        &self.0
    }
}

fn live(series: &[(&str, &[f64])]) -> Live {
    let sample = |&(name, rates): &(&str, &[f64])| {
        let id = Identifier::parse(name).unwrap();
        let data_set = Types::default().get(&id.type_name).unwrap().clone();
        let values = rates.iter().map(|&rate| Value::Gauge(rate)).collect();
        let series = Arc::new(Series::collectd(id, Labels::default(), data_set));
        Sample {
            rates: rates.into(),
            ..Sample::new(series, Time::now(), Duration::from_secs(10), values)
        }
    };
    Live(series.iter().map(sample).collect())
}

/// A store in `history/`, whose series have held these values for the last ten minutes.
fn store(series: &[(&str, &[f64])]) -> (TempDir, Volume) {
    let directory = TempDir::new().unwrap();
    let now = pollard_graph::Clock::system().now;
    for (name, values) in series {
        let path = directory.path().join(format!("history/{name}.rrd"));
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        let definition =
            Definition::new(60).start(now - 600).archive(Archive::new(Function::Average, 1, 100));
        let add = |definition: Definition, index| {
            definition.source(Source::gauge(&format!("v{index}"), 1000))
        };
        (0..values.len()).fold(definition, add).create(&path).unwrap();
        let update: String = values.iter().map(|value| format!(":{value}")).collect();
        Rrd::open_writable(&path)
            .unwrap()
            .update_text(&[format!("{now}{update}")], &Default::default(), None)
            .unwrap();
    }
    let volume = Volume::open(
        &directory.path().join("history"),
        cache::Options::default(),
        Limits::default(),
    );
    (directory, volume.unwrap())
}

fn get(backend: &dyn Backend, address: &str) -> (u16, String) {
    let response = respond(backend, &address.parse().unwrap());
    (response.status().as_u16(), response.into_body())
}

fn headlines(backend: &dyn Backend) -> Vec<String> {
    let (_, page) = get(backend, "/ui");
    page.split("<strong>").skip(1).map(|rest| rest.split('<').next().unwrap().into()).collect()
}

const GIB: f64 = (1u64 << 30) as f64;
const NODE: &[(&str, &[f64])] = &[
    ("n/cpu-0/cpu-user", &[30.0]),
    ("n/cpu-0/cpu-idle", &[70.0]),
    ("n/cpu-1/cpu-user", &[5.0]),
    ("n/cpu-1/cpu-softirq", &[5.0]),
    ("n/memory/memory-used", &[GIB]),
    ("n/memory/memory-free", &[3.0 * GIB]),
    ("n/disk-sda/disk_octets", &[1000.0, 2000.0]),
    ("n/disk-sda1/disk_octets", &[1000.0, 2000.0]),
    ("n/disk-dm-0/disk_octets", &[1000.0, 2000.0]),
    ("n/disk-nvme0n1/disk_octets", &[500.0, 0.0]),
    ("n/disk-nvme0n1p1/disk_octets", &[500.0, 0.0]),
    ("n/interface-eth0/if_octets", &[10.0, 20.0]),
    ("n/interface-veth1a/if_octets", &[20.0, 10.0]),
    ("n/interface-lo/if_octets", &[1e9, 1e9]),
    ("n/load/load", &[0.25, 0.5, 1.0]),
    ("n/df-root/df_complex-used", &[30.0]),
    ("n/df-root/df_complex-free", &[10.0]),
    ("n/df-root/df_complex-reserved", &[10.0]),
];

#[test]
fn the_overview_counts_each_device_once_from_memory_and_from_files() {
    let expected = [
        "20%",
        "1.00 GiB of 4.00 GiB",
        "1.50 kB/s read, 2.00 kB/s written",
        "10 B/s in, 20 B/s out",
        "0.25",
        "fullest 75%",
    ];
    assert_eq!(headlines(&live(NODE)), expected);
    assert_eq!(headlines(&store(NODE).1), expected);
}

#[test]
fn percentages_make_the_same_overview() {
    let node = live(&[
        ("n/cpu/percent-active", &[12.5]),
        ("n/memory/percent-used", &[40.0]),
        ("n/df-a/percent_bytes-used", &[9.0]),
        ("n/df-a/percent_bytes-free", &[81.0]),
    ]);
    assert_eq!(headlines(&node), ["12.5%", "40%", "", "", "", "fullest 10%"]);
}

#[test]
fn without_history_the_page_says_how_to_get_it() {
    let (_, page) = get(&live(NODE), "/ui");
    assert!(page.contains("kind: OutputConfig") && !page.contains("<img"));
    let (_, page) = get(&store(NODE).1, "/ui");
    assert!(
        !page.contains("kind: OutputConfig")
            && page.contains("<img src=\"ui/graph?series=n%2Fcpu&amp;period=hour\"")
    );
}

#[test]
fn a_panel_graph_shows_the_sum() {
    let (status, svg) = get(&store(NODE).1, "/ui/graph?series=n/disk&period=hour");
    assert_eq!(status, 200);
    assert!(svg.contains(">1.5k</text>") && svg.contains(">2.0k</text>"), "{svg}");
}

#[test]
fn a_load_and_a_percentage_get_no_prefix() {
    let (_directory, volume) = store(&[NODE, &[("n/cpu-0/cpu-wait", &[0.4])]].concat());
    for (panel, figure) in [("load", ">0.25</text>"), ("cpu", ">0.2</text>")] {
        let (_, svg) = get(&volume, &format!("/ui/graph?series=n/{panel}"));
        assert!(svg.contains(figure) && !svg.contains("0m<") && !svg.contains(" m<"), "{svg}");
    }
}

#[test]
fn rows_are_averaged_where_there_are_more_than_pixels() {
    let (directory, volume) = store(NODE);
    let now = pollard_graph::Clock::system().now / 10 * 10;
    let path = directory.path().join("history/n/load/gauge.rrd");
    let definition = Definition::new(10).start(now - 600).source(Source::gauge("value", 1000));
    definition.archive(Archive::new(Function::Average, 1, 400)).create(&path).unwrap();
    let mut rrd = Rrd::open_writable(&path).unwrap();
    for (time, value) in [(now - 300, 0.0), (now - 290, 80.0), (now, 0.0)] {
        rrd.update(time, &[("value", value.into())]).unwrap();
    }
    drop(rrd);
    let graph = |size| get(&volume, &format!("/ui/graph?series=n/load/gauge{size}")).1;
    assert!(graph("").contains(">40.0</text>") && graph("&size=wide").contains(">80.0</text>"));
}

#[test]
fn a_series_whose_file_has_another_name_is_listed_once_with_its_graph() {
    struct Shortening(Live, Volume);

    impl Backend for Shortening {
        fn volume(&self) -> Option<&Volume> {
            Some(&self.1)
        }

        fn file_name(&self, _: &Identifier) -> String {
            "n/test/gauge-short.rrd".into()
        }

        fn samples(&self) -> &[Sample] {
            self.0.samples()
        }
    }

    let (_directory, volume) = store(&[("n/test/gauge-short", &[1.0])]);
    let agent = Shortening(live(&[("n/test/gauge-long", &[1.0])]), volume);
    assert!(!get(&agent, "/ui/series").1.contains("gauge-short"));
    assert_eq!(get(&agent, "/ui/graph?series=n/test/gauge-long").0, 200);
}

#[test]
fn a_damaged_file_spoils_no_other() {
    let (directory, volume) = store(NODE);
    std::fs::write(directory.path().join("history/n/disk-sda/disk_octets.rrd"), "junk").unwrap();
    assert!(get(&volume, "/ui/graph?series=n/disk").1.contains(">500.0</text>"));
    assert!(
        get(&volume, "/ui/show?series=n/disk-sda/disk_octets")
            .1
            .contains("Its history cannot be read")
    );
}

#[test]
fn the_graph_route_takes_no_path_and_no_arguments() {
    let (directory, volume) = store(&[("n/load/load", &[1.0]), ("../outside/load/load", &[1.0])]);
    std::os::unix::fs::symlink(
        directory.path().join("outside"),
        directory.path().join("history/link"),
    )
    .unwrap();
    let absolute = format!("series={}/history/n/load/load", directory.path().display());
    for (query, status) in [
        ("series=n/load/load&period=year", 200),
        ("series=../outside/load/load", 404),
        ("series=n/../../outside/load/load", 404),
        ("series=link/load/load", 404),
        ("series=n/load/load.rrd", 404),
        (&absolute, 404),
        ("series=n/load/load&period=end-100y", 400),
        ("series=n/load/load&width=30000", 400),
        ("series=n/load/load&DEF:a=x.rrd:a:MAX", 400),
        (&format!("series={}", "n".repeat(5000)), 414),
    ] {
        assert_eq!(get(&volume, &format!("/ui/graph?{query}")).0, status, "{query}");
    }
}

#[test]
fn names_stay_text() {
    let (_directory, volume) = store(&[("<script>/\"><script>-'/gauge-<script>", &[1.0])]);
    let series = "series=%3Cscript%3E/%22%3E%3Cscript%3E-'/gauge-%3Cscript%3E";
    for address in [
        "",
        "/nodes",
        "/pods",
        "/series?q=%22%3E%3Cscript%3E",
        &format!("/show?{series}"),
        "/show?series=%3Cscript%3E/x",
        "/?%3Cscript%3E",
    ] {
        let (_, page) = get(&volume, &format!("/ui{address}"));
        assert!(page.contains("&lt;script&gt;") && !page.contains("<script"), "{address}");
    }
    assert_eq!(get(&volume, &format!("/ui/graph?{series}")).0, 200);
}

#[test]
fn a_search_takes_words_in_any_order_and_comes_in_pages() {
    let names: Vec<_> = (0..120).map(|index| format!("n/Irq/irq-{index:03}")).collect();
    let node = live(&names.iter().map(|name| (name.as_str(), &[1.0][..])).collect::<Vec<_>>());
    let rows = |query: &str| {
        get(&node, &format!("/ui/series?{query}")).1.matches("<tr><th scope=row>").count()
    };
    assert_eq!([rows(""), rows("page=3"), rows("page=4"), rows("q=-11+IRQ%2F")], [50, 20, 0, 10]);
}

#[test]
fn running_pods_are_ranked_by_use() {
    let (_directory, volume) = store(&[
        ("n/k8s_pod-shop_web-1/total_time_in_ms-cpu", &[1500.0]),
        ("n/k8s_pod-shop_web-1/memory-working_set", &[GIB]),
        ("n/k8s_container-shop_web-1_nginx/memory-working_set", &[GIB]),
        ("n/k8s_pod-shop_db-0/total_time_in_ms-cpu", &[20.0]),
        ("n/k8s_pod-shop_db-0/memory-working_set", &[2.0 * GIB]),
        ("n/k8s_pod-shop_ended/memory-working_set", &[f64::NAN]),
    ]);
    let links = |query: &str| {
        let page = get(&volume, &format!("/ui/pods?{query}")).1;
        let links = page.split("<tbody>").nth(1).unwrap().split("</a>");
        links.filter_map(|link| Some(link.rsplit_once("\">")?.1)).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(links(""), "web-1 1.500 1.00 GiB db-0 0.020 2.00 GiB");
    assert_eq!(links("sort=memory"), "db-0 0.020 2.00 GiB web-1 1.500 1.00 GiB");
    assert_eq!(links("q=shop/db"), "db-0 0.020 2.00 GiB");
}

#[test]
fn values_read_well() {
    for (unit, value, text) in [
        (Unit::Plain, 0.0, "0"),
        (Unit::Plain, 0.000_12, "1.20e-4"),
        (Unit::Plain, -12_345.0, "-12.3 k"),
        (Unit::Percent, 1234.56, "1235%"),
        (Unit::Bytes, 1536.0, "1.50 KiB"),
        (Unit::Bytes, f64::NAN, "–"),
    ] {
        assert_eq!(unit.show(value), text);
    }
}

#[test]
fn any_query_gets_an_answer() {
    let (_directory, volume) = store(NODE);
    let config = ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(8), ..Default::default() };
    let address = "/ui(/(graph|show|series|pods|nodes|status|x|))?\\?((node|series|q|page|period)=(n|/|cpu|day|[.0-9]|%[0-9a-f]{2}){0,4}&){0,3}";
    proptest!(config, |(address in address)| {
        let (status, body) = get(&volume, &address);
        prop_assert!([200, 400, 404].contains(&status) && body.ends_with(">\n"));
    });
}
