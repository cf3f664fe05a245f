//! The commands other than PUTVAL. Answers read as collectd's, since clients match on them.

use std::borrow::Cow;

use pollard_config::fields::Match;
use pollard_engine::Context;
use pollard_model::command::{Command, CommandError, Flush};
use pollard_model::number::{write_e, write_g, write_millis_as_seconds};
use pollard_model::wire::json::JsonSeries;
use pollard_model::{Identifier, Labels, Naming, Sample, Series};

type Answer = Result<String, CommandError>;

pub(super) async fn to(command: Command<'_>, context: &Context) -> Answer {
    match command {
        Command::GetVal(id) => value(with_host(id, context), context).await,
        Command::GetThreshold(id) => threshold(&with_host(id, context), context),
        Command::ListVal => Ok(list(context).await),
        Command::Flush(flush) => Ok(flushed(&flush, context)),
        Command::PutNotif(mut notification) => {
            notification.id = with_host(notification.id, context);
            context.agent.pipeline.lock().notify(&notification);
            Ok("0 Success\n".into())
        }
        Command::Other(name, plugins) if name.eq_ignore_ascii_case("SNAPSHOT") => {
            Ok(snapshot(&plugins, context).await)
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
        Command::PutVal(_) => Err(CommandError("Internal error".into())),
    }
}

fn with_host(id: Identifier, context: &Context) -> Identifier {
    if id.host.is_empty() { Identifier { host: context.hostname.clone(), ..id } } else { id }
}

/// A count, and that many lines. A line break in a name would make the count wrong.
fn counted(what: &str, lines: Vec<String>) -> String {
    let head = format!("{} {what} found\n", lines.len());
    lines.iter().fold(head, |text, line| text + &line.replace(['\n', '\r'], "_") + "\n")
}

fn found(lines: Vec<String>) -> String {
    counted(if lines.len() == 1 { "Value" } else { "Values" }, lines)
}

/// The last samples in collectd's naming that `wanted` accepts.
async fn cached(context: &Context, wanted: impl Fn(&Identifier) -> bool) -> Vec<Sample> {
    context.agent.fill_cache().await;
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
        None => cached(context, |id| id == plain.id()).await.pop(),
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

async fn list(context: &Context) -> String {
    let samples = cached(context, |_| true).await;
    let mut names: Vec<_> =
        samples.iter().map(|sample| (sample.series.id().to_string(), sample.time)).collect();
    names.sort_unstable();
    let lines = names.iter().map(|(name, time)| {
        let mut line = String::new();
        write_millis_as_seconds(&mut line, time.rounded_millis());
        line + " " + name
    });
    found(lines.collect())
}

/// Every series of these plugins, or of all, as collectd's JSON with rates.
async fn snapshot(plugins: &[Cow<'_, str>], context: &Context) -> String {
    let wanted =
        |id: &Identifier| plugins.is_empty() || plugins.iter().any(|name| **name == *id.plugin);
    let lines = cached(context, wanted).await.into_iter().map(|mut sample| {
        let mut line = String::new();
        sample.values = sample.values_as_rates();
        JsonSeries::new(&sample.series).write(&mut line, &sample);
        line
    });
    found(lines.collect())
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
    Ok(counted("Threshold", lines.collect()))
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
