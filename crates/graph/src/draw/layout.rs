//! Where the parts of a picture lie. The margins are rrdtool's, so that a page made for its images fits ours.

use super::Rectangle;
use super::legend::Legend;
use super::text::{Font, title_lines};
use crate::Options;
use crate::options::{Grid, Side};

const SPACING: f64 = 15.0;
const DEFAULT_LABEL_LENGTH: i64 = 6;

/// The size of the image and the places of its parts, in pixels.
#[derive(Debug)]
pub(super) struct Layout {
    pub width: f64,
    pub height: f64,
    pub plot: Rectangle,
    /// The top left corner of the legend.
    pub legend: (f64, f64),
    /// The width beside the plot for the labels of a value axis.
    pub label_room: f64,
    /// Between these heights, neither the title nor a legend crosses the picture.
    pub clear_top: f64,
    pub clear_bottom: f64,
}

impl Layout {
    /// Arranges `legend` too. `label_length` is the characters to allow for a value's label.
    pub fn new(options: &Options, label_length: Option<i64>, legend: &mut Legend) -> Self {
        let given_width = options.width as f64;
        let given_height = options.height as f64;
        if options.only_graph {
            let plot = Rectangle { left: 0.0, top: 0.0, width: given_width, height: given_height };
            return Self {
                width: given_width,
                height: given_height,
                plot,
                legend: (0.0, 0.0),
                label_room: 0.0,
                clear_top: 0.0,
                clear_bottom: given_height,
            };
        }
        let fonts = options.fonts;
        let when = |condition: bool, size: f64| if condition { size.floor() } else { 0.0 };
        let side = options.legend;

        let has_labels = !matches!(options.y_grid, Grid::Hidden);
        let characters = label_length.or(has_labels.then_some(DEFAULT_LABEL_LENGTH)).unwrap_or(0);
        let label_room = Font::new(fonts.axis).cell * characters as f64 + SPACING;
        let beside = when(matches!(side, Some(Side::West | Side::East)), legend.natural_width());
        let tag = when(options.tag_margin, SPACING);
        let caption = (fonts.unit * 2.0).floor();
        let mut left = when(!options.left_axis.label.is_empty(), caption) + label_room;
        let mut right = when(options.right_mapping.is_some(), label_room);
        right += if options.right_axis.label.is_empty() { SPACING } else { caption };
        match side {
            Some(Side::East) => {
                left += tag;
                right += beside;
            }
            _ => {
                left += beside;
                right += tag;
            }
        }
        let width = if options.full_size { given_width } else { left + given_width + right };

        let legend_height = legend.arrange(if beside > 0.0 { beside } else { width });
        let title_height = match title_lines(&options.title).count() {
            _ if options.title.is_empty() => SPACING,
            lines => (fonts.title * 1.6 * (lines + 1) as f64).floor(),
        };
        let top = title_height + when(side == Some(Side::North), legend_height);
        let time_labels = when(!matches!(options.x_grid, Grid::Hidden), fonts.axis * 2.5);
        let bottom = time_labels
            + when(side == Some(Side::South), legend_height)
            + when(side.is_none(), SPACING / 2.0 + when(options.full_size, 1.0))
            + when(!options.watermark.is_empty(), fonts.watermark * 2.0);
        let height = match options.full_size {
            true => given_height,
            false => {
                (top + given_height + bottom).max(when(beside > 0.0, title_height + legend_height))
            }
        };

        let plot = match options.full_size {
            true => Rectangle {
                left,
                top,
                width: (width - left - right).max(1.0),
                height: (height - top - bottom).max(1.0),
            },
            false => Rectangle { left, top, width: given_width, height: given_height },
        };
        let has_items = !legend.is_empty();
        let legend = match side {
            Some(Side::North | Side::West) => (0.0, title_height),
            Some(Side::East) => (width - beside, title_height),
            _ => (0.0, plot.bottom() + time_labels),
        };
        let (_, legend_top) = legend;
        let clear_top = when(!options.title.is_empty() || side == Some(Side::North), top - 4.0);
        let clear_bottom =
            if side == Some(Side::South) && has_items { legend_top + 2.0 } else { height };
        Self { width, height, plot, legend, label_room, clear_top, clear_bottom }
    }
}
