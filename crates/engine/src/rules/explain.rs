//! A value's way through the rules, step by step and in words.

use pollard_config::Resource;
use pollard_config::rule_set::RuleSet;
use pollard_config::rules::Write;
use pollard_model::wire::text::write_value;
use pollard_model::{Sample, Series};

use super::matches::Verdict;
use super::program::Step;
use super::scale::{Scaler, Stage};
use super::{Rules, rewrite};

/// One line for each step. A sample without values stands for a series that was not read. `offer`
/// gives each output of the node with whether its own options let the sample in.
pub fn explain(
    resources: &[Resource],
    mut sample: Sample,
    offer: impl Fn(&Sample) -> Vec<(String, bool)>,
) -> Vec<String> {
    let set = RuleSet::new(resources);
    let mut rules = Rules { program: super::Program::new(&set), ..Rules::default() };
    rules.thresholds.configure(&set, &mut Vec::new());
    rules.aggregations.configure(&set);

    let mut lines = vec![format!("{}{}", shown(&sample.series), values(&sample))];
    let mut next = 0;
    let mut is_cached = false;
    let mut is_written = false;
    while let Some(step) = rules.program.steps.get(next) {
        next += 1;
        match step {
            Step::Rule { location, test, otherwise } => {
                let (holds, words) = match test.by_identity(&sample.series, false) {
                    Verdict::Always => (true, "applies"),
                    Verdict::Never => (false, "does not apply"),
                    _ if sample.values.is_empty() => (false, "depends on the value; passed over"),
                    _ if test.by_value(&sample) => (true, "applies to this value"),
                    _ => (false, "does not apply to this value"),
                };
                lines.push(format!("  {location}: {words}"));
                next = if holds { next } else { *otherwise };
            }
            Step::Return(to) => {
                lines.push("    return".into());
                next = *to;
            }
            Step::Stop => {
                let loss = if is_cached { "" } else { ": dropped, from /metrics too" };
                lines.push(format!("    stop{loss}"));
                break;
            }
            Step::Rewrite(change) => {
                sample.series = change.apply(&sample.series).unwrap_or(sample.series);
                lines.push(format!("    now {}", shown(&sample.series)));
            }
            Step::Scale(scale) => {
                Scaler::default().apply(scale, &mut sample, Stage::AfterCache);
                lines.push(format!("    scaled{}", values(&sample)));
            }
            Step::Notify(notify, namings) if sample.series.serves.intersects(*namings) => {
                let notification = rewrite::notification(notify, &sample);
                lines.push(format!(
                    "    notification {}: {}",
                    notification.severity.name(),
                    notification.message
                ));
            }
            Step::Notify(..) => lines.push("    no notification in this naming".into()),
            Step::Cache => {
                lines.push("  kept in the cache".into());
                is_cached = true;
                is_written = false;
            }
            Step::Write(write) => {
                lines.extend(destinations(&rules, write, &sample.series, offer(&sample)));
                is_written = true;
            }
            Step::WriteRest if is_written => {}
            Step::WriteRest => {
                lines.push("  written everywhere, by default".into());
                lines.extend(destinations(
                    &rules,
                    &Write::default(),
                    &sample.series,
                    offer(&sample),
                ));
            }
        }
    }
    lines.iter().map(|line| line.replace(char::is_control, "?")).collect()
}

fn destinations(
    rules: &Rules,
    write: &Write,
    series: &Series,
    outputs: Vec<(String, bool)>,
) -> Vec<String> {
    let everywhere = write.goes_everywhere();
    let mut lines = Vec::new();
    let is_chosen = |name: &String| everywhere || write.outputs.contains(name);
    for (name, takes) in outputs.iter().filter(|(name, _)| is_chosen(name)) {
        lines.push(match takes {
            true => format!("    to the output {name}"),
            false => format!("    not to the output {name}: its naming, include or exclude"),
        });
    }
    for name in write.outputs.iter().filter(|name| outputs.iter().all(|(known, _)| known != *name))
    {
        lines.push(format!("    not to the output {name}: this node does not have it"));
    }
    if everywhere || write.thresholds {
        for threshold in rules.thresholds.of(series).iter().map(|at| &rules.thresholds.all[*at]) {
            lines.push(format!(
                "    checked by {}: thresholds[{}]",
                threshold.resource, threshold.index
            ));
        }
    }
    if everywhere || write.aggregations {
        for aggregator in
            rules.aggregations.of(series).iter().map(|at| &rules.aggregations.all[*at])
        {
            let line = |result| format!("    into {}, by {}", result, aggregator.location);
            lines.extend(aggregator.results_of(series).map(|result| line(shown(&result))));
        }
    }
    lines
}

fn shown(series: &Series) -> String {
    format!("{}{}", series.id(), series.labels().rendered())
}

/// A counter is shown as its rate, which is what rules look at.
fn values(sample: &Sample) -> String {
    let mut text = String::new();
    for (source, value) in sample.series.data_set.sources.iter().zip(sample.values_as_rates()) {
        text.extend([" ", &source.name, "="]);
        write_value(&mut text, value);
    }
    text
}
