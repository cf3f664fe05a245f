//! The legend: texts that flow into lines, steered by control codes such as `\l` and `\g`.
//!
//! Lines break where rrdtool breaks them. Where it would cut a line off at the image's edge, the
//! legend shrinks a little instead, or failing that the line is broken once more.

use super::svg::{Anchor, Path, Stroke, Svg};
use super::text::{Font, MIN_SHRINK, shown, wrap};
use super::{LegendItem, Rectangle, plots};
use crate::options::LegendOrder;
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
    /// The left end, and the top of the line.
    position: (f64, f64),
}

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
            let (end, is_comment) =
                (label.end.filter(|end| *end != 't'), matches!(element, Element::Comment(_)));
            items.push(Item { text, end, alignment, plot, is_comment, position: (0.0, 0.0) });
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

    /// The runs of `text` between tabs  with their offsets.
    fn runs<'t>(&self, text: &'t str) -> impl Iterator<Item = (f64, &'t str)> {
        let (tab, font) = (self.options.tab_width, self.font);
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

    /// How full a line is once `item` has joined it.
    fn fill_with(&self, fill: f64, item: &Item) -> f64 {
        if item.text.is_empty() {
            return fill;
        }
        let start = if fill > 0.0 { fill + self.gap_of(item) } else { 0.0 };
        start + self.text_width(&item.text)
    }

    /// The width that needs no line to be broken.
    pub fn natural_width(&self) -> f64 {
        let lines = self.items.split_inclusive(Item::ends_line);
        let fills =
            lines.map(|line| line.iter().fold(0.0, |fill, item| self.fill_with(fill, item)));
        fills.fold(0.0, f64::max).min(4000.0) + 2.0 * self.gap
    }

    /// Breaks the items into lines for a legend this wide, and returns its height.
    pub fn arrange(&mut self, width: f64) -> f64 {
        self.width = width;
        self.placed.clear();
        let room = width - 2.0 * self.gap;
        let most = (width - EDGE) / MIN_SHRINK - self.gap;
        let (mut line, mut fill, mut top) = (Vec::new(), 0.0, 0.0);
        for item in self.items_broken_to(room, most) {
            let limit = if item.ends_line() { most } else { room };
            if !line.is_empty() && !item.text.is_empty() && self.fill_with(fill, &item) > limit {
                top = self.place(&mut line, fill, top, None, item.alignment);
                fill = 0.0;
            }
            fill = self.fill_with(fill, &item);
            let (code, alignment) = (item.end.filter(|_| item.ends_line()), item.alignment);
            line.extend(Some(item).filter(|item| !item.text.is_empty()));
            if code.is_some() || fill > room {
                top = self.place(&mut line, fill, top, code, alignment);
                fill = 0.0;
            }
        }
        let alignment = self.items.last().map_or(Alignment::Left, |item| item.alignment);
        top = self.place(&mut line, fill, top, None, alignment);
        self.order();
        (top + self.gap * 0.6).floor()
    }

    /// The items, with each that is wider than `most` broken into lines that fit `room`.
    fn items_broken_to(&self, room: f64, most: f64) -> Vec<Item<'a>> {
        let pieces = self.items.iter().flat_map(|item| {
            if self.font.width(&item.text) <= most {
                return vec![item.clone()];
            }
            let lines = wrap(&item.text, (room / self.font.cell).max(8.0) as usize);
            let piece = |(index, text): (usize, &&str)| Item {
                text: (*text).into(),
                end: if index + 1 == lines.len() { item.end } else { Some('l') },
                plot: item.plot.filter(|_| index == 0),
                ..*item
            };
            lines.iter().enumerate().map(piece).collect()
        });
        pieces.collect()
    }

    /// Gives the items of a line their places, and returns the top of the next line.
    fn place(
        &mut self,
        line: &mut Vec<Item<'a>>,
        fill: f64,
        top: f64,
        code: Option<char>,
        default: Alignment,
    ) -> f64 {
        let spare = self.width - 2.0 * self.gap - fill;
        let (indent, glue) = match (code, default) {
            (Some('r'), _) | (None, Alignment::Right) => (spare, 0.0),
            (Some('c'), _) | (None, Alignment::Center) => (spare / 2.0, 0.0),
            (Some('j'), _) | (None, Alignment::Justified) if line.len() > 1 => {
                (0.0, (spare / (line.len() - 1) as f64).max(-self.gap / 2.0))
            }
            _ => (0.0, 0.0),
        };
        let points = self.options.fonts.legend;
        let mut next = top;
        if !line.is_empty() || code == Some('s') {
            next = (next + points * 1.8).trunc();
        }
        let mut x = (self.gap + indent).max(EDGE);
        for mut item in line.drain(..) {
            item.position = (x, top);
            x += self.text_width(&item.text) + self.gap_of(&item) + glue;
            self.placed.push(item);
        }
        match code {
            Some('s') => (next - points).trunc(),
            Some('u') => (next - points * 1.8).trunc(),
            _ => next,
        }
    }

    fn order(&mut self) {
        let movable = |item: &&Item| match self.options.legend_order {
            LegendOrder::TopDown => false,
            LegendOrder::BottomUp => true,
            LegendOrder::BottomUpInside => !item.is_comment,
        };
        let tops = || self.placed.iter().filter(movable).map(|item| item.position.1);
        let (Some(first), Some(last)) = (tops().reduce(f64::min), tops().reduce(f64::max)) else {
            return;
        };
        for item in self.placed.iter_mut().filter(|item| (first..=last).contains(&item.position.1))
        {
            item.position.1 = first + last - item.position.1;
        }
    }

    pub fn draw(
        &self,
        svg: &mut Svg,
        options: &Options,
        (left, top): (f64, f64),
    ) -> Vec<LegendItem> {
        let ends =
            self.placed.iter().map(|item| item.position.0 + self.text_width(item.text.trim_end()));
        let shrink = ((self.width - EDGE) / ends.fold(1.0, f64::max)).min(1.0);
        let font = self.font.scaled(shrink);
        let draw = |item: &Item| {
            let (x, bottom) = (left + item.position.0 * shrink, top + item.position.1 + self.gap);
            let baseline = bottom - font.descent;
            for (offset, run) in self.runs(&item.text) {
                let text = run.trim_start_matches(' ');
                let indent = (run.len() - text.len()) as f64 * font.cell;
                svg.text(
                    ((x + offset * shrink + indent).round(), baseline),
                    font,
                    Anchor::Start,
                    text.trim_end(),
                );
            }
            if let Some(plot) = item.plot {
                let size = font.figure_height().round();
                draw_mark(
                    svg,
                    options,
                    plot,
                    Rectangle {
                        left: x.round() + 0.5,
                        top: baseline - size - 0.5,
                        width: size,
                        height: size,
                    },
                );
            }
            let (width, height) = (self.text_width(&item.text) * shrink, font.height());
            LegendItem {
                text: item.text.clone(),
                bounds: Rectangle { left: x, top: bottom - height, width, height },
            }
        };
        self.placed.iter().map(draw).collect()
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

fn draw_mark(svg: &mut Svg, options: &Options, plot: &Plot, area: Rectangle) {
    let (x, y) = (
        (area.left + area.width / 2.0).floor() + 0.5,
        (area.top + area.height / 2.0).floor() + 0.5,
    );
    let line = match plot.shape {
        _ if !options.dynamic_labels => None,
        Shape::Line { .. } => Some([(area.left, area.bottom()), (area.right(), area.top)]),
        Shape::HorizontalRule => Some([(area.left, y), (area.right(), y)]),
        Shape::VerticalRule | Shape::Tick { .. } => Some([(x, area.top), (x, area.bottom())]),
        Shape::Area { .. } => None,
    };
    if let Some(points) = line {
        return svg.stroke("mark", &Path::of(points), plots::stroke_of(plot));
    }
    svg.fill("mark", &Path::rectangle(area), plot.color);
    svg.stroke("frame", &Path::rectangle(area), Stroke::solid(options.palette.frame, 1.0));
}
