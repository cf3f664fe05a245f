//! A graph whose data has been calculated.

use jiff::tz::TimeZone;

use crate::data::Data;
use crate::number::{self, Prefix, PrefixUse};
use crate::script::{Element, Label, PrintFormat};
use crate::summary::Figure;
use crate::{Graph, Options, Result, time};

/// The data and the printed texts of a [`Graph`], ready to be drawn or exported.
#[derive(Debug)]
pub struct Report<'a> {
    pub(crate) graph: &'a Graph,
    pub(crate) data: Data,
    /// The text of each element, in the order of the script.
    pub(crate) labels: Vec<Label>,
}

impl<'a> Report<'a> {
    pub(crate) fn new(graph: &'a Graph, data: Data) -> Result<Self> {
        Ok(Self { graph, labels: labels(graph, &data, "-nan")?, data })
    }

    /// The text of each `PRINT`.
    pub fn prints(&self) -> impl Iterator<Item = &str> {
        let prints = self
            .elements()
            .filter(|(element, _)| matches!(element, Element::Print { legend: false, .. }));
        prints.map(|(_, label)| label.text.as_str())
    }

    pub(crate) fn elements(&self) -> impl Iterator<Item = (&Element, &Label)> {
        self.graph.script.elements.iter().zip(&self.labels)
    }
}

/// The text of each element. rrdtool spells an unknown value `-nan` in a graph and `nan` in an export.
pub(crate) fn labels(graph: &Graph, data: &Data, unknown: &'static str) -> Result<Vec<Label>> {
    let mut printer = Printer { options: &graph.options, unknown, shared: None };
    let labels = graph.script.elements.iter().map(|element| {
        Ok(match element {
            Element::Print { value, format, end, .. } => {
                Label { text: printer.print(data.figure(*value), format)?, end: *end }
            }
            Element::Plot(plot) => plot.label.clone(),
            Element::Comment(label) | Element::Column(_, label) => label.clone(),
            Element::Align(_) => Label::default(),
        })
    });
    labels.collect()
}

struct Printer<'a> {
    options: &'a Options,
    unknown: &'static str,
    /// The prefix for `%S`, which carries over from one statement to the next.
    shared: Option<Prefix>,
}

impl Printer<'_> {
    fn print(&mut self, Figure { value, time }: Figure, format: &PrintFormat) -> Result<String> {
        let zone = &self.options.clock.zone;
        Ok(match format {
            PrintFormat::Time(pattern) => match time {
                Some(time) => time::format(pattern, time, zone),
                None => time::format_unknown(pattern),
            },
            PrintFormat::ValueAsTime(_) | PrintFormat::Duration(_) if value.is_nan() => {
                self.unknown.into()
            }
            PrintFormat::ValueAsTime(_) | PrintFormat::Duration(_) if value.is_infinite() => {
                value.to_string()
            }
            PrintFormat::ValueAsTime(pattern) => {
                time::format(pattern, value as i64, &TimeZone::UTC)
            }
            PrintFormat::Duration(pattern) => number::duration(pattern, value)?,
            PrintFormat::Number(format) => {
                let format = format.clone().with_unknown(self.unknown);
                let prefix = match (format.prefix, self.shared) {
                    (None, _) => return Ok(format.apply(value, "")),
                    (Some(PrefixUse::Shared), Some(prefix)) => prefix,
                    _ => Prefix::of(value, self.options.base),
                };
                if format.prefix == Some(PrefixUse::Own) || value != 0.0 {
                    self.shared = Some(prefix);
                }
                format.apply(value / prefix.factor, prefix.symbol())
            }
        })
    }
}
