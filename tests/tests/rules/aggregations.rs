//! The aggregations of collectd.conf(5), with every function.

use std::collections::BTreeMap;
use std::time::Duration;

use pollard_model::Time;
use pollard_tests::wait_until;

use crate::comparison::{Comparison, Published};

struct Point {
    time: f64,
    value: f64,
}

/// The results that a side has sent, by identifier.
fn results(published: &[Published]) -> BTreeMap<&str, Vec<Point>> {
    let mut results = BTreeMap::<_, Vec<_>>::new();
    for Published { line, time } in published {
        let (id, value) = line.split_once(' ').unwrap();
        results.entry(id).or_default().push(Point { time: *time, value: value.parse().unwrap() });
    }
    results
}

/// Results are made on each side's own clock, and collectd's cover the values that came since its
/// last. So the values are repeated until each side has had one round with exactly one of each.
#[test]
#[ignore = "needs collectd and mosquitto"]
fn the_manuals_examples_and_every_function() {
    let all = ["Num", "Sum", "Average", "Minimum", "Maximum", "Stddev"];
    let mut comparison = Comparison::with_interval(
        1,
        &format!(
            r#"<Plugin aggregation>
            <Aggregation>;Plugin "cpu";Type "cpu";GroupBy "Host";GroupBy "TypeInstance"
              CalculateSum true;CalculateAverage true;</Aggregation>
            <Aggregation>;Plugin "cpu";PluginInstance "/[0,2,4,6,8]$/";Type "cpu";SetPlugin "cpu"
              SetPluginInstance "even-%{{aggregation}}";GroupBy "Host";GroupBy "TypeInstance"
              CalculateAverage true;</Aggregation>
            <Aggregation>;Type "gauge";Host "/^db/";GroupBy "Plugin";{};</Aggregation>
            <Aggregation>;Type "gauge";GroupBy "PluginInstance";SetHost "all";SetTypeInstance "t"
              CalculateMaximum true;</Aggregation>
            </Plugin>
            <Chain "PostCache">;<Rule>;<Match "regex">;PluginInstance "^[0-9]$";</Match>
              <Target "write">;Plugin "aggregation";</Target>;Target "stop";</Rule>;Target "write";</Chain>"#,
            all.map(|name| format!("Calculate{name} true")).join(";")
        ),
        &format!(
            "{{aggregations: [
              {{plugin: cpu, type: cpu, groupBy: [host, typeInstance], calculateSum: true, calculateAverage: true}},
              {{plugin: cpu, pluginInstance: '/[0,2,4,6,8]$/', type: cpu, setPlugin: cpu, groupBy: [host, typeInstance],
                setPluginInstance: 'even-%{{aggregation}}', calculateAverage: true}},
              {{type: gauge, host: /^db/, groupBy: [plugin], {}}},
              {{type: gauge, groupBy: [pluginInstance], setHost: all, setTypeInstance: t, calculateMaximum: true}}],
             chains: [{{name: PostCache, rules: [{{matches: [regex: {{pluginInstance: '^[0-9]$'}}],
               targets: [write: {{aggregations: true}}, stop: {{}}]}}]}}]}}",
            all.map(|name| format!("calculate{name}: true")).join(", ")
        ),
    );
    let expected = BTreeMap::from([
        ("all/aggregation-0-max/gauge-t", 2.0),
        ("all/aggregation-1-max/gauge-t", 50.0),
        ("^db_/aggregation-p-average/gauge", 5.0),
        ("^db_/aggregation-p-max/gauge", 8.0),
        ("^db_/aggregation-p-min/gauge", 2.0),
        ("^db_/aggregation-p-num/gauge", 2.0),
        ("^db_/aggregation-p-stddev/gauge", 3.0),
        ("^db_/aggregation-p-sum/gauge", 10.0),
        ("h/aggregation-cpu-average/cpu-idle", 30_000.0),
        ("h/aggregation-cpu-sum/cpu-idle", 90_000.0),
        ("h/cpu-even-average/cpu-idle", 35_000.0),
    ]);
    let has = |sent: &[Point], id: &str, wanted: f64| {
        let rate = |two: &[Point]| (two[1].value - two[0].value) / (two[1].time - two[0].time);
        match id.ends_with("cpu-idle") {
            // The payload has the time to a thousandth of a second.
            true => sent.windows(2).any(|two| (rate(two) / wanted - 1.0).abs() < 0.005),
            false => sent.iter().any(|point| point.value == wanted),
        }
    };
    let start = Time::now().rounded_secs();
    let mut round = 0;
    wait_until("both to have every result", || {
        round += 1;
        let gauges = [("db1/p-0", 2), ("db2/p-1", 8), ("web/p-1", 50)]
            .map(|(id, value)| (id, "gauge", value));
        let counters = [("h/cpu-0", 10_000), ("h/cpu-1", 20_000), ("h/cpu-2", 60_000)];
        for (id, kind, value) in
            gauges.into_iter().chain(counters.map(|(id, rate)| (id, "cpu-idle", rate * round)))
        {
            let line = format!("{id}/{kind} interval=600 {}:{value}", start + round);
            comparison.sockets.iter_mut().for_each(|socket| socket.put(&line));
        }
        std::thread::sleep(Duration::from_secs(1));
        comparison.values("first").iter().all(|lines| {
            let sent = results(lines);
            assert!(sent.keys().all(|id| expected.contains_key(id)), "{:?}", sent.keys());
            expected
                .iter()
                .all(|(id, wanted)| sent.get(id).is_some_and(|sent| has(sent, id, *wanted)))
        })
    });
}
