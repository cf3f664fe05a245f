//! The commands that make files and change their shape.

use std::fs::File;
use std::io::{self, BufReader, Write};

use anyhow::{Result, anyhow, bail};
use pollard_graph::Clock;
use pollard_graph::arguments::{Arguments, leading_integer, switch, valued};
use pollard_graph::time::{EARLIEST, TimeSpec};
use pollard_rrd::client::Client;
use pollard_rrd::{Create, Rrd, Tune, parse_duration};

use super::{Session, daemon};

pub fn create(session: &mut Session, arguments: &[String]) -> Result<()> {
    let flags = [
        valued("start", 'b'),
        valued("step", 's'),
        valued("source", 'r'),
        valued("template", 't'),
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
