//! Every match and target, and the examples of collectd.conf(5).

use pollard_tests::wait_until;

use crate::comparison::Comparison;

/// One rule, and then a write to `first`. Each array has collectd's form and then ours.
fn one_rule(chain: &str, test: [&str; 2], targets: [&str; 2]) -> Comparison {
    let [their_test, our_test] = test;
    let [their_targets, our_targets] = targets;
    let [their_end, our_end] = match chain {
        "PostCache" => {
            [r#"<Target "write">;Plugin "mqtt/first";</Target>"#, "write: {outputs: [first]}"]
        }
        _ => ["", ""],
    };
    let rule = format!("{{matches: [{our_test}], targets: [{our_targets}]}}");
    Comparison::start(
        &format!(
            "<Chain \"{chain}\">;<Rule>;{their_test};{their_targets};</Rule>;{their_end};</Chain>"
        ),
        &format!("chains: [{{name: {chain}, rules: [{rule}], targets: [{our_end}]}}]"),
    )
}

const ALWAYS: [&str; 2] = ["", ""];
const STOP: [&str; 2] = [r#"Target "stop""#, "stop: {}"];

/// The values for which a match holds after the cache.
fn matching(name: &str, options: &str, ours: &str, script: &str) -> Vec<String> {
    let to_second =
        [r#"<Target "write">;Plugin "mqtt/second";</Target>"#, "write: {outputs: [second]}"];
    let theirs = format!("<Match \"{name}\">;{options};</Match>");
    one_rule("PostCache", [&theirs, ours], to_second).agree_on(script).second
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn regex_with_several_fields_inverted_and_twice_on_one_field() {
    let script =
        "customer1/foobar/gauge 1\ncustomer/foobar/gauge 2\nmycustomer22/foobar-x/gauge-y 3
        customer1/foobars/gauge 4";
    let theirs = r#"Host "customer[0-9]+";Plugin "^foobar$""#;
    let ours = "host: 'customer[0-9]+', plugin: ^foobar$";
    assert_eq!(matching("regex", theirs, &format!("regex: {{{ours}}}"), script).len(), 2);
    let inverted = format!("regex: {{{ours}, invert: true}}");
    assert_eq!(matching("regex", &format!("{theirs};Invert true"), &inverted, script).len(), 2);
    let twice = matching(
        "regex",
        r#"Host "1$";Host "^c";PluginInstance "^$""#,
        "regex: {host: 1$, pluginInstance: ^$, also: [host: ^c]}",
        script,
    );
    assert_eq!(twice, ["customer1/foobar/gauge 1", "customer1/foobars/gauge 4"]);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn value_on_levels_rates_and_chosen_sources() {
    let script = "h/p/gauge -1 0 100 101 U\nh/p/load 1:2:3 1:200:3 200:1:300
        h/p/if_octets 0:0 500:5000 5000:5010 5010:5020";
    let cases = [
        (r#"Max 100;Satisfy "All""#, "max: 100", 7),
        (
            r#"Min 0;Max 100;Invert true;Satisfy "Any""#,
            "min: 0, max: 100, invert: true, satisfy: any",
            6,
        ),
        (r#"Min 100;DataSource "midterm" "TX""#, "min: 100, dataSources: [midterm, TX]", 3),
    ];
    for (theirs, ours, count) in cases {
        assert_eq!(matching("value", theirs, &format!("value: {{{ours}}}"), script).len(), count);
    }
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn value_before_the_cache_sees_the_last_one() {
    let test = [r#"<Match "value">;Min 10;</Match>"#, "value: {min: 10}"];
    let outcome = one_rule("PreCache", test, STOP).agree_on("h/p/gauge 1 20 2");
    assert_eq!(outcome.first, ["h/p/gauge 1", "h/p/gauge 20"]);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn timediff() {
    let script = "h/p/gauge @-4000 1 @-3000 2 @0 3 @290 4 @900 5";
    let far =
        matching("timediff", "Future 300;Past 3600", "timediff: {future: 300, past: 1h}", script);
    assert_eq!(far, ["h/p/gauge 1", "h/p/gauge 5"]);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn empty_counter() {
    let script = "h/p/counter 0 5\nh/p/if_octets 0:0 0:1\nh/p/gauge 0\nh/p/absolute 0";
    let empty = matching("empty_counter", "", "emptyCounter: {}", script);
    assert_eq!(empty, ["h/p/counter 0", "h/p/if_octets 0:0"]);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn hashed_keeps_its_share_of_the_hosts() {
    let comparison = Comparison::start(
        r#"<Chain "PreCache">;<Rule>;<Match "hashed">;Match 3 7;Match 5 7;</Match>;Target "return";</Rule>
           Target "stop";</Chain>"#,
        "chains: [{name: PreCache, targets: [stop: {}], rules: [
            {matches: [hashed: [{match: 3, total: 7}, {match: 5, total: 7}]], targets: [return: {}]}]}]",
    );
    let script: String = (0..70).map(|n| format!("server{n}.example.com/p/gauge 1\n")).collect();
    assert!((10..30).contains(&comparison.agree_on(&script).first.len()));
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn the_synopsis_stops_some_values_after_the_cache() {
    let test = [
        r#"<Match "regex">;Plugin "^mysql$";Type "^mysql_commands$";TypeInstance "^show_";</Match>"#,
        "regex: {plugin: ^mysql$, type: ^mysql_commands$, typeInstance: ^show_}",
    ];
    let mut comparison = one_rule("PostCache", test, STOP);
    comparison.play("h/mysql/mysql_commands-show_keys 10 30");
    for socket in &mut comparison.sockets {
        let cached = || socket.ask("GETVAL h/mysql/mysql_commands-show_keys").contains("=2.0");
        wait_until("the rate in the cache", cached);
    }
    let outcome = comparison.agree_on("h/mysql/mysql_commands-select 1");
    assert_eq!(outcome.first.len(), 1);
    assert_eq!(outcome.second.len(), 0);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn the_example_without_fqdn_writes_before_the_cache_and_after() {
    let comparison = Comparison::start(
        r#"<Chain "PreCache">;<Rule "no_fqdn">;<Match "regex">;Host "^[^\.]*$";</Match>;Target "stop";</Rule>
           Target "write";</Chain>"#,
        r"chains: [{name: PreCache, targets: [write: {}],
            rules: [{name: no_fqdn, matches: [regex: {host: '^[^\.]*$'}], targets: [stop: {}]}]}]",
    );
    assert_eq!(comparison.agree_on("short/p/gauge 1\na.b/p/gauge 2").first, ["a.b/p/gauge 2"; 2]);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn jump_return_and_stop_in_a_chain_of_another_name() {
    let comparison = Comparison::start(
        r#"PostCacheChain "Main"
        <Chain "Inner">
          <Rule>;<Match "regex">;Plugin "back";</Match>;Target "return";</Rule>
          <Rule>;<Match "value">;Min 10;</Match>;Target "stop";</Rule>
          <Rule>;<Match "value">;Min 5;</Match>;Target "return";</Rule>
          <Target "write">;Plugin "mqtt/second";</Target>
        </Chain>
        <Chain "Main">
          <Rule>;<Match "regex">;Plugin "leave";</Match>;Target "return";</Rule>
          <Rule>;<Target "jump">;Chain "Inner";</Target>;<Target "write">;Plugin "mqtt/first";</Target>;</Rule>
        </Chain>"#,
        "{postCacheChain: Main, chains: [
          {name: Inner, targets: [write: {outputs: [second]}], rules: [
            {matches: [regex: {plugin: back}], targets: [return: {}]},
            {matches: [value: {min: 10}], targets: [stop: {}]},
            {matches: [value: {min: 5}], targets: [return: {}]}]},
          {name: Main, targets: [], rules: [
            {matches: [regex: {plugin: leave}], targets: [return: {}]},
            {targets: [jump: {chain: Inner}, write: {outputs: [first]}]}]}]}",
    );
    let outcome = comparison.agree_on("h/back/gauge 20\nh/leave/gauge 1\nh/p/gauge 1 7 20 2");
    assert_eq!(outcome.first, ["h/back/gauge 20", "h/p/gauge 1", "h/p/gauge 7", "h/p/gauge 2"]);
    assert_eq!(outcome.second, ["h/p/gauge 1", "h/p/gauge 2"]);
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn set_and_replace() {
    let targets = [
        r#"<Target "replace">;Host "\\<example.net\\>" "example.com";Host "\\<www\\." "";TypeInstance "a" "b";</Target>
           <Target "set">;Plugin "%{type}_%{plugin}";PluginInstance "coretemp";TypeInstance "%{plugin_instance}%{type_instance}";</Target>"#,
        r"replace: [{field: host, regex: '\<example.net\>', with: example.com},
            {field: host, regex: '\<www\.', with: ''}, {field: typeInstance, regex: a, with: b}],
          set: {plugin: '%{type}_%{plugin}', pluginInstance: coretemp, typeInstance: '%{plugin_instance}%{type_instance}'}",
    ];
    let script = "www.example.net/p-0/gauge-aa 1\nawww.myexample.net/p/gauge 2";
    let expected =
        ["example.com/gauge_p-coretemp/gauge-0ba 1", "awww.myexample.net/gauge_p-coretemp/gauge 2"];
    for chain in ["PreCache", "PostCache"] {
        assert_eq!(one_rule(chain, ALWAYS, targets).agree_on(script).first, expected);
    }
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn scale_on_every_kind_of_value() {
    let script = "h/p/gauge 10 U -3.5\nh/p/derive 100 201 350 349 1000\nh/p/absolute 7 8 9
        h/p/counter 4294967000 4294967200 105 300\nh/p/if_octets 1:1 20:20 45:45";
    let cases = [
        ("Factor 0.375;Offset 0.125", "factor: 0.375, offset: 0.125"),
        (r#"Factor 8;DataSource "tx""#, "factor: 8, dataSources: [tx]"),
    ];
    for (theirs, ours) in cases {
        let targets =
            [format!("<Target \"scale\">;{theirs};</Target>"), format!("scale: {{{ours}}}")];
        for chain in ["PreCache", "PostCache"] {
            let outcome = one_rule(chain, ALWAYS, [&targets[0], &targets[1]]).agree_on(script);
            assert_ne!(outcome.first.last().unwrap(), "h/p/if_octets 45:45");
        }
    }
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn notification_with_placeholders() {
    let message = "Oops, the %{type_instance} temperature on %{host} is currently %{ds:value}!";
    let targets = [
        format!(
            "<Target \"notification\">;Message \"{message}\";</Target>;\
             <Target \"notification\">;Message \"%{{plugin}} %{{type}}\";Severity \"FAILURE\";</Target>"
        ),
        format!(
            "notification: {{message: '{message}'}},
             notification: {{message: '%{{plugin}} %{{type}}', severity: failure}}"
        ),
    ];
    let script = "h/p/temperature-cpu 71.5 U\nh/p-0/derive-x 0 25 75";
    for chain in ["PreCache", "PostCache"] {
        let said =
            one_rule(chain, ALWAYS, [&targets[0], &targets[1]]).agree_on(script).notifications;
        assert_eq!(said.len(), 10);
        assert!(said[0].starts_with("WARNING") && said[0].ends_with("on h is currently 71.5!"));
    }
}
