//! The commands that make and change files.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufReader, Write};

use anyhow::{Result, anyhow, bail};
use pollard_graph::Clock;
use pollard_graph::arguments::{Arguments, Flag, leading_integer, switch, valued};
use pollard_graph::time::{EARLIEST, TimeSpec};
use pollard_rrd::client::Client;
use pollard_rrd::{Create, Info, InfoValue, Rrd, TextUpdate, Tune, parse_duration};

use super::{Session, daemon};

const TEMPLATE: Flag = valued("template", 't');
const SKIP_PAST: Flag = switch("skip-past-updates", 's');

pub fn create(session: &mut Session, arguments: &[String]) -> Result<()> {
    let flags = [
        valued("start", 'b'),
        valued("step", 's'),
        valued("source", 'r'),
        TEMPLATE,
        switch("no-overwrite", 'O'),
        daemon::FLAG,
    ];
    let arguments = Arguments::parse(arguments, &flags)?;
    let address = daemon::address(arguments.get("daemon"));
    let named = |file: &str| {
        address.as_ref().map_or(Ok(file.into()), |address| daemon::name_at(address, file))
    };
    let mut create = Create::default();
    for &(name, value) in &arguments.options {
        match name {
            "start" => create.start = Some(start_time(value)?),
            "step" => {
                create.step =
                    Some(parse_duration(value, 1).map_err(|why| anyhow!("step size: {why}"))?)
            }
            "source" => create.prefill.push(named(value)?),
            "template" => create.template = Some(named(value)?),
            "no-overwrite" => create.no_overwrite = true,
            _ => {}
        }
    }
    let [file, definitions @ ..] = &arguments.words[..] else {
        bail!("need name of an rrd file to create")
    };
    create.definitions = definitions.iter().map(|&definition| definition.into()).collect();
    match session
        .daemons
        .about(address.as_deref(), file, |client, name| client.create(name, &create))?
    {
        Some(()) => Ok(()),
        None => Ok(create.run(file)?),
    }
}

fn start_time(text: &str) -> Result<i64> {
    let clock = Clock::system();
    let time = TimeSpec::parse(text, &clock)
        .map_err(|error| anyhow!("start time: {error}"))?
        .resolve(&clock)?;
    if time < EARLIEST {
        bail!("the first entry to the RRD should be after 1980");
    }
    Ok(time)
}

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
        let (expected, got) = (given.len(), fields.len() - 1);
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

pub fn restore(_: &mut Session, arguments: &[String]) -> Result<()> {
    let arguments =
        Arguments::parse(arguments, &[switch("range-check", 'r'), switch("force-overwrite", 'f')])?;
    let [xml, file] = arguments.words[..] else {
        bail!("usage rrdtool restore [--range-check|-r] [--force-overwrite|-f] file.xml file.rrd")
    };
    let source: Box<dyn io::Read> = match xml {
        "-" => Box::new(io::stdin()),
        _ => Box::new(
            File::open(xml).map_err(|_| anyhow!("Could not create xml reader for: {xml}"))?,
        ),
    };
    let image = pollard_rrd::restore(BufReader::new(source), arguments.has("range-check"))?;
    Ok(image.save(file, arguments.has("force-overwrite"))?)
}

#[rustfmt::skip]
const TUNE_OPTIONS: [(&str, char); 18] = [
    ("heartbeat", 'h'), ("minimum", 'i'), ("maximum", 'a'), ("data-source-type", 'd'),
    ("data-source-rename", 'r'), ("deltapos", 'p'), ("deltaneg", 'n'), ("failure-threshold", 'f'),
    ("window-length", 'w'), ("alpha", 'x'), ("beta", 'y'), ("gamma", 'z'), ("gamma-deviation", 'v'),
    ("smoothing-window", 's'), ("smoothing-window-deviation", 'S'), ("aberrant-reset", 'b'),
    ("step", 't'), ("daemon", 'D'),
];

pub fn tune(session: &mut Session, arguments: &[String]) -> Result<()> {
    let arguments =
        Arguments::parse(arguments, &TUNE_OPTIONS.map(|(name, letter)| valued(name, letter)))?;
    let [file, words @ ..] = &arguments.words[..] else { bail!("missing file name") };
    session.daemons.flush(arguments.get("daemon"), file)?;
    let mut rrd = Rrd::open_writable(file)?;
    let options = arguments.options.iter().filter_map(|(name, value)| {
        let (_, letter) =
            TUNE_OPTIONS.iter().find(|(known, _)| known == name && *name != "daemon")?;
        Some(Tune::from_option(*letter, value))
    });
    let changes: Vec<_> = options
        .chain(words.iter().map(|word| Tune::from_argument(word)))
        .collect::<Result<_, _>>()?;
    rrd.tune(&changes)?;
    drop(rrd);
    // The daemon is to read the new header. It answers with an error if it holds nothing of the file.
    let _ = session.daemons.about(arguments.get("daemon"), file, Client::forget);
    Ok(())
}

pub fn resize(_: &mut Session, arguments: &[String]) -> Result<()> {
    const TARGET: &str = "resize.rrd";
    let [file, archive, direction, rows] = arguments else { bail!("wrong number of parameters") };
    if file == TARGET {
        bail!("{TARGET} is a reserved name");
    }
    let change = match (direction.as_str(), leading_integer(rows)) {
        ("GROW" | "SHRINK", ..1) => bail!("Please grow or shrink with at least 1 row"),
        ("GROW", rows) => rows,
        ("SHRINK", rows) => -rows,
        _ => bail!("I can only GROW or SHRINK"),
    };
    let mut image = Rrd::open(file)?.image()?;
    image.resize(usize::try_from(leading_integer(archive)).unwrap_or(usize::MAX), change)?;
    Ok(image.save(TARGET, true)?)
}

pub fn convert(session: &mut Session, arguments: &[String]) -> Result<()> {
    for file in Arguments::parse(arguments, &[])?.words {
        let outcome =
            if Rrd::open_writable(file)?.convert()? { "converted" } else { "already native" };
        writeln!(session.out, "{file}: {outcome}")?;
    }
    Ok(())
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
