//! The same plugins with the same options, in collectd and in the agent.

use std::collections::{BTreeMap, BTreeSet};

use pollard_tests::{
    Agent, Collectd, Mosquitto, Page, free_port, http, resource, wait_for, wait_until,
};

use crate::{CORE, comes_and_goes, plugin_config};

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

fn start_both(options: &Options, our_output: &str, their_output: &str) -> (Agent, Collectd) {
    let mut ours = Vec::new();
    let mut theirs = String::new();
    for plugin in CORE {
        let own = || options.iter().filter(move |option| option.0 == plugin);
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
    let agent = Agent::start(
        &(plugin_config(&format!("{{interval: 500ms, plugins: {{{}}}}}", ours.join(", ")))
            + our_output),
    );
    (agent, Collectd::start("node", 0.5, &(theirs + their_output)))
}

/// The lowest and highest reading of each series.
#[derive(Default)]
struct Ranges(BTreeMap<String, (f64, f64)>);

impl Ranges {
    fn add(&mut self, name: String, value: f64) {
        if !comes_and_goes(&name) {
            let (low, high) = self.0.entry(name).or_insert((value, value));
            (*low, *high) = (low.min(value), high.max(value));
        }
    }

    /// Two programs never read at the same instant, so a series agrees if, over the same stretch
    /// of time, the ranges of the two meet to within a hundredth.
    fn disagreements(&self, theirs: &Self) -> Vec<String> {
        let differs = |name: &&String| match (self.0.get(*name), theirs.0.get(*name)) {
            (Some(ours), Some(theirs)) if ours.0.is_nan() || theirs.0.is_nan() => {
                ours.0.is_nan() != theirs.0.is_nan()
            }
            // Each counts this from its own start.
            (Some(_), Some(_)) if name.contains("disk_time") => false,
            (Some(ours), Some(theirs)) => {
                // collectd cuts the file handles' percentage to a whole number.
                let slack =
                    0.01 * theirs.1.abs() + if name.contains("percent") { 1.0 } else { 0.0 };
                ours.0 > theirs.1 + slack || theirs.0 > ours.1 + slack
            }
            _ => true,
        };
        let names: BTreeSet<_> = self.0.keys().chain(theirs.0.keys()).collect();
        names
            .into_iter()
            .filter(differs)
            .map(|name| format!("{name}: {:?} and {:?}", self.0.get(name), theirs.0.get(name)))
            .collect()
    }
}

/// Takes readings until the two agree; those of a short stretch may miss each other by chance.
fn assert_agreement(mut read: impl FnMut(&mut [Ranges; 2])) {
    let mut ranges = [Ranges::default(), Ranges::default()];
    let mut rounds = 0;
    loop {
        read(&mut ranges);
        let differences = ranges[0].disagreements(&ranges[1]);
        if differences.is_empty() {
            return assert!(ranges[0].0.len() > 50, "only {} series", ranges[0].0.len());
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
    let _running = start_both(options, &resource("OutputConfig", "broker", &ours), &theirs);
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
    let (agent, _collectd) = start_both(
        VARIED,
        "",
        &format!("<Plugin write_prometheus>\nHost \"127.0.0.1\"\nPort \"{port}\"\n</Plugin>"),
    );
    let texts = || {
        [
            http::get(agent.port, "/metrics/collectd"),
            wait_for("collectd's page", || http::try_get(port, "/metrics")).1,
        ]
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
