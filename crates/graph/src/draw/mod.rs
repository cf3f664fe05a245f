//! From a [`Report`] to an SVG picture, with the sizes and margins that rrdtool gives it.

mod frame;
mod layout;
mod legend;
mod plots;
mod scale;
mod svg;
mod text;
mod time_axis;
mod value_axis;

use layout::Layout;
use legend::Legend;
use plots::Traces;
use scale::Scale;
use svg::Svg;
use value_axis::ValueAxis;

use crate::options::MAX_SIDE;
use crate::{Report, Result, invalid};

/// A drawn graph. Positions are in pixels from the top left corner, before any zoom.
#[derive(Debug)]
pub struct Picture {
    pub svg: String,
    pub width: u32,
    pub height: u32,
    /// Where the data is drawn.
    pub plot: Rectangle,
    /// The values at the bottom and the top of the plot.
    pub range: (f64, f64),
    pub legend: Vec<LegendItem>,
}

/// A part of the image, in pixels from its top left corner.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rectangle {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rectangle {
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }
}

/// One item of the legend, and where it was drawn.
#[derive(Clone, Debug)]
pub struct LegendItem {
    /// Begins with two spaces if a colour's mark stands there.
    pub text: String,
    pub bounds: Rectangle,
}

/// The parts of a picture that depend on the room for the value labels.
struct Arrangement<'a> {
    layout: Layout,
    traces: Traces<'a>,
    scale: Scale,
    values: ValueAxis,
}

impl Report<'_> {
    pub fn draw(&self) -> Result<Picture> {
        let options = &self.graph.options;
        for (name, pixels) in [("width", options.width), ("height", options.height)] {
            if pixels > MAX_SIDE {
                return Err(invalid!("{name} above {MAX_SIDE} pixels"));
            }
        }
        let mut legend = Legend::new(self)?;
        let mut arrange = |label_length| -> Result<_> {
            let layout = Layout::new(options, label_length, &mut legend);
            let traces = Traces::sample(self, layout.plot.width as usize)?;
            let scale = Scale::new(options, traces.extent(options.logarithmic), layout.plot);
            let values = ValueAxis::new(options, &scale)?;
            Ok(Arrangement { layout, traces, scale, values })
        };
        let mut parts = arrange(options.units_length)?;
        if let Some(length) = parts.values.length_needed(options, parts.layout.label_room) {
            parts = arrange(Some(length))?;
        }
        let Arrangement { layout, traces, scale, values } = parts;

        let mut svg = Svg::new(options, layout.width, layout.height);
        frame::background(&mut svg, options, &layout);
        // The grid lies over the areas, which would hide it, and under the lines, which it would break.
        let first_line = traces.draw_areas(&mut svg, options, &scale);
        if !options.only_graph {
            time_axis::draw(&mut svg, options, &layout);
            values.draw(&mut svg, options, &layout);
            frame::axes(&mut svg, options, &layout);
        }
        traces.draw_from(first_line, &mut svg, options, &scale);
        plots::draw_rules(self, &mut svg, &scale);
        if !options.only_graph {
            frame::captions(&mut svg, options, &layout);
        }
        let legend = legend.draw(&mut svg, options, layout.legend);
        Ok(Picture {
            svg: svg.finish(),
            width: layout.width as u32,
            height: layout.height as u32,
            plot: layout.plot,
            range: (scale.low, scale.high),
            legend,
        })
    }
}
