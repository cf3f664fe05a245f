//! The commands with short answers. Answers read as collectd's, since clients match on them.

use pollard_config::fields::Match;
use pollard_engine::Context;
use pollard_model::command::{Command, CommandError, Flush};
use pollard_model::number::{write_e, write_g};
use pollard_model::{Identifier, Labels, Naming, Sample, Series};

type Answer = Result<String, CommandError>;

pub(super) async fn to(command: Command<'_>, context: &Context) -> Answer {
    match command {
        Command::GetVal(id) => value(with_host(id, context), context).await,
        Command::GetThreshold(id) => threshold(&with_host(id, context), context),
        Command::Flush(flush) => Ok(flushed(&flush, context)),
        Command::PutNotif(mut notification) => {
            notification.id = with_host(notification.id, context);
            context.agent.pipeline.lock().notify(&notification);
            Ok("0 Success\n".into())
        }
        Command::Other(name, words) if name.eq_ignore_ascii_case("GETJSON") => match &words[..] {
            [name] => context
                .agent
                .json_metrics
                .get(name)
                .map(|json| found(vec![json.to_string()]))
                .ok_or_else(|| CommandError(format!("No cirgonus output has a metric `{name}'."))),
            _ => Err(CommandError("Name one metric.".into())),
        },
        Command::Other(name, _) => Err(CommandError(format!("Unknown command: {name}"))),
        Command::PutVal(_) | Command::ListVal => Err(CommandError("Internal error".into())),
    }
}

fn with_host(id: Identifier, context: &Context) -> Identifier {
    if id.host.is_empty() { Identifier { host: context.hostname.clone(), ..id } } else { id }
}

/// A line break in a name would make an answer's count of lines wrong.
pub(super) fn on_one_line(text: &str) -> String {
    text.replace(['\n', '\r'], "_") + "\n"
}

/// The first line of an answer that has this many values.
pub(super) fn heading(count: usize) -> String {
    format!("{count} {} found\n", if count == 1 { "Value" } else { "Values" })
}

fn with_lines(heading: String, lines: &[String]) -> String {
    lines.iter().fold(heading, |text, line| text + &on_one_line(line))
}

fn found(lines: Vec<String>) -> String {
    with_lines(heading(lines.len()), &lines)
}

/// The last samples in collectd's naming that `wanted` accepts.
pub(super) fn cached(context: &Context, wanted: impl Fn(&Identifier) -> bool) -> Vec<Sample> {
    let pipeline = context.agent.pipeline.lock();
    let samples = pipeline.cache.iter().map(|cached| &cached.sample);
    samples
        .filter(|sample| {
            sample.series.serves.contains(Naming::Collectd) && wanted(sample.series.id())
        })
        .cloned()
        .collect()
}

async fn value(id: Identifier, context: &Context) -> Answer {
    let data_set = context.types.get(&id.type_name);
    let data_set =
        data_set.ok_or_else(|| CommandError(format!("Type `{}' is unknown.", id.type_name)))?;
    context.agent.fill_cache().await;
    let plain = Series::collectd(id, Labels::default(), data_set.clone());
    let known = context.agent.pipeline.lock().cache.get(&plain).map(|it| it.sample.clone());
    let sample = match known {
        Some(sample) => Some(sample),
        // One with labels can only be searched for.
        None => cached(context, |id| id == plain.id()).pop(),
    };
    let sample = sample.ok_or_else(|| CommandError("No such value.".into()))?;
    let lines = sample.series.data_set.sources.iter().zip(&sample.rates).map(|(source, rate)| {
        let mut line = format!("{}=", source.name);
        if rate.is_nan() {
            line.push_str("NaN")
        } else {
            write_e(&mut line, *rate)
        }
        line
    });
    Ok(found(lines.collect()))
}

fn threshold(id: &Identifier, context: &Context) -> Answer {
    let pipeline = context.agent.pipeline.lock();
    let none = || CommandError(format!("No threshold found for identifier {id}"));
    let found = pipeline.threshold_for(id).ok_or_else(none)?;
    let names = ["Host", "Plugin", "Plugin Instance", "Type", "Type Instance"];
    let selected =
        names.into_iter().zip(found.selector.fields().map(|it| it.map(Match::to_string)));
    let numbers = [
        ("Warning Min", found.warning_min),
        ("Warning Max", found.warning_max),
        ("Failure Min", found.failure_min),
        ("Failure Max", found.failure_max),
        ("Hysteresis", Some(found.hysteresis).filter(|it| *it > 0.0)),
        ("Hits", Some(found.hits.into()).filter(|it| *it > 1.0)),
    ];
    let shown = |number| {
        let mut text = String::new();
        write_g(&mut text, number, 6);
        text
    };
    let fields = selected
        .chain([("Data Source", found.data_source.clone())])
        .chain(numbers.map(|(name, number)| (name, number.map(shown))));
    let lines = fields.filter_map(|(name, text)| Some(format!("{name}: {}", text?)));
    let lines: Vec<_> = lines.collect();
    Ok(with_lines(format!("{} Threshold found\n", lines.len()), &lines))
}

fn flushed(flush: &Flush, context: &Context) -> String {
    let mut ids: Vec<_> =
        flush.identifiers.iter().map(|id| Some(with_host(id.clone(), context))).collect();
    ids.extend(ids.is_empty().then_some(None));
    for outlet in &mut context.agent.pipeline.lock().outlets {
        let is_named = |plugin: &String| {
            *plugin == outlet.name || pollard_config::outputs::is_kind_for(outlet.kind, plugin)
        };
        if flush.plugins.is_empty() || flush.plugins.iter().any(is_named) {
            ids.iter().for_each(|id| outlet.output.flush(id.as_ref(), flush.age));
        }
    }
    format!("0 Done: {} successful, 0 errors\n", ids.len() * flush.plugins.len().max(1))
}
