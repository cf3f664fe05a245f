//! Every option of a threshold, and the examples of collectd-threshold(5).

use pollard_tests::wait_until;

use crate::comparison::Comparison;

/// A line of a script: values that wander between 1 and 100.
fn wandering(id: &str, sources: usize, random: &mut fastrand::Rng) -> String {
    let mut gauges = vec![1; sources];
    let mut next = || {
        let moved = gauges.iter_mut().map(|gauge| {
            if random.u8(..4) == 0 {
                *gauge = random.u32(1..=100);
            }
            gauge.to_string()
        });
        moved.collect::<Vec<_>>().join(":")
    };
    format!("{id} {}\n", (0..120).map(|_| next()).collect::<Vec<_>>().join(" "))
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn the_manuals_example() {
    let comparison = Comparison::start(
        r#"<Plugin threshold>
        <Type "gauge">;WarningMin 0;WarningMax 1000;FailureMin 0;FailureMax 1200;Invert false;Instance "bar";</Type>
        <Plugin "interface">;Instance "eth0";<Type "if_octets">;FailureMax 10000000;DataSource "rx";</Type>;</Plugin>
        <Host "hostname">
          <Type "cpu">;Instance "idle";FailureMin 10;</Type>
          <Plugin "memory">;<Type "memory">;Instance "cached";WarningMin 100000000;</Type>;</Plugin>
          <Type "load">;DataSource "midterm";FailureMax 4;Hits 3;Hysteresis 3;</Type>
        </Host>
        </Plugin>"#,
        "thresholds: [
          {type: gauge, typeInstance: bar, warningMin: 0, warningMax: 1000, failureMin: 0, failureMax: 1200},
          {plugin: interface, pluginInstance: eth0, type: if_octets, dataSource: rx, failureMax: 10000000},
          {host: hostname, type: cpu, typeInstance: idle, failureMin: 10},
          {host: hostname, plugin: memory, type: memory, typeInstance: cached, warningMin: 100000000},
          {host: hostname, type: load, dataSource: midterm, failureMax: 4, hits: 3, hysteresis: 3}]",
    );
    let outcome = comparison.agree_on(
        "h/p/gauge-bar 5 1000 1001 1200 1201 -1 U 7\nh/p/gauge-baz 5000
        h/interface-eth0/if_octets 0:0 10:900000000 900000000:900000001 900000001:900000002
        h/interface-eth1/if_octets 0:0 900000000:0\nhostname/cpu-0/cpu-idle 0 900 950 1900
        other/cpu-0/cpu-idle 0 1\nhostname/memory/memory-cached 5 200000000
        hostname/load/load 9:1:9 1:5:1 1:5:1 1:5:1 1:5:1 1:5:1 1:2:1 1:0.5:1",
    );
    assert_eq!(outcome.notifications.len(), 15, "{:#?}", outcome.notifications);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn every_option_on_wandering_values() {
    let bounds = "warningMin: 20, warningMax: 60, failureMin: 10, failureMax: 80";
    let inverted = "invert: true, warningMin: 20, warningMax: 80, failureMin: 40, failureMax: 60";
    let cases = [
        ("gauge", bounds.to_owned()),
        ("gauge", format!("{bounds}, persist: true")),
        ("gauge", format!("{bounds}, persist: true, persistOK: true")),
        ("gauge", format!("{bounds}, hits: 2")),
        ("gauge", format!("{bounds}, hits: 1, persist: true, persistOK: true")),
        ("gauge", format!("{bounds}, hysteresis: 8")),
        ("gauge", "warningMax: 50, failureMax: 70, hysteresis: 15, hits: 1, persist: true".into()),
        ("gauge", inverted.into()),
        ("gauge", "invert: true, warningMin: 30, failureMin: 70".into()),
        ("gauge", "invert: true, warningMax: 70, failureMax: 30".into()),
        ("load", bounds.to_owned()),
        ("load", format!("{bounds}, dataSource: longterm")),
        ("df", format!("{bounds}, percentage: true")),
        ("df", format!("{inverted}, percentage: true, dataSource: free")),
    ];
    let mut theirs = String::new();
    let mut ours = String::new();
    let mut script = String::new();
    let mut random = fastrand::Rng::with_seed(1);
    for (index, (kind, options)) in cases.iter().enumerate() {
        // collectd reads its options in any case, and takes a bare word for text.
        let lines = options.replace(':', "").replace(", ", ";");
        theirs += &format!("<Type \"{kind}\">;Instance \"{index}\";{lines};</Type>;");
        ours += &format!("{{type: {kind}, typeInstance: '{index}', {options}}},");
        let sources = ["gauge", "df", "load"].iter().position(|name| name == kind).unwrap() + 1;
        script += &wandering(&format!("h/p/{kind}-{index}"), sources, &mut random);
    }
    let comparison = Comparison::start(
        &format!("<Plugin threshold>;{theirs}</Plugin>"),
        &format!("thresholds: [{ours}]"),
    );
    let said = comparison.agree_on(&script).notifications;
    for (index, (kind, _)) in cases.iter().enumerate() {
        let about = format!("FAILURE h/p/{kind}-{index}:");
        assert!(said.iter().any(|line| line.starts_with(&about)), "no {about}");
    }
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn the_most_specific_apply_and_only_to_what_is_written_to_them() {
    let comparison = Comparison::start(
        r#"<Plugin threshold>
        <Type "load">;WarningMax 1;</Type>
        <Type "load">;Instance "i";WarningMax 2;</Type>
        <Plugin "p">;<Type "load">;DataSource "midterm";WarningMax 3;</Type>
                     <Type "load">;DataSource "longterm";FailureMax 4;</Type>;</Plugin>
        <Host "special">;<Type "load">;WarningMax 5;</Type>;</Host>
        </Plugin>
        <Chain "PostCache">;<Rule>;<Match "regex">;Host "quiet";</Match>;Target "stop";</Rule>
        <Target "write">;Plugin "threshold";</Target>;</Chain>"#,
        "{thresholds: [{type: load, warningMax: 1}, {type: load, typeInstance: i, warningMax: 2},
           {plugin: p, type: load, dataSource: midterm, warningMax: 3},
           {plugin: p, type: load, dataSource: longterm, failureMax: 4},
           {host: special, type: load, warningMax: 5}],
          chains: [{name: PostCache, rules: [{matches: [regex: {host: quiet}], targets: [stop: {}]}],
            targets: [write: {thresholds: true}]}]}",
    );
    let ids = ["h/q/load", "h/q/load-i", "h/p/load-i", "special/p/load-i", "quiet/p/load"];
    let outcome = comparison.agree_on(&ids.map(|id| format!("{id} 9:9:1 9:9:9\n")).concat());
    assert_eq!(outcome.notifications.len(), 5);
    assert_eq!(outcome.first.len(), 0);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn a_value_goes_missing_and_comes_back() {
    let mut comparison = Comparison::with_interval(
        1,
        r#"<Plugin threshold>;<Type "gauge">;WarningMax 5;</Type>
           <Type "gauge">;Instance "dull";Interesting false;</Type>;</Plugin>"#,
        "thresholds: [{type: gauge, warningMax: 5}, {type: gauge, typeInstance: dull, interesting: false}]",
    );
    let mut step = |values: &[&str], expected: usize| {
        for socket in &mut comparison.sockets {
            values.iter().for_each(|value| socket.put(value));
        }
        wait_until("notifications", || {
            comparison.notifications().iter().all(|said| said.len() >= expected)
        });
    };
    step(&["h/p/gauge-dull N:1", "h/p/gauge N:1"], 3);
    step(&["h/p/gauge interval=600 N:2"], 4);
    let seconds = regex::Regex::new(r"for [0-9.]+ seconds").unwrap();
    let [ours, theirs] =
        comparison.notifications().map(|said| seconds.replace(&said.join("\n"), "").into_owned());
    assert_eq!(theirs, ours);
    assert!(ours.contains("FAILURE h/p/gauge: h/p/gauge has not been updated"));
}
