//! The legend: texts that flow into lines, steered by control codes such as `\l` and `\g`.

mod flow;
mod paint;

use super::text::{Font, shown};
use crate::script::{Alignment, Element, Label, Plot, Shape};
use crate::{Options, Report, Result, invalid};

/// The room that a colour's mark takes.
const MARK: &str = "  ";
/// The least distance from text to the image's edge.
const EDGE: f64 = 4.0;

#[derive(Clone)]
struct Item<'a> {
    text: String,
    end: Option<char>,
    /// For a line that no control code ends.
    alignment: Alignment,
    plot: Option<&'a Plot>,
    is_comment: bool,
    left: f64,
    /// The top of its line.
    top: f64,
}

/// The legend's items, and their places once they are arranged.
pub(super) struct Legend<'a> {
    options: &'a Options,
    font: Font,
    /// Both the margin and the distance between items.
    gap: f64,
    items: Vec<Item<'a>>,
    placed: Vec<Item<'a>>,
    width: f64,
}

impl Item<'_> {
    fn ends_line(&self) -> bool {
        !matches!(self.end, None | Some('g' | '.'))
    }
}

impl<'a> Legend<'a> {
    pub fn new(report: &'a Report) -> Result<Self> {
        let options = &report.graph.options;
        let mut items: Vec<Item> = Vec::new();
        let mut alignment = Alignment::Justified;
        for (element, label) in
            report.elements().filter(|_| options.legend.is_some() && !options.only_graph)
        {
            let plot = match element {
                Element::Align(new) => {
                    alignment = *new;
                    continue;
                }
                Element::Plot(plot) if !label.is_empty() && !is_hidden_rule(report, plot) => {
                    Some(plot)
                }
                Element::Comment(_) | Element::Print { legend: true, .. } => None,
                _ => continue,
            };
            let mark = if plot.is_some() { MARK } else { "" };
            let mut text =
                format!("{mark}{}", shown(&label.text, options.markup).replace("\\t", "\t"));
            match label.end {
                Some('t') => text.push('\t'),
                Some('g') => text.truncate(text.trim_end_matches(' ').len().max(mark.len())),
                None | Some('l' | 'n' | 'r' | 'c' | 'j' | 's' | 'u' | '.') => {}
                end => {
                    return Err(invalid!(
                        "Unknown control code at the end of '{}'",
                        Label { text, end }.written()
                    ));
                }
            }
            let end = label.end.filter(|end| *end != 't');
            let is_comment = matches!(element, Element::Comment(_));
            items.push(Item { text, end, alignment, plot, is_comment, left: 0.0, top: 0.0 });
        }
        // A closing TEXTALIGN still governs the last line.
        if let Some(last) = items.last_mut() {
            last.alignment = alignment;
        }
        let points = options.fonts.legend;
        Ok(Self {
            options,
            font: Font::new(points),
            gap: (points * 2.0).floor(),
            items,
            placed: Vec::new(),
            width: 0.0,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// The runs of `text` between tabs, with their offsets.
    fn runs<'t>(&self, text: &'t str) -> impl Iterator<Item = (f64, &'t str)> {
        let tab = self.options.tab_width;
        let font = self.font;
        let first_stop = tab + self.gap;
        text.split('\t').scan(None, move |end: &mut Option<f64>, run| {
            let offset = end.map_or(0.0, |end| {
                first_stop + (((end - first_stop) / tab).floor() + 1.0).max(0.0) * tab
            });
            *end = Some(offset + font.width(run));
            Some((offset, run))
        })
    }

    fn text_width(&self, text: &str) -> f64 {
        self.runs(text).last().map_or(0.0, |(offset, run)| offset + self.font.width(run))
    }

    fn gap_of(&self, item: &Item) -> f64 {
        if item.end == Some('g') { 0.0 } else { self.gap }
    }
}

/// Whether `plot` is a rule beyond the given limits or times.
fn is_hidden_rule(report: &Report, plot: &Plot) -> bool {
    let options = &report.graph.options;
    let value = report.data.value(plot.value, 0);
    !options.force_rules_legend
        && match plot.shape {
            Shape::HorizontalRule => {
                options.lower_limit.is_some_and(|limit| value < limit)
                    || options.upper_limit.is_some_and(|limit| value > limit)
            }
            Shape::VerticalRule => report
                .data
                .time(plot.value)
                .is_none_or(|time| !(options.start..=options.end).contains(&time)),
            _ => false,
        }
}
