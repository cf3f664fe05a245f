//! `list`: the RRD files and directories under a path.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Result, bail};
use pollard_graph::arguments::{Arguments, switch};
use rustix::io::Errno;

use super::{Session, daemon, describe};

/// Links may lead in a circle.
const MAX_DEPTH: usize = 32;

pub fn list(session: &mut Session, arguments: &[String]) -> Result<()> {
    let arguments = Arguments::parse(
        arguments,
        &[daemon::FLAG, switch("noflush", 'F'), switch("recursive", 'r')],
    )?;
    let [path] = arguments.words[..] else {
        bail!("Usage: rrdtool list [--daemon <addr> [--noflush]] [--recursive] <directory>")
    };
    let recursive = arguments.has("recursive");
    let names = match daemon::address(arguments.get("daemon")) {
        Some(address) => session.daemons.ask(&address, |client| {
            if !arguments.has("noflush") {
                client.flush_all()?;
            }
            client.list(path, recursive)
        })?,
        None => match local(path, recursive) {
            Ok(names) => names,
            Err(error) => {
                // rrdtool says so much, and succeeds.
                eprint!("{}", describe(&error));
                return Ok(());
            }
        },
    };
    Ok(names.iter().try_for_each(|name| writeln!(session.out, "{name}"))?)
}

fn local(path: &str, recursive: bool) -> io::Result<Vec<String>> {
    if path.contains("..") {
        return Err(Errno::ACCESS.into());
    }
    let base_name =
        |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    if path.contains(['*', '?']) {
        let matches = glob::glob(path).ok().filter(|_| !recursive).ok_or(Errno::INVAL)?;
        let names: Vec<_> = matches.flatten().map(|path| base_name(&path)).collect();
        return if names.is_empty() { Err(Errno::NOENT.into()) } else { Ok(names) };
    }
    if path.ends_with(".rrd") && std::fs::metadata(path)?.is_file() {
        return Ok(vec![base_name(Path::new(path))]);
    }
    let mut names = Vec::new();
    walk(Path::new(path), "", if recursive { MAX_DEPTH } else { 0 }, recursive, &mut names)?;
    Ok(names)
}

fn walk(
    directory: &Path,
    prefix: &str,
    depth: usize,
    files_only: bool,
    names: &mut Vec<String>,
) -> io::Result<()> {
    for entry in directory.read_dir()? {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
        let is_directory = entry.path().is_dir();
        if is_directory && depth > 0 {
            walk(&entry.path(), &format!("{name}/"), depth - 1, files_only, names)?;
        } else if (is_directory && !files_only) || (!is_directory && name.ends_with(".rrd")) {
            names.push(name);
        }
    }
    Ok(())
}
