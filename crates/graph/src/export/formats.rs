//! The text of each export format, to the byte as rrdtool writes it.

use std::fmt::{self, Write};

use pollard_rrd::number::Scientific;

use super::Table;
use crate::escape::{Json, Xml};
use crate::options::Grid;
use crate::time;

impl Table<'_> {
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

    pub(super) fn xml(&self, out: &mut String, times: bool, numbered: bool) -> fmt::Result {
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

    pub(super) fn json(&self, out: &mut String, times: bool) -> fmt::Result {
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

    pub(super) fn separated(&self, out: &mut String, separator: char) -> fmt::Result {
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
        let mut scaled = size;
        let mut power = 1.0;
        let mut exponent = 0;
        while scaled < 1.0 {
            scaled *= 10.0;
            power /= 10.0;
            exponent -= 1;
        }
        while scaled >= 10.0 {
            scaled /= 10.0;
            power *= 10.0;
            exponent += 1;
        }
        let mantissa = size / power;
        let mut digits =
            mantissa as u64 * DECIMALS + (mantissa.fract() * DECIMALS as f64).round() as u64;
        if digits >= 10 * DECIMALS {
            digits /= 10;
            exponent += 1;
        }
        let sign = if self.0 < 0.0 { "-" } else { "" };
        write!(out, "{sign}{}.{:010}e{exponent:+03}", digits / DECIMALS, digits % DECIMALS)
    }
}
