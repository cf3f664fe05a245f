//! A graph's rows as XML, JSON or separated values.

mod formats;

use pollard_rrd::number::Scientific;
use pollard_rrd::rpn::Column;

use crate::data::{MAX_VALUES, common_step};
use crate::report::labels;
use crate::script::{Element, Shape, Value};
use crate::{Export, Report, Result, invalid};

/// A named list of (kind, text), which tells what else the graph holds.
type Section = (&'static str, Vec<(&'static str, String)>);

struct Table<'a> {
    /// The time before the first row.
    start: i64,
    step: i64,
    rows: i64,
    legends: Vec<String>,
    columns: Vec<Column<'a>>,
    sections: Vec<Section>,
    report: &'a Report<'a>,
}

impl Report<'_> {
    /// The `XPORT` columns, and with `plots` the lines and areas too. Returns the rows' step as well.
    pub fn export(&self, format: Export, plots: bool) -> Result<(String, i64)> {
        let table = Table::new(self, plots)?;
        let mut text = String::new();
        let written = match format {
            Export::Xml { times, numbered } => table.xml(&mut text, times, numbered),
            Export::Json { times } => table.json(&mut text, times),
            Export::Separated(separator) => table.separated(&mut text, separator),
        };
        written.map_err(|error| invalid!("{error}"))?;
        Ok((text, table.step))
    }

    fn sections(&self) -> Result<Vec<Section>> {
        let mut prints = Vec::new();
        let mut legend = Vec::new();
        let mut rules = Vec::new();
        for (element, label) in
            self.graph.script.elements.iter().zip(labels(self.graph, &self.data, "nan")?)
        {
            let text = label.written();
            match element {
                Element::Print { legend: false, .. } => prints.push(("print", text)),
                Element::Print { .. } => legend.push(("gprint", text)),
                Element::Comment(_) => legend.push(("comment", text)),
                Element::Plot(plot) => match plot.shape {
                    Shape::Line { .. } => legend.push(("line", text)),
                    Shape::Area { .. } if text.is_empty() => legend.push(("area", text)),
                    Shape::Area { .. } => legend.push(("area", format!("  {text}"))),
                    Shape::HorizontalRule => rules.push((
                        "hrule",
                        Scientific(self.data.value(plot.value, 0), 10).to_string(),
                    )),
                    Shape::VerticalRule => {
                        rules.push(("vrule", self.data.time(plot.value).unwrap_or(0).to_string()))
                    }
                    Shape::Tick { .. } => {}
                },
                Element::Align(_) | Element::Column(..) => {}
            }
        }
        let mut sections = vec![("prints", prints), ("gprints", legend), ("rules", rules)];
        sections.retain(|(_, entries)| !entries.is_empty());
        Ok(sections)
    }
}

impl<'a> Table<'a> {
    fn new(report: &'a Report<'a>, plots: bool) -> Result<Self> {
        let exported = report.elements().filter_map(|(element, label)| match element {
            Element::Column(series, _) => Some((label.written(), report.data.column(*series))),
            Element::Plot(plot) if plots => match (plot.shape, plot.value) {
                (Shape::Line { .. } | Shape::Area { .. }, Value::Series(series)) => {
                    Some((label.written(), report.data.column(series)))
                }
                _ => None,
            },
            _ => None,
        });
        let (legends, columns): (Vec<_>, Vec<_>) = exported.unzip();
        let step = common_step(&columns).ok_or(invalid!("no XPORT found, nothing to do"))?;
        let options = &report.graph.options;
        let start = options.start - options.start.rem_euclid(step);
        let rows = (options.end - start + step - 1) / step;
        if rows.saturating_mul(columns.len() as i64) > MAX_VALUES {
            return Err(invalid!("the export would hold more than {MAX_VALUES} values"));
        }
        Ok(Self { start, step, rows, legends, columns, sections: report.sections()?, report })
    }
}
