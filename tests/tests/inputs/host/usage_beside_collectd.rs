//! The inputs for CPU, memory, disks and network, whose values move all the time, with the same
//! options in collectd and in the agent.

use std::collections::{BTreeMap, BTreeSet};

use pollard_tests::{
    BesideCollectd, Mosquitto, Page, USAGE_INPUTS, free_port, http, plugin_config, resource,
    wait_for, wait_until,
};

use super::comes_and_goes;

/// Plugin, option as collectd spells it, and value.
type Options = [(&'static str, &'static str, &'static str)];

const VARIED: &Options = &[
    ("cpu", "ValuesPercentage", "true"),
    ("cpu", "ReportNumCpu", "true"),
    ("cpu", "ReportGuestState", "true"),
    ("memory", "ValuesPercentage", "true"),
    ("swap", "ValuesPercentage", "true"),
    ("swap", "ReportBytes", "true"),
    ("load", "ReportRelative", "true"),
    ("df", "ValuesPercentage", "true"),
    ("df", "ReportInodes", "true"),
    ("df", "FSType", "\"/^(ext|xfs|btrfs|overlay)/\""),
    ("interface", "Interface", "\"lo\""),
    ("interface", "IgnoreSelected", "true"),
    ("interface", "ReportInactive", "false"),
    ("fhcount", "ValuesPercentage", "true"),
    ("vmem", "Verbose", "true"),
];

const AGGREGATED: &Options = &[
    ("cpu", "ReportByCpu", "false"),
    ("cpu", "ReportByState", "false"),
    ("memory", "ValuesAbsolute", "false"),
    ("memory", "ValuesPercentage", "true"),
    ("swap", "ReportByDevice", "true"),
    ("swap", "ReportIO", "false"),
    ("df", "ReportByDevice", "true"),
    ("df", "MountPoint", "\"/\""),
    ("disk", "Disk", "\"/^(loop|ram|zram)/\""),
    ("disk", "IgnoreSelected", "true"),
];

fn start_both(options: &Options, our_output: &str, their_output: &str) -> BesideCollectd {
    let mut ours = Vec::new();
    let mut theirs = String::new();
    for plugin in USAGE_INPUTS {
        let own = || options.iter().filter(move |(owner, ..)| *owner == plugin);
        let fields = own().map(|(_, name, value)| match *name {
            "FSType" => format!("fsTypes: [{value}]"),
            "Interface" | "Disk" | "MountPoint" => {
                format!("{}{}s: [{value}]", name[..1].to_lowercase(), &name[1..])
            }
            _ => format!("{}{}: {value}", name[..1].to_lowercase(), &name[1..]),
        });
        ours.push(format!("{plugin}: {{{}}}", fields.collect::<Vec<_>>().join(", ")));
        let lines = String::from_iter(own().map(|(_, name, value)| format!("{name} {value}\n")));
        theirs += &if lines.is_empty() {
            format!("LoadPlugin {plugin}\n")
        } else {
            format!("<Plugin {plugin}>\n{lines}</Plugin>\n")
        };
    }
    let inputs = plugin_config(&format!("{{interval: 500ms, plugins: {{{}}}}}", ours.join(", ")));
    BesideCollectd::start(&(inputs + our_output), 0.5, &(theirs + their_output))
}

#[derive(Debug)]
struct Range {
    low: f64,
    high: f64,
}

/// The lowest and highest reading of each series.
#[derive(Default)]
struct Ranges {
    series: BTreeMap<String, Range>,
}

impl Ranges {
    fn add(&mut self, name: String, value: f64) {
        if !comes_and_goes(&name) {
            let range = self.series.entry(name).or_insert(Range { low: value, high: value });
            range.low = range.low.min(value);
            range.high = range.high.max(value);
        }
    }

    /// Two programs never read at the same instant, so a series agrees if, over the same stretch
    /// of time, the ranges of the two meet to within a hundredth.
    fn disagreements(&self, theirs: &Self) -> Vec<String> {
        let differs = |name: &&String| match (self.series.get(*name), theirs.series.get(*name)) {
            (Some(ours), Some(theirs)) if ours.low.is_nan() || theirs.low.is_nan() => {
                ours.low.is_nan() != theirs.low.is_nan()
            }
            // Each counts this from its own start.
            (Some(_), Some(_)) if name.contains("disk_time") => false,
            (Some(ours), Some(theirs)) => {
                // collectd cuts the file handles' percentage to a whole number.
                let slack =
                    0.01 * theirs.high.abs() + if name.contains("percent") { 1.0 } else { 0.0 };
                ours.low > theirs.high + slack || theirs.low > ours.high + slack
            }
            _ => true,
        };
        let describe = |name: &String| {
            format!("{name}: {:?} and {:?}", self.series.get(name), theirs.series.get(name))
        };
        let names: BTreeSet<_> = self.series.keys().chain(theirs.series.keys()).collect();
        names.into_iter().filter(differs).map(describe).collect()
    }
}

/// Takes readings until the two agree; those of a short stretch may miss each other by chance.
fn assert_agreement(mut read: impl FnMut(&mut [Ranges; 2])) {
    let mut ranges = [Ranges::default(), Ranges::default()];
    let mut rounds = 0;
    loop {
        read(&mut ranges);
        let [ours, theirs] = &ranges;
        let differences = ours.disagreements(theirs);
        if differences.is_empty() {
            return assert!(ours.series.len() > 50, "only {} series", ours.series.len());
        }
        rounds += 1;
        assert!(rounds < 120, "ours and collectd's:\n{}", differences.join("\n"));
        std::thread::sleep(std::time::Duration::from_millis(500));
    }
}

fn compare_topics(options: &Options, store_rates: bool) {
    let broker = Mosquitto::start();
    let port = broker.port;
    let witness = broker.subscribe("#");
    let ours = format!(
        "{{mqtt: {{host: 127.0.0.1, port: {port}, prefix: ours, storeRates: {store_rates}}}}}"
    );
    let theirs = format!(
        "<Plugin mqtt>\n<Publish \"b\">\nHost \"127.0.0.1\"\nPort {port}\nPrefix \"theirs\"\nStoreRates {store_rates}\n</Publish>\n</Plugin>"
    );
    let _both = start_both(options, &resource("OutputConfig", "broker", &ours), &theirs);
    wait_until("three cycles of each", || {
        let messages = witness.messages();
        ["ours", "theirs"].iter().all(|side| {
            messages
                .iter()
                .filter(|message| message.topic == format!("{side}/node/uptime/uptime"))
                .count()
                >= 3
        })
    });
    assert_agreement(|ranges| {
        for message in witness.messages() {
            let (side, topic) = message.topic.split_once('/').unwrap();
            let side = match side {
                "ours" => 0,
                "theirs" => 1,
                _ => continue,
            };
            assert_eq!(
                message.payload.ends_with('\0'),
                side == 1,
                "only collectd ends a payload with NUL"
            );
            for (index, value) in
                message.payload.trim_end_matches('\0').split(':').skip(1).enumerate()
            {
                ranges[side].add(format!("{topic}#{index}"), value.parse().unwrap());
            }
        }
    });
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn mqtt_has_the_same_topics_and_rates_by_default() {
    compare_topics(&[], true);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn mqtt_has_the_same_topics_and_totals_with_varied_options() {
    compare_topics(VARIED, false);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn mqtt_has_the_same_topics_and_totals_with_aggregating_options() {
    compare_topics(AGGREGATED, false);
}

#[test]
#[ignore = "needs collectd"]
fn the_collectd_page_is_write_prometheuss() {
    let port = free_port();
    let both = start_both(
        VARIED,
        "",
        &format!("<Plugin write_prometheus>\nHost \"127.0.0.1\"\nPort \"{port}\"\n</Plugin>"),
    );
    let texts = || {
        let ours = http::get(both.agent.port, "/metrics/collectd");
        let (_, theirs) = wait_for("collectd's page", || http::try_get(port, "/metrics"));
        [ours, theirs]
    };
    assert_agreement(|ranges| {
        for (text, ranges) in texts().iter().zip(ranges) {
            Page::parse(text).series.into_iter().for_each(|(name, value)| ranges.add(name, value));
        }
    });
    // The same to the letter, once values and times are cut off: help, types and the labels' order.
    let form = |text: &String| -> BTreeSet<String> {
        let lines = text.lines().filter(|line| {
            !line.is_empty() && !line.starts_with("# collectd/") && !comes_and_goes(line)
        });
        lines
            .map(|line| {
                if line.starts_with('#') { line } else { line.rsplitn(3, ' ').last().unwrap() }
                    .to_owned()
            })
            .collect()
    };
    wait_until("the pages to have the same lines", || {
        let [ours, theirs] = texts().each_ref().map(form);
        ours == theirs
    });
}
