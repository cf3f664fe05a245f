//! `graph`, `graphv`, `xport` and `overview`.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, anyhow, bail};
use pollard_graph::arguments::{Arguments, switch, valued};
use pollard_graph::options::Format;
use pollard_graph::script::Fetch;
use pollard_graph::simple::Overview;
use pollard_graph::{Clock, Files, Graph, Options, Picture, Reader, Report, number};
use pollard_rrd::Fetched;
use pollard_rrd::client::Client;
use pollard_rrd::number::Scientific;

use super::daemon::Daemons;
use super::{Session, describe, png};

/// Reads through the daemon that a `DEF`, the command or the environment names, or else from files.
struct Sources<'a> {
    daemons: &'a mut Daemons,
    address: Option<&'a str>,
}

impl Reader for Sources<'_> {
    fn read(
        &mut self,
        fetch: &Fetch,
        start: i64,
        end: i64,
        resolution: i64,
    ) -> pollard_graph::Result<Fetched> {
        let remote =
            |client: &mut Client, name: &str| client.fetch(name, fetch.function, start, end);
        let address = fetch.daemon.as_deref().or(self.address);
        match self.daemons.about(address, &fetch.file.to_string_lossy(), remote) {
            Ok(Some(fetched)) => Ok(fetched),
            Ok(None) => Files.read(fetch, start, end, resolution),
            Err(error) => Err(pollard_graph::Error::Invalid(error.to_string())),
        }
    }
}

fn evaluate<'a>(session: &mut Session, graph: &'a Graph) -> Result<Report<'a>> {
    graph.warnings.iter().for_each(|warning| eprintln!("WARNING: {warning}"));
    Ok(graph.evaluate(&mut Sources {
        daemons: &mut session.daemons,
        address: graph.options.daemon.as_deref(),
    })?)
}

pub fn xport(session: &mut Session, arguments: &[String]) -> Result<()> {
    let (graph, format) = Graph::parse_xport(arguments, Clock::system())?;
    let (text, _) = evaluate(session, &graph)?.export(format, false)?;
    Ok(session.out.write_all(text.as_bytes())?)
}

/// What a `graph` command made.
struct Outcome {
    prints: Vec<String>,
    kind: Kind,
    /// The image or export, unless it went to a file.
    bytes: Option<Vec<u8>>,
}

enum Kind {
    Nothing,
    Export { step: i64 },
    Picture(Picture),
}

fn make(session: &mut Session, file: &str, graph: &Graph) -> Result<Outcome> {
    let report = evaluate(session, graph)?;
    let options = &graph.options;
    let (kind, mut bytes) = match options.format {
        Format::Export(format) => {
            let (text, step) = report.export(format, true)?;
            (Kind::Export { step }, Some(text.into_bytes()))
        }
        _ if !graph.script.draws() => (Kind::Nothing, None),
        format => {
            let mut picture = report.draw()?;
            let bytes = match format {
                _ if options.lazy && file != "-" && is_fresh(file, options) => None,
                Format::Png => Some(png::render(&picture, options.zoom)?),
                _ => Some(std::mem::take(&mut picture.svg).into_bytes()),
            };
            (Kind::Picture(picture), bytes)
        }
    };
    if let Some(bytes) = bytes.take_if(|_| file != "-") {
        std::fs::write(file, bytes)
            .map_err(|error| anyhow!("writing '{file}': {}", describe(&error)))?;
    }
    Ok(Outcome { prints: report.prints().map(Into::into).collect(), kind, bytes })
}

/// Whether the image is less than a pixel's worth of time old.
fn is_fresh(file: &str, options: &Options) -> bool {
    let written = std::fs::metadata(file)
        .ok()
        .filter(|found| found.len() > 0)
        .and_then(|found| found.modified().ok());
    let age = written.map(|written| written.elapsed().unwrap_or_default().as_secs() as i64);
    age.is_some_and(|age| age <= (options.end - options.start) / options.width)
}

fn image_info(file: &str, options: &Options, picture: &Picture) -> Result<Option<String>> {
    let name = file.rsplit('/').next().unwrap_or(file);
    let zoomed = |pixels: u32| (f64::from(pixels) * options.zoom) as u32;
    let fill =
        |pattern| number::image_info(pattern, name, zoomed(picture.width), zoomed(picture.height));
    Ok(options.image_info.as_deref().map(fill).transpose()?)
}

pub fn graph(session: &mut Session, arguments: &[String]) -> Result<()> {
    let (file, graph) = Graph::parse_command(arguments, Clock::system())?;
    let Outcome { prints, kind, bytes } = make(session, file, &graph)?;
    let out = &mut session.out;
    if file == "-" {
        return Ok(out.write_all(&bytes.unwrap_or_default())?);
    }
    match kind {
        Kind::Nothing if prints.is_empty() => {}
        Kind::Nothing | Kind::Export { .. } => writeln!(out, "0x0")?,
        Kind::Picture(picture) => match image_info(file, &graph.options, &picture)? {
            Some(info) => writeln!(out, "{info}")?,
            None => writeln!(out, "{}x{}", picture.width, picture.height)?,
        },
    }
    Ok(prints.iter().try_for_each(|line| writeln!(out, "{line}"))?)
}

pub fn graphv(session: &mut Session, arguments: &[String]) -> Result<()> {
    let (file, graph) = Graph::parse_command(arguments, Clock::system())?;
    let Outcome { prints, kind, bytes } = make(session, file, &graph)?;
    let out = &mut session.out;
    let Options { start, end, .. } = &graph.options;
    if let Kind::Export { step } = kind {
        writeln!(out, "graph_start = {start}\ngraph_end = {end}\ngraph_step = {step}")?;
    }
    for (index, line) in prints.iter().enumerate() {
        writeln!(out, "print[{index}] = \"{line}\"")?;
    }
    if let Kind::Picture(picture) = kind {
        let plot = picture.plot;
        let (low, high) = picture.range;
        writeln!(out, "graph_left = {}\ngraph_top = {}", plot.left, plot.top)?;
        writeln!(out, "graph_width = {}\ngraph_height = {}", plot.width, plot.height)?;
        writeln!(out, "image_width = {}\nimage_height = {}", picture.width, picture.height)?;
        writeln!(out, "graph_start = {start}\ngraph_end = {end}")?;
        writeln!(out, "value_min = {}\nvalue_max = {}", Scientific(low, 10), Scientific(high, 10))?;
        for (index, item) in picture.legend.iter().enumerate() {
            let left = item.bounds.left;
            let top = item.bounds.top;
            let right = item.bounds.right();
            let bottom = item.bounds.bottom();
            writeln!(out, "legend[{index}] = \"{}\"", item.text)?;
            writeln!(out, "coords[{index}] = \"{left:.0},{top:.0},{right:.0},{bottom:.0}\"")?;
        }
        if let Some(info) = image_info(file, &graph.options, &picture)? {
            writeln!(out, "image_info = \"{info}\"")?;
        }
    }
    if let Some(bytes) = bytes {
        writeln!(out, "image = BLOB_SIZE:{}", bytes.len())?;
        out.write_all(&bytes)?;
    }
    Ok(())
}

pub fn overview(session: &mut Session, arguments: &[String]) -> Result<()> {
    let flags = [
        valued("destination", ' '),
        valued("basename", ' '),
        valued("periods", ' '),
        valued("sources", ' '),
        switch("stacked", ' '),
    ];
    let arguments = Arguments::parse(arguments, &flags)?;
    let [file, look @ ..] = &arguments.words[..] else { bail!("missing filename") };
    if let Some(word) = Graph::parse_command(look, Clock::system()).ok().map(|(word, _)| word) {
        bail!("overview takes one file and no statements, so not '{word}'");
    }
    let Graph { options, warnings, .. } = Graph::parse(look, Clock::system())?;
    warnings.iter().for_each(|warning| eprintln!("WARNING: {warning}"));
    let extension = match options.format {
        Format::Png => "png",
        Format::Svg => "svg",
        Format::Export(_) => bail!("overview draws PNG or SVG"),
    };
    let list = |name| arguments.get(name).into_iter().flat_map(|list| list.split(','));
    let overview = Overview {
        file: file.into(),
        basename: arguments.get("basename").map(Into::into),
        periods: list("periods").map(str::parse).collect::<Result<_, _>>()?,
        sources: list("sources").map(Into::into).collect(),
        stacked: arguments.has("stacked"),
        options,
    };
    let directory = arguments.get("destination").map(Path::new).or(Path::new(file).parent());
    for (name, graph) in overview.graphs()? {
        let path = directory.unwrap_or(Path::new("")).join(format!("{name}.{extension}"));
        make(session, &path.to_string_lossy(), &graph)?;
        writeln!(session.out, "{}", path.display())?;
    }
    Ok(())
}
