//! The commands that print what a file holds.

use std::fs::File;
use std::io::{BufWriter, Write};

use anyhow::{Result, anyhow, bail};
use pollard_graph::arguments::{Arguments, leading_integer, switch, valued};
use pollard_graph::{Clock, time};
use pollard_rrd::client::Client;
use pollard_rrd::number::Scientific;
use pollard_rrd::{Function, Rrd, XmlHeader, parse_duration};

use super::{Session, daemon, describe};

/// The most rows that `fetch` prints: more than a year of seconds.
const MAX_ROWS: usize = 50_000_000;

pub fn fetch(session: &mut Session, arguments: &[String]) -> Result<()> {
    let flags = [
        valued("resolution", 'r'),
        valued("start", 's'),
        valued("end", 'e'),
        switch("align-start", 'a'),
        daemon::FLAG,
    ];
    let arguments = Arguments::parse(arguments, &flags)?;
    let resolution = parse_duration(arguments.get("resolution").unwrap_or("1"), 1);
    let resolution = resolution.map_err(|why| anyhow!("resolution: {why}"))?;
    let start = arguments.get("start").unwrap_or("end-24h");
    let end = arguments.get("end").unwrap_or("now");
    let (mut start, mut end) = time::range(start, end, &Clock::system())?;
    if arguments.has("align-start") {
        let excess = (start as u64 % resolution) as i64;
        start -= excess;
        end -= excess;
    }
    let [file, function, ..] = arguments.words[..] else {
        bail!("Usage: rrdtool fetch <file> <CF> [options]")
    };
    let function: Function = function.parse()?;

    let remote = |client: &mut Client, name: &str| client.fetch(name, function, start, end);
    let fetched = match session.daemons.about(arguments.get("daemon"), file, remote)? {
        Some(fetched) => fetched,
        None => Rrd::open(file)?.fetch(function, start, end, resolution)?,
    };
    if fetched.len() > MAX_ROWS {
        bail!("the range holds more than {MAX_ROWS} rows; choose a shorter one");
    }
    let out = &mut session.out;
    write!(out, "{:11}", "")?;
    fetched.names.iter().try_for_each(|name| write!(out, "{name:>20}"))?;
    out.write_all(b"\n\n")?;
    for (time, values) in fetched.rows() {
        write!(out, "{time:10}:")?;
        values.iter().try_for_each(|&value| write!(out, " {}", Scientific(value, 10)))?;
        out.write_all(b"\n")?;
    }
    Ok(())
}

pub fn info(session: &mut Session, arguments: &[String]) -> Result<()> {
    let arguments = Arguments::parse(arguments, &[daemon::FLAG, switch("noflush", 'F')])?;
    let [file] = arguments.words[..] else {
        bail!("Usage: rrdtool info [--daemon |-d <addr> [--noflush|-F]] <file>")
    };
    if !arguments.has("noflush") {
        session.daemons.flush(arguments.get("daemon"), file)?;
    }
    let lines = match session.daemons.about(arguments.get("daemon"), file, Client::info)? {
        Some(lines) => lines,
        None => Rrd::open(file)?.info(),
    };
    Ok(lines.iter().try_for_each(|line| writeln!(session.out, "{line}"))?)
}

/// Prints a time, or -1 beside the error.
fn print_time(session: &mut Session, find: impl FnOnce(&mut Session) -> Result<i64>) -> Result<()> {
    let time = find(session);
    writeln!(session.out, "{}", time.as_ref().unwrap_or(&-1))?;
    time.map(drop)
}

pub fn first(session: &mut Session, arguments: &[String]) -> Result<()> {
    print_time(session, |session| {
        let arguments = Arguments::parse(arguments, &[valued("rraindex", ' '), daemon::FLAG])?;
        let archive = usize::try_from(arguments.get("rraindex").map_or(0, leading_integer));
        let archive = archive.map_err(|_| anyhow!("invalid rraindex number"))?;
        let [file, ..] = arguments.words[..] else {
            bail!("usage rrdtool first [--rraindex number] [--daemon|-d <addr>] file.rrd")
        };
        let remote = |client: &mut Client, name: &str| client.first(name, archive);
        match session.daemons.about(arguments.get("daemon"), file, remote)? {
            Some(time) => Ok(time),
            None => Ok(Rrd::open(file)?.first(archive)?),
        }
    })
}

pub fn last(session: &mut Session, arguments: &[String]) -> Result<()> {
    print_time(session, |session| {
        let arguments = Arguments::parse(arguments, &[daemon::FLAG])?;
        let [file] = arguments.words[..] else {
            bail!("Usage: rrdtool last [--daemon|-d <addr>] <file>")
        };
        match session.daemons.about(arguments.get("daemon"), file, Client::last)? {
            Some(time) => Ok(time),
            None => Ok(Rrd::open(file)?.last()),
        }
    })
}

pub fn last_update(session: &mut Session, arguments: &[String]) -> Result<()> {
    let arguments = Arguments::parse(arguments, &[daemon::FLAG])?;
    let [file] = arguments.words[..] else {
        bail!("Usage: rrdtool lastupdate [--daemon|-d <addr>] <file>")
    };
    session.daemons.flush(arguments.get("daemon"), file)?;
    let rrd = Rrd::open(file)?;
    let (names, readings): (Vec<_>, Vec<_>) = rrd.last_readings().unzip();
    Ok(writeln!(session.out, " {}\n\n{:10}: {}", names.join(" "), rrd.last(), readings.join(" "))?)
}

pub fn dump(session: &mut Session, arguments: &[String]) -> Result<()> {
    let arguments = Arguments::parse(
        arguments,
        &[valued("header", 'h'), switch("no-header", 'n'), daemon::FLAG],
    )?;
    let header = arguments.options.iter().fold(XmlHeader::Dtd, |header, option| match option {
        ("no-header", _) | ("header", "none") => XmlHeader::None,
        ("header", "xsd") => XmlHeader::Xsd,
        ("header", "dtd") => XmlHeader::Dtd,
        _ => header,
    });
    let (file, target) = match arguments.words[..] {
        [file] | [file, "-"] => (file, None),
        [file, target] => (file, Some(target)),
        _ => bail!(
            "usage rrdtool dump [--header|-h {{none,xsd,dtd}}]\n[--no-header|-n]\n[--daemon|-d address]\nfile.rrd [file.xml]"
        ),
    };
    session.daemons.flush(arguments.get("daemon"), file)?;
    let rrd = Rrd::open(file)?;
    let Some(target) = target else { return Ok(rrd.dump(&mut session.out, header)?) };
    if std::fs::canonicalize(target).ok() == Some(std::fs::canonicalize(file)?) {
        bail!("'{target}' is the file to be dumped, and would be overwritten");
    }
    let failed = |error| anyhow!("writing '{target}': {}", describe(&error));
    let mut out = BufWriter::new(File::create(target).map_err(failed)?);
    rrd.dump(&mut out, header)?;
    out.flush().map_err(failed)
}
