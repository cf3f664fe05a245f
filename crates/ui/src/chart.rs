//! The graph route: a series and a period in, an SVG out.

use http::StatusCode;
use pollard_graph::options::{Fonts, Palette};
use pollard_graph::script::{Element, Fetch, Label, Plot, Shape, Summary, Value};
use pollard_graph::simple::{COLORS, Table, plain_function};
use pollard_graph::{Color, Graph, Options, Reader};
use pollard_rrd::Fetched;
use pollard_rrd::rpn::Expression;

use crate::Refusal;
use crate::catalog::{Catalog, Entry};
use crate::panel::{Line, PANELS};
use crate::query::Query;
use crate::unit::Unit;

/// The image's width and height, for a card or a phone and for a large screen.
pub(crate) const NARROW: (i64, i64) = (380, 230);
pub(crate) const WIDE: (i64, i64) = (1040, 400);
/// The most of that width that is not plot.
const MARGINS: i64 = 80;
/// A legend of more lines would leave no room for the plot.
const MAX_LINES: usize = 8;
const SUMMARIES: [Summary; 3] = [Summary::Average, Summary::Maximum, Summary::Last];
const DARK: &str = "@media(prefers-color-scheme:dark){.font{fill:#aab4c0}.axis{stroke:#5b6674}}";

impl Reader for &Catalog<'_> {
    fn read(
        &mut self,
        fetch: &Fetch,
        start: i64,
        end: i64,
        resolution: i64,
    ) -> pollard_graph::Result<Fetched> {
        let rrd = self.open(&fetch.file.to_string_lossy())?;
        let mut fetched = rrd.fetch(plain_function(&rrd), start, end, resolution as u64)?;
        // Sources are asked for by position, since their names differ between versions of types.db.
        fetched.names = (0..fetched.names.len()).map(|index| index.to_string()).collect();
        Ok(fetched)
    }
}

pub(crate) fn draw(catalog: &Catalog, query: &Query) -> Result<String, Refusal> {
    let missing = || Refusal::not_found(&format!("history of \"{}\"", query.series));
    let failed = |error: pollard_graph::Error| {
        Refusal(StatusCode::INTERNAL_SERVER_ERROR, format!("The graph cannot be drawn: {error}."))
    };
    let (node, name) = query.series.split_once('/').ok_or_else(missing)?;
    let mut entries = catalog.entries(node)?;
    entries.retain(|entry| entry.file.is_some());
    let (unit, lines, stacked) = match PANELS.iter().find(|panel| panel.plugin == name) {
        Some(panel) => panel
            .lines(&entries)
            .map(|(unit, lines)| (unit, lines, panel.stacked))
            .ok_or_else(missing)?,
        None => {
            let entry = entries.iter().find(|entry| entry.name == name).ok_or_else(missing)?;
            (Unit::of_type(entry.kind().name), source_lines(catalog, entry).map_err(failed)?, false)
        }
    };
    picture(catalog, query, unit, &lines, stacked).map_err(failed)
}

/// A line for each source of one series.
fn source_lines<'a>(catalog: &Catalog, entry: &'a Entry) -> pollard_graph::Result<Vec<Line<'a>>> {
    let rrd = catalog.open(entry.file.as_deref().unwrap_or_default())?;
    let sources = rrd.sources().iter().take(MAX_LINES).enumerate();
    Ok(sources
        .map(|(source, found)| Line {
            name: found.name.clone(),
            entries: vec![entry],
            source,
            divisor: 1,
        })
        .collect())
}

fn options(catalog: &Catalog, query: &Query, unit: Unit) -> Options {
    let plain = Options::new(catalog.clock.clone());
    let (width, height) = if query.wide { WIDE } else { NARROW };
    let clear = Color::CLEAR;
    let grid = Color(0x8a94a350);
    Options {
        start: plain.end - query.period.seconds,
        // With more rows than pixels, some rows would be left out, and a spike with them.
        step: query.period.seconds / (width - MARGINS),
        width,
        height,
        full_size: true,
        tag_margin: false,
        border: 0.0,
        lower_limit: Some(0.0),
        tight: (false, true),
        base: unit.base(),
        units_exponent: unit.fixed_decimals().map(|_| 0),
        units_length: Some(5),
        grid_dash: [1.0, 0.0],
        slope_mode: true,
        fonts: Fonts { axis: 8.0, ..plain.fonts },
        palette: Palette {
            back: clear,
            canvas: clear,
            grid: clear,
            major_grid: grid,
            font: Color::rgb(0x4b5563),
            axis: Color::rgb(0x98a2b0),
            frame: clear,
            arrow: clear,
            ..plain.palette
        },
        stylesheet: Some(DARK),
        // A file may be removed or damaged while the others of a sum are fine.
        missing_is_unknown: true,
        ..plain
    }
}

fn picture(
    catalog: &Catalog,
    query: &Query,
    unit: Unit,
    lines: &[Line],
    stacked: bool,
) -> pollard_graph::Result<String> {
    let names: Vec<_> = lines.iter().map(|line| line.name.as_str()).collect();
    let mut table = Table::new(&names, &SUMMARIES)?;
    if let Some(decimals) = unit.fixed_decimals() {
        table = table.without_prefixes(decimals)?;
    }
    // Lines come after all areas, so that the grid lies under each of them.
    let mut strokes = Vec::new();
    for (line, color) in lines.iter().zip(COLORS) {
        let files = line.entries.iter().filter_map(|entry| entry.file.as_ref());
        let fetch =
            |file| Fetch::new(file, &line.source.to_string(), pollard_rrd::Function::Average);
        let terms: Vec<_> = files.map(|file| table.script.fetch(fetch(file))).collect();
        let additions: String = (0..terms.len()).map(|index| format!("s{index},ADDNAN,")).collect();
        let term =
            |name: &str| Some(terms.get(name.strip_prefix('s')?.parse::<usize>().ok()?)?.operand());
        let value =
            Value::Series(table.script.calculate(Expression::parse(
                &format!("UNKN,{additions}{},/", line.divisor),
                term,
            )?));

        let area = Shape::Area { fade: None };
        let label = Label::plain(&line.name);
        if stacked {
            let color = if line.name == "free" { Color(0x8a94a340) } else { color };
            table.push(Plot { stack: true, ..Plot::new(area, value, color, label) });
        } else {
            table.script.push(Element::Plot(Plot::new(
                area,
                value,
                color.with_alpha(0x24),
                Label::default(),
            )));
            strokes.push(Plot::new(Shape::Line { width: 1.5 }, value, color, label));
        }
    }
    strokes.into_iter().for_each(|plot| table.push(plot));
    Ok(Graph::new(options(catalog, query, unit), table.script)
        .evaluate(&mut { catalog })?
        .draw()?
        .svg)
}
