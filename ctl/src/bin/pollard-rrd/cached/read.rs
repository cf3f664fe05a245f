//! Commands that report on the cache or a file.

use std::fmt::Write;
use std::sync::atomic::Ordering::Relaxed;

use pollard_rrd::number::Scientific;
use pollard_rrd::{Error, Fetched, Info, InfoValue, Time};

use super::command::{Answer, Refusal, Reply, Request};

/// The most values in the reply to one FETCH.
const MAX_FETCHED: usize = 4_000_000;

pub fn pending(request: &mut Request<'_>) -> Answer {
    let updates = request.daemon.cache.pending(&request.required()?)?;
    Ok(Reply::list("updates pending", updates.unwrap_or_default()))
}

pub fn queue(request: &mut Request<'_>) -> Answer {
    let files = request.daemon.cache.queue().into_iter();
    Ok(Reply::list(
        "in queue.",
        files.map(|(name, count)| format!("{count} {}", request.absolute(&name))),
    ))
}

pub fn stats(request: &mut Request<'_>) -> Answer {
    let daemon = request.daemon;
    let stats = request.daemon.cache.stats();
    let counters = [
        ("QueueLength", stats.queue_length),
        ("UpdatesReceived", daemon.updates_received.load(Relaxed)),
        ("FlushesReceived", daemon.flushes_received.load(Relaxed)),
        ("UpdatesWritten", stats.files_written),
        ("DataSetsWritten", stats.updates_written),
        ("TreeNodesNumber", stats.files),
        // The files are in a hash table, which finds one in a single step.
        ("TreeDepth", stats.files.min(1)),
        ("JournalBytes", stats.journal_bytes),
        ("JournalRotate", stats.journal_rotations),
    ];
    Ok(Reply::list("Statistics follow", counters.map(|(name, count)| format!("{name}: {count}"))))
}

pub fn info(request: &mut Request<'_>) -> Answer {
    let file = request.required()?;
    let lines = request.daemon.cache.directory().open(&file)?.info().into_iter().map(
        |Info { key, value }| {
            let code = match value {
                InfoValue::Number(_) => 0,
                InfoValue::Count(_) => 1,
                InfoValue::Text(_) => 2,
            };
            format!("{key} {code} {value}").replace('\n', " ")
        },
    );
    Ok(Reply::list(format_args!("Info for {} follows", request.absolute(&file)), lines))
}

pub fn first(request: &mut Request<'_>) -> Answer {
    let file = request.required()?;
    let index = request.required()?;
    let index = index.parse().map_err(|_| Refusal("Invalid index specified".into()))?;
    Ok(Reply::text(request.daemon.cache.directory().open(&file)?.first(index)?))
}

pub fn last(request: &mut Request<'_>) -> Answer {
    let file = request.required()?;
    let cache = &request.daemon.cache;
    let pending = cache.last_pending(&file)?;
    let rrd = cache.directory().open(&file)?;
    let last = rrd.last().max(pending.unwrap_or(0));
    Ok(Reply::text(last - last % rrd.step() as i64))
}

pub fn list(request: &mut Request<'_>) -> Answer {
    let first = request.required()?;
    let recursive = first == "RECURSIVE";
    let path = if recursive { request.required()? } else { first };
    let directory = request.daemon.cache.directory();
    let name = directory
        .name(path.strip_prefix('/').ok_or_else(|| request.usage())?.trim_start_matches('/'))?;
    let mut names = Vec::new();
    let listed = directory.walk(&name, recursive, &mut |found| {
        let is_listed = if found.is_directory { !recursive } else { found.name.ends_with(".rrd") };
        if is_listed {
            names.push(found.name[name.len()..].trim_start_matches('/').to_owned());
        }
    });
    match listed {
        Err(error) if error.is_not_found() => {
            return Err(Refusal(format!(
                "List {}: No such file or directory",
                request.absolute(&name)
            )));
        }
        Err(Error::Io { .. }) if name.ends_with(".rrd") => {
            names.extend(name.rsplit('/').next().map(String::from))
        }
        listed => listed?,
    }
    names.sort_unstable();
    Ok(Reply::list("RRDs", names))
}

pub fn fetch(request: &mut Request<'_>) -> Answer {
    let (fetched, columns) = flush_and_fetch(request)?;
    let names: Vec<&str> = columns.iter().map(|&column| fetched.names[column].as_str()).collect();
    let rows = fetched.rows().map(|(time, values)| {
        columns.iter().fold(format!("{time:10}:"), |mut row, &column| {
            let _ = write!(row, " {}", Scientific(values[column], 17));
            row
        })
    });
    let head = fetch_head(&fetched, columns.len())
        .into_iter()
        .chain([format!("DSName: {}", names.join(" "))]);
    Ok(Reply::list("Success", head.chain(rows)))
}

pub fn fetch_binary(request: &mut Request<'_>) -> Answer {
    let (fetched, columns) = flush_and_fetch(request)?;
    let blocks = columns.iter().map(|&column| {
        let title =
            format!("DSName-{}: BinaryData {} 8 LITTLE\n", fetched.names[column], fetched.len());
        title.bytes().chain(fetched.column(column).flat_map(f64::to_le_bytes)).collect()
    });
    Ok(Reply::list(
        "Success",
        fetch_head(&fetched, columns.len()).map(String::into_bytes).into_iter().chain(blocks),
    ))
}

fn fetch_head(Fetched { start, end, step, .. }: &Fetched, columns: usize) -> [String; 5] {
    [
        "FlushVersion: 1".into(),
        format!("Start: {start}"),
        format!("End: {end}"),
        format!("Step: {step}"),
        format!("DSCount: {columns}"),
    ]
}

/// The rows, and the indexes of the columns that were asked for.
fn flush_and_fetch(request: &mut Request<'_>) -> Result<(Fetched, Vec<usize>), Refusal> {
    let file = request.required()?;
    let function = request.required()?;
    let now = Time::now().seconds;
    let mut time = |which: &str, default: i64| match request.optional() {
        None => Ok(now + default),
        Some(text) => match text.parse::<i64>() {
            Ok(time) => Ok(if time > 0 { time } else { now + time }),
            Err(_) => Err(Refusal(format!(
                "Cannot parse {which} time `{text}': Only simple integers are allowed."
            ))),
        },
    };
    let start = time("start", -86_400)?;
    let end = time("end", 0)?;
    let cache = &request.daemon.cache;
    let fetch = || {
        cache.flush(&file)?;
        cache.directory().open(&file)?.fetch(function.parse()?, start, end, 1)
    };
    let fetched = fetch().map_err(|error| match error {
        Error::Outside(_) => error.into(),
        _ => Refusal(format!("rrd_fetch_r failed: {error}")),
    })?;
    let mut columns = Vec::new();
    while let Some(name) = request.optional() {
        let column = fetched.names.iter().position(|candidate| *candidate == name);
        columns.push(column.ok_or_else(|| {
            Refusal(format!("field {name} not found in {}", request.absolute(&file)))
        })?);
    }
    if columns.is_empty() {
        columns.extend(0..fetched.names.len());
    }
    if fetched.len().saturating_mul(columns.len()) > MAX_FETCHED {
        return Err(Refusal(format!("The range holds more than {MAX_FETCHED} values.")));
    }
    Ok((fetched, columns))
}
