//! Makes a file that the daemon lacks.

use std::path::Path;

use anyhow::Result;
use pollard_rrd::protocol::Address;
use pollard_rrd::{Image, Source};

use super::connection::{Connection, Daemon, MAX_COMMAND};
use crate::rrd::files::FileLayout;
use crate::rrd::line::Line;

/// Asks the daemon first. One on this machine may be unable to make directories, so there the
/// agent then tries itself. The inner error is a refusal; the outer one is of the connection.
pub async fn file(
    daemon: &Daemon,
    connection: &mut Connection,
    layout: &FileLayout,
    line: &Line<'_>,
) -> Result<Result<(), String>> {
    let start = line.time().unwrap_or_default() - 1;
    let image = match layout.define(line).and_then(|definition| definition.start(start).build()) {
        Ok(image) => image,
        Err(error) => return Ok(Err(error.to_string())),
    };
    let mut request = Vec::new();
    daemon.begin(&mut request, "CREATE", line.name);
    let archives = image.archives().iter().map(|archive| {
        format!("RRA:{}:{}:{}:{}", archive.function, layout.spans.xff, archive.steps, archive.rows)
    });
    let parts: Vec<_> = image.sources().iter().map(Source::argument).chain(archives).collect();
    request.extend(format!(" -O -b {start} -s {} {}\n", image.step(), parts.join(" ")).bytes());
    let refusal = match request.len() {
        ..=MAX_COMMAND => connection.ask(&request).await?.err(),
        _ => Some("its definition is too long for rrdcached".into()),
    };
    let Some(refusal) = refusal.filter(|why| !why.ends_with("File exists")) else {
        return Ok(Ok(()));
    };
    let path = daemon.path(line.name);
    let permissions = daemon.permissions.clone();
    let is_local = match &daemon.address {
        Address::Unix(_) => true,
        Address::Tcp(host, _) => matches!(&**host, "localhost" | "127.0.0.1" | "::1"),
    };
    if !is_local || !path.starts_with('/') {
        return Ok(Err(format!("{refusal}; rrdcached makes directories only with -R")));
    }
    let make = move || make_here(&permissions.host_path(Path::new(&path))?, &image);
    let made = tokio::task::spawn_blocking(make).await?;
    Ok(made.map_err(|error| format!("the daemon says {refusal}, and here {error:#}")))
}

fn make_here(path: &Path, image: &Image) -> Result<()> {
    path.parent().into_iter().try_for_each(std::fs::create_dir_all)?;
    match image.save(path, false) {
        Err(error) if error.is_already_there() => Ok(()),
        created => Ok(created?),
    }
}
