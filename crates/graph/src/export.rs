//! A graph's rows as XML, JSON or separated values.

use std::fmt::{self, Write};

use pollard_rrd::number::Scientific;
use pollard_rrd::rpn::Column;

use crate::data::{MAX_VALUES, common_step};
use crate::options::Grid;
use crate::report::labels;
use crate::script::{Element, Shape, Value};
use crate::{Report, Result, invalid, time};

/// A textual format.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Export {
    /// `numbered` names the value tags `v0`, `v1` and so on.
    Xml {
        times: bool,
        numbered: bool,
    },
    Json {
        times: bool,
    },
    Separated(char),
}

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
        let (mut prints, mut legend, mut rules) = (Vec::new(), Vec::new(), Vec::new());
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

    fn times(&self) -> impl Iterator<Item = i64> {
        (1..=self.rows).map(|row| self.start + row * self.step)
    }

    fn end(&self) -> i64 {
        self.start + self.rows * self.step
    }

    /// A time in seconds since the epoch, or in the format of `--x-grid`.
    fn time(&self, time: i64) -> String {
        let options = &self.report.graph.options;
        match &options.x_grid {
            Grid::Given(grid) => time::format(&grid.format, time, &options.clock.zone),
            _ => time.to_string(),
        }
    }

    fn cells(&self, time: i64) -> impl Iterator<Item = Cell> {
        self.columns.iter().map(move |column| Cell(column.at(time - self.step + 1)))
    }

    fn xml(&self, out: &mut String, times: bool, numbered: bool) -> fmt::Result {
        out.push_str("<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?>\n\n<xport>\n  <meta>\n");
        writeln!(out, "    <start>{}</start>", Xml(&self.time(self.start + self.step)))?;
        writeln!(out, "    <end>{}</end>", Xml(&self.time(self.end())))?;
        writeln!(out, "    <step>{}</step>\n    <rows>{}</rows>", self.step, self.rows)?;
        writeln!(out, "    <columns>{}</columns>\n    <legend>", self.columns.len())?;
        for legend in &self.legends {
            writeln!(out, "      <entry>{}</entry>", Xml(legend))?;
        }
        out.push_str("    </legend>\n");
        for (name, entries) in &self.sections {
            writeln!(out, "    <{name}>")?;
            for (kind, text) in entries {
                writeln!(out, "        <{kind}>{}</{kind}>", Xml(text))?;
            }
            writeln!(out, "    </{name}>")?;
        }
        out.push_str("  </meta>\n  <data>\n");
        for time in self.times() {
            out.push_str("    <row>");
            if times {
                write!(out, "<t>{}</t>", Xml(&self.time(time)))?;
            }
            for (index, cell) in self.cells(time).enumerate() {
                match numbered {
                    true => write!(out, "<v{index}>{cell}</v{index}>")?,
                    false => write!(out, "<v>{cell}</v>")?,
                }
            }
            out.push_str("</row>\n");
        }
        out.write_str("  </data>\n</xport>\n")
    }

    fn json(&self, out: &mut String, times: bool) -> fmt::Result {
        let bound = |time| match self.report.graph.options.x_grid {
            Grid::Given(_) => Json(&self.time(time)).to_string(),
            _ => self.time(time),
        };
        out.push_str("{ \"about\": \"RRDtool graph JSON output\",\n  \"meta\": {\n");
        writeln!(out, "    \"start\": {},", bound(self.start + self.step))?;
        writeln!(out, "    \"end\": {},\n    \"step\": {},", bound(self.end()), self.step)?;
        let legends: Vec<_> =
            self.legends.iter().map(|legend| format!("      {}", Json(legend))).collect();
        writeln!(out, "    \"legend\": [\n{}\n          ]", legends.join(",\n"))?;
        for (name, entries) in &self.sections {
            let entries: Vec<_> = entries
                .iter()
                .map(|(kind, text)| format!("        {{ \"{kind}\": {} }}", Json(text)))
                .collect();
            writeln!(out, "    ,\"{name}\": [\n{}\n        ]", entries.join(",\n"))?;
        }
        out.push_str("     },\n  \"data\": [\n");
        for time in self.times() {
            out.push_str("    [ ");
            if times {
                write!(out, "{},", Json(&self.time(time)))?;
            }
            for (index, cell) in self.cells(time).enumerate() {
                out.push_str(if index == 0 { "" } else { ", " });
                if cell.0.is_finite() { write!(out, "{cell}")? } else { out.push_str("null") }
            }
            out.push_str(if time == self.end() { " ]\n" } else { " ],\n" });
        }
        out.write_str("  ]\n}\n")
    }

    fn separated(&self, out: &mut String, separator: char) -> fmt::Result {
        out.push_str("\"time\"");
        for legend in &self.legends {
            write!(out, "{separator}\"{}\"", legend.trim_start().replace('"', "\"\""))?;
        }
        out.push_str("\r\n");
        for time in self.times() {
            out.push_str(&self.time(time));
            for cell in self.cells(time) {
                write!(out, "{separator}\"{cell}\"")?;
            }
            out.push_str("\r\n");
        }
        Ok(())
    }
}

/// A value as `%.10e`. rrdtool's exports scale it in floating point and round halves up, so their
/// last digit is not always the C library's.
struct Cell(f64);

impl fmt::Display for Cell {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        const DECIMALS: u64 = 10_000_000_000;
        let size = self.0.abs();
        if !size.is_normal() || size < 1e-300 {
            return if size.is_nan() {
                out.write_str("NaN")
            } else {
                Scientific(self.0, 10).fmt(out)
            };
        }
        let (mut scaled, mut power, mut exponent) = (size, 1.0, 0);
        while scaled < 1.0 {
            (scaled, power, exponent) = (scaled * 10.0, power / 10.0, exponent - 1);
        }
        while scaled >= 10.0 {
            (scaled, power, exponent) = (scaled / 10.0, power * 10.0, exponent + 1);
        }
        let mantissa = size / power;
        let mut digits =
            mantissa as u64 * DECIMALS + (mantissa.fract() * DECIMALS as f64).round() as u64;
        if digits >= 10 * DECIMALS {
            (digits, exponent) = (digits / 10, exponent + 1);
        }
        let sign = if self.0 < 0.0 { "-" } else { "" };
        write!(out, "{sign}{}.{:010}e{exponent:+03}", digits / DECIMALS, digits % DECIMALS)
    }
}

/// Text for an XML element, in ASCII so that it is right under any declared encoding.
pub(crate) struct Xml<'a>(pub &'a str);

impl fmt::Display for Xml<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' => out.write_str("&amp;"),
            '<' => out.write_str("&lt;"),
            '>' => out.write_str("&gt;"),
            ' '..='~' | '\t' | '\n' => out.write_char(character),
            // XML has no way to write these.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => out.write_char('?'),
            _ => write!(out, "&#{};", u32::from(character)),
        })
    }
}

struct Json<'a>(&'a str);

impl fmt::Display for Json<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_char('"')?;
        self.0.chars().try_for_each(|character| match character {
            '"' | '\\' => write!(out, "\\{character}"),
            '\0'..' ' => write!(out, "\\u{:04x}", u32::from(character)),
            _ => out.write_char(character),
        })?;
        out.write_char('"')
    }
}
