//! Breaking a legend into lines.
//!
//! Lines break where rrdtool breaks them. Where it would cut a line off at the image's edge, the
//! legend shrinks a little instead, or failing that the line is broken once more.

use super::{EDGE, Item, Legend};
use crate::draw::text::{MIN_SHRINK, wrap};
use crate::options::LegendOrder;
use crate::script::Alignment;

impl<'a> Legend<'a> {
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
        let mut line = Vec::new();
        let mut fill = 0.0;
        let mut top = 0.0;
        for item in self.items_broken_to(room, most) {
            let limit = if item.ends_line() { most } else { room };
            if !line.is_empty() && !item.text.is_empty() && self.fill_with(fill, &item) > limit {
                top = self.place(&mut line, fill, top, None, item.alignment);
                fill = 0.0;
            }
            fill = self.fill_with(fill, &item);
            let code = item.end.filter(|_| item.ends_line());
            let alignment = item.alignment;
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
            item.left = x;
            item.top = top;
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
        let tops = || self.placed.iter().filter(movable).map(|item| item.top);
        let (Some(first), Some(last)) = (tops().reduce(f64::min), tops().reduce(f64::max)) else {
            return;
        };
        for item in self.placed.iter_mut().filter(|item| (first..=last).contains(&item.top)) {
            item.top = first + last - item.top;
        }
    }
}
