//! Commands that change the cache or a file.

use std::sync::atomic::Ordering::Relaxed;

use pollard_rrd::{Create, Error, parse_duration};

use super::command::{Answer, Refusal, Reply, Request};

/// The start of 1980. An earlier start is a duration that was taken for a time.
const EARLIEST_START: i64 = 315_360_000;
/// The most bytes in a file that a client may ask for.
const MAX_FILE: u64 = 4 << 30;

pub fn update(request: &mut Request<'_>) -> Answer {
    let file = request.required()?;
    request.daemon.updates_received.fetch_add(1, Relaxed);
    match request.daemon.cache.update(&file, request.rest) {
        Ok(0) => Err(Refusal("No values updated.".into())),
        Ok(count) => Ok(Reply::Enqueued(count)),
        Err(error) if error.is_not_found() => {
            Err(Refusal(format!("No such file: {}", request.absolute(&file))))
        }
        Err(Error::Past { time, last }) => Err(Refusal(format!(
            "illegal attempt to update using time {time} when last update time is {last} (minimum one second step)"
        ))),
        Err(Error::Invalid(why) | Error::Full(why)) => Err(Refusal(why)),
        Err(error) => Err(error.into()),
    }
}

pub fn flush(request: &mut Request<'_>) -> Answer {
    let file = request.required()?;
    let cache = &request.daemon.cache;
    let path = request.absolute(&file);
    request.daemon.flushes_received.fetch_add(1, Relaxed);
    if cache.flush(&file)? {
        return Ok(Reply::text(format_args!("Successfully flushed {path}.")));
    }
    match cache.directory().exists(&file)? {
        true => Ok(Reply::text(format_args!("Nothing to flush: {path}."))),
        false => Err(Refusal(format!("No such file: {path}."))),
    }
}

pub fn flush_all(request: &mut Request<'_>) -> Answer {
    request.daemon.cache.flush_all();
    Ok(Reply::text("Started flush."))
}

pub fn forget(request: &mut Request<'_>) -> Answer {
    match request.daemon.cache.forget(&request.required()?)? {
        true => Ok(Reply::text("Gone!")),
        false => Err(Refusal("No such file or directory".into())),
    }
}

pub fn suspend(request: &mut Request<'_>, suspended: bool) -> Answer {
    let file = request.required()?;
    let path = request.absolute(&file);
    let state = match (request.daemon.cache.suspend(&file, suspended)?, suspended) {
        (None, _) => return Err(Refusal(format!("{path} - No such file or directory"))),
        (Some(false), true) => "suspended",
        (Some(true), true) => "already suspended",
        (Some(true), false) => "resumed",
        (Some(false), false) => "not suspended",
    };
    Ok(Reply::text(format_args!("{path} {state}")))
}

pub fn suspend_all(request: &mut Request<'_>, suspended: bool) -> Answer {
    let count = request.daemon.cache.suspend_all(suspended);
    Ok(Reply::text(format_args!("{count} rrds {}", if suspended { "suspend" } else { "resumed" })))
}

pub fn create(request: &mut Request<'_>) -> Answer {
    let file = request.required()?;
    let daemon = request.daemon;
    let create = create_arguments(request)?;
    let directory = daemon.cache.directory();
    directory.name(&file)?;
    let image = create.build(|source| {
        daemon.cache.flush(source)?;
        directory.open(source)
    })?;
    if image.size() > MAX_FILE {
        return Err(Refusal(format!("The file would be larger than {} GiB.", MAX_FILE >> 30)));
    }
    if daemon.make_directories {
        directory.make_parents(&file)?;
    }
    match daemon.cache.create(&file, &image, !create.no_overwrite && !daemon.no_overwrite) {
        Err(error) if error.is_not_found() => {
            let parent = request.absolute(file.rsplit_once('/').unwrap_or_default().0);
            Err(Refusal(format!("No permission to recursively create: {parent}")))
        }
        created => Ok(created.map(|()| Reply::text("RRD created OK"))?),
    }
}

fn create_arguments(request: &mut Request<'_>) -> Result<Create, Refusal> {
    let mut create = Create::default();
    while let Some(word) = request.optional() {
        match &*word {
            "-b" => match request.required()?.parse() {
                Ok(start @ EARLIEST_START..) => create.start = Some(start),
                _ => return Err(Refusal("The first entry must be after 1980.".into())),
            },
            // rrdtool sends 0 when it was given no step.
            "-s" => match &*request.required()? {
                "0" => {}
                step => {
                    create.step = Some(
                        parse_duration(step, 1)
                            .map_err(|why| Refusal(format!("step size: {why}")))?,
                    )
                }
            },
            "-t" => create.template = Some(request.required()?.into()),
            "-r" => create.prefill.push(request.required()?.into()),
            "-O" => create.no_overwrite = true,
            _ if word.starts_with("DS:") || word.starts_with("RRA:") => {
                create.definitions.push(word.into())
            }
            _ => return Err(request.usage()),
        }
    }
    Ok(create)
}
