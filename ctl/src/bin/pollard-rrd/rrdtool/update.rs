//! The commands that store values.

use std::borrow::Cow;
use std::io::Write;

use anyhow::{Result, anyhow, bail};
use pollard_graph::Clock;
use pollard_graph::arguments::{Arguments, Flag, switch, valued};
use pollard_graph::time::TimeSpec;
use pollard_rrd::client::Client;
use pollard_rrd::{Info, InfoValue, Rrd, TextUpdate};

use super::{Session, daemon};

const TEMPLATE: Flag = valued("template", 't');
const SKIP_PAST: Flag = switch("skip-past-updates", 's');

/// An update with an AT-style time, `noon@1:2`, as one with seconds.
fn in_seconds<'a>(file: &str, update: &'a str) -> Result<Cow<'a, str>> {
    let Some((time, values)) = update.split_once('@') else { return Ok(update.into()) };
    let clock = Clock::system();
    let spec = TimeSpec::parse(time, &clock)
        .map_err(|error| anyhow!("{file}: ds time: {time}: {error}"))?;
    let seconds = spec.resolve(&clock).map_err(|error| anyhow!("{file}: {error}: {time}"))?;
    Ok(format!("{seconds}:{values}").into())
}

/// Hands `store` the updates before the first whose time is unreadable, which is then the error.
fn with_updates(
    arguments: &Arguments,
    store: impl FnOnce(&str, &[Cow<str>]) -> Result<()>,
) -> Result<()> {
    let [file, _, ..] = arguments.words[..] else { bail!("Not enough arguments") };
    let mut updates = Vec::new();
    let read = arguments.words[1..]
        .iter()
        .try_for_each(|update| in_seconds(file, update).map(|update| updates.push(update)));
    store(file, &updates).and(read)
}

fn update_file(
    arguments: &Arguments,
    file: &str,
    updates: &[Cow<str>],
    report: Option<&mut Vec<Info>>,
) -> Result<()> {
    let options = TextUpdate {
        template: arguments.get("template"),
        skip_past: arguments.has("skip-past-updates"),
    };
    Ok(Rrd::open_writable(file)?.update_text(updates, &options, report)?)
}

pub fn update(session: &mut Session, arguments: &[String]) -> Result<()> {
    let arguments = Arguments::parse(arguments, &[TEMPLATE, SKIP_PAST, daemon::FLAG])?;
    with_updates(&arguments, |file, updates| {
        let remote = |client: &mut Client, name: &str| {
            let updates = match arguments.get("template") {
                Some(template) => in_file_order(&client.info(name)?, template, updates)?,
                None => updates.iter().map(|update| update.to_string()).collect(),
            };
            if !arguments.has("skip-past-updates") {
                return client.update(name, &updates);
            }
            updates.iter().try_for_each(|update| match client.update(name, &[update]) {
                Err(error)
                    if error.to_string().contains("illegal attempt to update using time") =>
                {
                    Ok(())
                }
                outcome => outcome,
            })
        };
        match session.daemons.about(arguments.get("daemon"), file, remote)? {
            Some(()) => Ok(()),
            None => update_file(&arguments, file, updates, None),
        }
    })
}

/// The daemon knows no templates, so each value is moved to its source's place.
fn in_file_order(
    info: &[Info],
    template: &str,
    updates: &[Cow<str>],
) -> pollard_rrd::Result<Vec<String>> {
    let fed = info.iter().filter(|line| line.value != InfoValue::Text("COMPUTE".into()));
    let sources: Vec<_> =
        fed.filter_map(|line| line.key.strip_prefix("ds[")?.strip_suffix("].type")).collect();
    let given: Vec<_> = template.split(':').collect();
    if let Some(name) = given.iter().find(|name| !sources.contains(name)) {
        return Err(pollard_rrd::Error::Invalid(format!("unknown DS name '{name}'")));
    }
    let reorder = |update: &Cow<str>| {
        let fields: Vec<_> = update.split(':').collect();
        let expected = given.len();
        let got = fields.len() - 1;
        if got != expected {
            return Err(pollard_rrd::Error::Invalid(format!(
                "expected {expected} data source readings (got {got}) from {update}"
            )));
        }
        let value =
            |source| given.iter().position(|name| name == source).map_or("U", |at| fields[at + 1]);
        Ok([fields[0]].into_iter().chain(sources.iter().map(value)).collect::<Vec<_>>().join(":"))
    };
    updates.iter().map(reorder).collect()
}

pub fn updatev(session: &mut Session, arguments: &[String]) -> Result<()> {
    let arguments = Arguments::parse(arguments, &[TEMPLATE, SKIP_PAST])?;
    let mut rows = Vec::new();
    let outcome = with_updates(&arguments, |file, updates| {
        // The daemon cannot report rows, so the file is written directly, after what it holds.
        session.daemons.flush(None, file)?;
        update_file(&arguments, file, updates, Some(&mut rows))
    });
    if arguments.words.len() > 1 {
        writeln!(session.out, "return_value = {}", if outcome.is_ok() { 0 } else { -1 })?;
    }
    rows.iter().try_for_each(|row| writeln!(session.out, "{row}"))?;
    outcome
}

pub fn flush_cached(session: &mut Session, arguments: &[String]) -> Result<()> {
    let arguments = Arguments::parse(arguments, &[daemon::FLAG])?;
    if arguments.words.is_empty() {
        bail!("Usage: rrdtool flushcached [--daemon|-d <addr>] <file> [<file> ...]");
    }
    let Some(address) = daemon::address(arguments.get("daemon")) else {
        bail!(
            "Daemon address \"(null)\" unknown. Please use the \"--daemon\" option to set an address on the \
             command line or set the \"{}\" environment variable.",
            daemon::VARIABLE
        );
    };
    session.daemons.ask(&address, |_| Ok(()))?;
    for (index, file) in arguments.words.iter().enumerate() {
        session.daemons.flush(Some(&address), file).map_err(|error| {
            let left = arguments.words.len() - index - 1;
            let plural = if left == 1 { "" } else { "s" };
            anyhow!("Flushing of file \"{file}\" failed: {error}. Skipping remaining {left} file{plural}.")
        })?;
    }
    Ok(())
}
