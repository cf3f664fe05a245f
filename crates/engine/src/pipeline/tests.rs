use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use pollard_config::files::Loader;
use pollard_config::outputs::Shaping;
use pollard_config::{NodeConfig, NodeLabels};
use pollard_model::wire::text::write_value;
use pollard_model::*;
use proptest::prelude::*;

use super::Pipeline;
use crate::cache::Origin;
use crate::outlet::{Closing, Outlet, Output};

const INTERVAL: Duration = Duration::from_secs(10);

#[derive(Clone, Default)]
struct Heard(Arc<Mutex<Vec<String>>>);

impl Output for Heard {
    fn write(&mut self, sample: &Sample) {
        let mut line = format!("{}{}", sample.series.id(), sample.series.labels().rendered());
        for value in &sample.values {
            line.push(' ');
            write_value(&mut line, *value);
        }
        self.0.lock().push(line);
    }

    fn close(self: Box<Self>, _: Closing, _: Instant) -> BoxFuture<'static, ()> {
        Box::pin(async {})
    }
}

#[derive(Default)]
struct Bench {
    pipeline: Pipeline,
    written: Heard,
    notified: Heard,
    seconds: u64,
}

/// The RuleConfigs are called r0, r1 and so on.
fn config(specs: &[&str]) -> NodeConfig {
    let mut loader = Loader::default();
    for (index, spec) in specs.iter().enumerate() {
        let head = "apiVersion: pollard.dev/v1alpha1, kind: RuleConfig";
        loader.add_text(
            "r".as_ref(),
            &format!("{{{head}, metadata: {{name: r{index}}}, spec: {{{spec}}}}}"),
        );
    }
    NodeConfig::merge(&loader.finish().unwrap(), &NodeLabels::new())
}

fn series(id: &str, labels: &[(&str, &str)]) -> Arc<Series> {
    let id = Identifier::parse(id).unwrap();
    let data_set = Types::default().get(&id.type_name).unwrap().clone();
    Arc::new(Series::collectd(id, Labels::new(labels.iter().copied()), data_set))
}

impl Bench {
    fn new(specs: &[&str]) -> Self {
        let mut bench = Self::default();
        let output = Box::new(bench.written.clone());
        let notified = bench.notified.clone();
        bench.pipeline.outlets.push(Outlet::new("out", "test", Shaping::default(), output));
        bench.pipeline.watchers.push(Box::new(move |it| {
            notified.0.lock().push(format!("{} {}", it.severity.name(), it.id));
            true
        }));
        bench.pipeline.configure(&config(specs));
        bench
    }

    fn sample(&self, series: &Arc<Series>, value: f64) -> Sample {
        let sources = series.data_set.sources.iter();
        let values = sources.map(|source| Value::Gauge(value).to_kind(source.kind)).collect();
        Sample::new(series.clone(), Time(self.seconds * 1_000_000_000), INTERVAL, values)
    }

    /// The values of one interval.
    fn put(&mut self, values: &[(&Arc<Series>, f64)]) {
        self.seconds += INTERVAL.as_secs();
        let mut samples =
            values.iter().map(|(series, value)| self.sample(series, *value)).collect();
        self.pipeline.dispatch(&mut samples, Origin::Inline);
    }

    fn written(&self) -> Vec<String> {
        std::mem::take(&mut self.written.0.lock())
    }

    fn notified(&self) -> Vec<String> {
        std::mem::take(&mut self.notified.0.lock())
    }
}

#[test]
fn short_forms_drop_keep_and_rename_and_a_reload_reaches_known_series() {
    let all = ["h/a/gauge", "h/b/gauge", "h/c/gauge"].map(|id| series(id, &[("pod", "web-1")]));
    let values = all.each_ref().map(|series| (series, 1.0));
    let mut bench = Bench::new(&["drop: [{plugin: z}]"]);
    bench.put(&values);
    bench.put(&values);
    assert_eq!(bench.written().len(), 6);
    bench.pipeline.configure(&config(&[
        "keep: [{plugin: a}], drop: [{plugin: a, labels: {pod: /^web/}}]",
        "keep: [{plugin: b}], rename: [{from: {plugin: b}, to: {pluginInstance: '%{label:pod}', deleteLabels: [pod]}}]",
    ]));
    bench.put(&values);
    assert_eq!(bench.written(), ["h/b-web-1/gauge 1"]);
}

#[test]
fn chains_of_one_name_run_by_priority_and_share_one_default() {
    let chain = |word: &str| {
        let set = format!("set: {{pluginInstance: '%{{plugin_instance}}{word}'}}");
        format!("chains: [{{name: PostCache, rules: [targets: [{set}]], targets: [write: {{}}]}}]")
    };
    let mut bench =
        Bench::new(&[&format!("priority: 1, {}", chain("a")), &chain("c"), &chain("b")]);
    bench.put(&[(&series("h/p/gauge", &[]), 1.0)]);
    assert_eq!(bench.written(), ["h/p-abc/gauge 1"]);
}

#[test]
fn a_loop_that_reaches_a_node_is_cut() {
    let mut bench = Bench::new(&[
        "chains: [{name: PostCache, targets: [jump: {chain: B}, write: {}]}]",
        "chains: [{name: B, targets: [jump: {chain: PostCache}]}]",
    ]);
    bench.put(&[(&series("h/p/gauge", &[]), 1.0)]);
    assert_eq!(bench.written(), ["h/p/gauge 1"]);
}

#[test]
fn a_reload_repeats_no_alert_and_ends_one_that_has_lost_its_threshold() {
    let load = series("h/p/gauge", &[]);
    let bounds = "thresholds: [{type: gauge, warningMax: 5}]";
    let mut bench = Bench::new(&[bounds]);
    bench.put(&[(&load, 9.0)]);
    assert_eq!(bench.notified(), ["WARNING h/p/gauge"]);
    bench.pipeline.configure(&config(&["drop: [{plugin: z}]", &bounds.replace('5', "6")]));
    bench.put(&[(&series("h/p/gauge", &[]), 9.0)]);
    assert!(bench.notified().is_empty());
    assert_eq!(bench.pipeline.threshold_for(load.id()).unwrap().warning_max, Some(6.0));
    bench.pipeline.configure(&config(&[]));
    assert_eq!(bench.notified(), ["OKAY h/p/gauge"]);
}

#[test]
fn a_namespace_has_its_own_bound_and_a_pod_that_ends_is_not_missing() {
    let mut bench = Bench::new(&["thresholds: [{type: percent, plugin: k8s_pod, warningMax: 99},
        {type: percent, labels: {namespace: shop}, warningMax: 90}]"]);
    let [shop, other] = ["shop", "other"].map(|name| {
        series(&format!("h/k8s_pod-{name}/percent"), &[("namespace", name), ("pod", "a")])
    });
    bench.put(&[(&shop, 95.0), (&other, 95.0), (&series("h/k8s_pod/percent", &[]), 1.0)]);
    assert_eq!(
        bench.notified()[..2],
        ["WARNING h/k8s_pod-shop/percent", "OKAY h/k8s_pod-other/percent"]
    );
    for _ in 0..2 {
        bench.pipeline.end_cycle(Instant::now() + INTERVAL * 3);
    }
    assert_eq!(bench.notified(), ["OKAY h/k8s_pod-shop/percent", "FAILURE h/k8s_pod/percent"]);
    assert_eq!(bench.pipeline.rules.thresholds.standing().count(), 1);
}

#[test]
fn invert_and_persist_ok_do_as_the_manual_says() {
    let severities = |options: &str, values: &[f64]| {
        let mut bench = Bench::new(&[&format!("thresholds: [{{type: gauge, {options}}}]")]);
        values.iter().for_each(|value| bench.put(&[(&series("h/p/gauge", &[]), *value)]));
        bench.notified().iter().map(|line| &line[..1]).collect::<String>()
    };
    let inverted = "warningMin: 10, warningMax: 20, invert: true, hysteresis: 2";
    assert_eq!(severities(inverted, &[f64::NAN, 1.0, 11.0, 9.0, 11.0, 7.0]), "OWO");
    assert_eq!(severities("warningMax: 5, persistOK: true", &[1.0, 1.0, 9.0, 9.0]), "OOW");
}

#[test]
fn rates_are_summed_by_namespace_until_their_series_end() {
    let mut bench = Bench::new(&["aggregations: [{name: cpu_seconds_total, groupBy: [host],
        groupByLabels: [namespace], calculateSum: true}]"]);
    let all = [("shop", "a"), ("shop", "b"), ("mail", "c")].map(|(namespace, pod)| {
        let id = Identifier::parse(&format!("h/cgroups-{pod}/gauge-cpu_seconds_total")).unwrap();
        let family = id.type_instance.clone();
        let kind = MetricKind::Counter;
        let metric = Metric { family, kind, help: "".into(), unit: "".into() };
        let labels = Labels::new([("namespace", namespace), ("pod", pod)]);
        Arc::new(Series::named(Naming::Cadvisor, id, labels, metric.into()))
    });
    assert!(bench.pipeline.wanted().contains(Naming::Cadvisor));
    bench.put(&all.each_ref().map(|series| (series, 100.0)));
    bench.put(&[(&all[0], 105.0), (&all[1], 110.0), (&all[2], 102.5)]);
    bench.pipeline.end_cycle(Instant::now());
    let mut written = bench.written();
    written.sort();
    let expected = [
        r#"h/aggregation-mail-sum/gauge-cpu_seconds:rate_sum{namespace="mail"} 0.25"#,
        r#"h/aggregation-shop-sum/gauge-cpu_seconds:rate_sum{namespace="shop"} 1.5"#,
    ];
    assert_eq!(written, expected);
    bench.pipeline.end_cycle(Instant::now() + INTERVAL * 3);
    assert!(bench.written().is_empty() && bench.pipeline.cache.is_empty());
}

fn any_chain(name: &'static str, jumps_to: &'static str) -> impl Strategy<Value = String> {
    let matches = [
        "",
        "value: {min: 2}",
        "value: {max: 0}",
        "regex: {pluginInstance: a$}",
        "regex: {host: x}",
    ];
    let jump = format!("jump: {{chain: {jumps_to}}}");
    let mut targets =
        ["stop: {}", "return: {}", "write: {}", "write: {}", &jump].map(String::from).to_vec();
    targets.extend(
        ["a", "b"].map(|end| format!("set: {{pluginInstance: '%{{plugin_instance}}{end}'}}")),
    );
    let targets = prop::collection::vec(prop::sample::select(targets), 1..3);
    let rule = (prop::sample::select(matches.to_vec()), targets).prop_map(|(test, targets)| {
        format!("{{matches: [{test}], targets: [{}]}}", targets.join(", "))
    });
    prop::collection::vec(rule, 0..6)
        .prop_map(move |rules| format!("{{name: {name}, rules: [{}]}}", rules.join(", ")))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, cases: 64, ..Default::default() })]

    /// `explain` walks the whole program for each value, and so is a model of the routes.
    #[test]
    fn a_route_writes_what_the_whole_program_would(
        chains in [any_chain("PostCache", "B"), any_chain("B", "C"), any_chain("C", "None")],
        values in prop::collection::vec(0..4, 8),
    ) {
        let spec = format!("chains: [{}]", chains.join(", "));
let mut bench = Bench::new(&[&spec]);
let series = series("h/p/gauge", &[]);
let rules = config(&[&spec]).rules;
let expected = Heard::default();
        for value in values.into_iter().map(f64::from) {
            bench.put(&[(&series, value)]);
            let sample = Sample { rates: [value].into_iter().collect(), ..bench.sample(&series, value) };
            crate::rules::explain(&rules, sample, |sample| {
                expected.clone().write(sample);
                Vec::new()
            });
        }
        prop_assert_eq!(bench.written(), expected.0.lock().clone());
    }
}
