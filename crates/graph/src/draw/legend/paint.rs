//! Drawing an arranged legend.

use super::{EDGE, Item, Legend};
use crate::Options;
use crate::draw::svg::{Anchor, Path, Stroke, Svg};
use crate::draw::{LegendItem, Rectangle, plots};
use crate::script::{Plot, Shape};

impl Legend<'_> {
    pub fn draw(
        &self,
        svg: &mut Svg,
        options: &Options,
        (left, top): (f64, f64),
    ) -> Vec<LegendItem> {
        let ends = self.placed.iter().map(|item| item.left + self.text_width(item.text.trim_end()));
        let shrink = ((self.width - EDGE) / ends.fold(1.0, f64::max)).min(1.0);
        let font = self.font.scaled(shrink);
        let draw = |item: &Item| {
            let x = left + item.left * shrink;
            let bottom = top + item.top + self.gap;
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
            let width = self.text_width(&item.text) * shrink;
            let height = font.height();
            LegendItem {
                text: item.text.clone(),
                bounds: Rectangle { left: x, top: bottom - height, width, height },
            }
        };
        self.placed.iter().map(draw).collect()
    }
}

fn draw_mark(svg: &mut Svg, options: &Options, plot: &Plot, area: Rectangle) {
    let x = (area.left + area.width / 2.0).floor() + 0.5;
    let y = (area.top + area.height / 2.0).floor() + 0.5;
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
