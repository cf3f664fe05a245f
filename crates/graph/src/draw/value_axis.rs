//! The horizontal grid lines and their labels, on the left and the right.

use jiff::tz::TimeZone;

use super::layout::Layout;
use super::scale::Scale;
use super::svg::{Anchor, Path, Stroke, Svg};
use super::text::{Font, MIN_SHRINK};
use crate::number::{self, Prefix};
use crate::options::{AxisFormat, Grid};
use crate::{Options, Result, time};

/// The distance from a label to the plot, and to whatever lies on its other side.
const CLEARANCE: (f64, f64) = (6.0, 3.0);
/// The least pixels between two lines of the grid.
const MIN_LINE_GAP: f64 = 2.0;

/// The horizontal grid lines and their labels.
#[derive(Default)]
pub(super) struct ValueAxis {
    /// Heights in the image.
    minor: Vec<f64>,
    major: Vec<f64>,
    /// One for each major line.
    left: Vec<String>,
    right: Vec<String>,
}

#[derive(Default)]
struct Marks {
    minor: Vec<f64>,
    labelled: Vec<f64>,
    /// The labels are round numbers across decades rather than evenly spaced.
    decades: bool,
}

impl ValueAxis {
    pub fn new(options: &Options, scale: &Scale) -> Result<Self> {
        if options.only_graph || matches!(options.y_grid, Grid::Hidden) {
            return Ok(Self::default());
        }
        let size = scale.low.abs().max(scale.high.abs());
        let prefix = match options.units_exponent {
            Some(exponent) => Prefix::new(exponent.div_euclid(3), options.base),
            None if size / scale.prefix.factor >= 10_000.0 => Prefix::of(size, options.base),
            None => scale.prefix,
        };
        let label_gap = Font::new(options.fonts.axis).height() + 2.0;
        let logarithmic = scale.logarithmic.then(|| decade_marks(scale, label_gap));
        let marks = logarithmic.filter(|marks| marks.labelled.len() >= 2);
        let marks = marks.unwrap_or_else(|| even_marks(options, scale, prefix.factor, label_gap));

        let right = match options.right_mapping {
            Some((factor, shift)) => {
                let values: Vec<_> =
                    marks.labelled.iter().map(|value| value * factor + shift).collect();
                let prefix = Prefix::of(
                    values.iter().fold(0.0, |size, value| value.abs().max(size)),
                    options.base,
                );
                labels(options, &options.right_axis.format, &values, prefix, marks.decades)?
            }
            None => Vec::new(),
        };
        let left =
            labels(options, &options.left_axis.format, &marks.labelled, prefix, marks.decades)?;
        let heights = |values: &[f64]| values.iter().map(|&value| scale.y(value)).collect();
        Ok(Self { minor: heights(&marks.minor), major: heights(&marks.labelled), left, right })
    }

    fn longest(&self) -> &str {
        self.left
            .iter()
            .chain(&self.right)
            .max_by_key(|label| label.chars().count())
            .map_or("", |label| label)
    }

    /// The characters to allow for, if the labels would be unreadably small within `room`.
    pub fn length_needed(&self, options: &Options, room: f64) -> Option<i64> {
        let width = Font::new(options.fonts.axis).width(self.longest());
        (width * MIN_SHRINK > room - CLEARANCE.0 - CLEARANCE.1)
            .then(|| self.longest().chars().count() as i64)
    }

    pub fn draw(&self, svg: &mut Svg, options: &Options, layout: &Layout) {
        let plot = layout.plot;
        let lines = |heights: &[f64]| {
            let mut path = Path::default();
            for y in heights.iter().map(|&y| if options.grid_fit { y.round() + 0.5 } else { y }) {
                path.through([(plot.left, y), (plot.right(), y)]);
            }
            path
        };
        draw_grid(svg, options, &lines(&self.minor), &lines(&self.major));
        let font = Font::new(options.fonts.axis)
            .fitting(self.longest(), layout.label_room - CLEARANCE.0 - CLEARANCE.1);
        for (labels, x, anchor) in [
            (&self.left, plot.left - CLEARANCE.0, Anchor::End),
            (&self.right, plot.right() + CLEARANCE.0, Anchor::Start),
        ] {
            for (label, y) in labels.iter().zip(&self.major) {
                svg.text((x, (y + font.figure_height() / 2.0).round()), font, anchor, label);
            }
        }
    }
}

pub(super) fn draw_grid(svg: &mut Svg, options: &Options, minor: &Path, major: &Path) {
    let stroke =
        |color, width| Stroke { dashes: &options.grid_dash, ..Stroke::solid(color, width) };
    svg.stroke("grid", minor, stroke(options.palette.grid, 0.4));
    svg.stroke("mgrid", major, stroke(options.palette.major_grid, 0.7));
}

/// The multiples of `step` on the scale, each with its number.
fn multiples(scale: &Scale, step: f64) -> impl Iterator<Item = (i64, f64)> {
    let first = (scale.low / step - 1e-9).ceil() as i64;
    let last = (scale.high / step + 1e-9).floor() as i64;
    (first..=last)
        .take(scale.plot.height as usize + 1)
        .map(move |number| (number, number as f64 * step))
}

/// Lines at multiples of 1, 2 or 5, or of the given step, with labels that keep their distance.
fn even_marks(options: &Options, scale: &Scale, unit: f64, label_gap: f64) -> Marks {
    let per_pixel = (scale.high - scale.low) / scale.plot.height;
    let (step, factor) = match options.y_grid {
        Grid::Given((step, factor)) if step >= per_pixel * MIN_LINE_GAP => {
            let crowding = (label_gap * 0.7 * per_pixel / (step * factor as f64)).ceil() as i64;
            (step, factor.saturating_mul(crowding.max(1)))
        }
        _ => {
            // A tall plot looks better with more air between its labels.
            let wanted = label_gap
                .max(scale.plot.height.sqrt() * 1.6)
                .min(label_gap.max(scale.plot.height / 2.5));
            let least = wanted * per_pixel / unit;
            let decade = 10f64.powf(least.log10().floor());
            let fits = |(size, _): &(f64, i64)| size * decade >= least * (1.0 - 1e-9);
            let (size, parts) =
                [(1.0, 5), (2.0, 4), (5.0, 5)].into_iter().find(fits).unwrap_or((10.0, 5));
            let label_step = size * decade * unit;
            let parts = [parts, if size == 5.0 { 1 } else { 2 }]
                .into_iter()
                .find(|&parts| label_step / parts as f64 >= 7.0 * per_pixel);
            (label_step / parts.unwrap_or(1) as f64, parts.unwrap_or(1))
        }
    };
    let mut marks = Marks::default();
    for (number, value) in multiples(scale, step) {
        if number % factor == 0 { &mut marks.labelled } else { &mut marks.minor }.push(value);
    }
    marks
}

fn decade_marks(scale: &Scale, label_gap: f64) -> Marks {
    let first = scale.low.log10().floor() as i32;
    let last = scale.high.log10().ceil() as i32;
    let decade_height = scale.plot.height / (scale.high.log10() - scale.low.log10());
    let every = (label_gap / decade_height).ceil().max(1.0) as i32;
    let labelled: &[i32] =
        if decade_height * 2f64.log10() >= label_gap { &[1, 2, 5] } else { &[1] };
    let drawn = if decade_height * (10f64 / 9.0).log10() >= 1.0 { 9 } else { 1 };
    let mut marks = Marks { decades: true, ..Marks::default() };
    for exponent in first..=last {
        for digit in 1..=drawn {
            let value = f64::from(digit) * 10f64.powi(exponent);
            if !(scale.contains(value * (1.0 + 1e-9)) || scale.contains(value * (1.0 - 1e-9))) {
                continue;
            }
            if labelled.contains(&digit) && exponent % every == 0 {
                marks.labelled.push(value);
            } else if decade_height >= MIN_LINE_GAP {
                marks.minor.push(value);
            }
        }
    }
    marks
}

fn labels(
    options: &Options,
    format: &AxisFormat,
    values: &[f64],
    prefix: Prefix,
    decades: bool,
) -> Result<Vec<String>> {
    let scaled = |value: f64| value / prefix.factor;
    let decimals = decimals(&values.iter().copied().map(scaled).collect::<Vec<_>>());
    let scientific =
        |value: f64, decimals| pollard_rrd::number::Scientific(value, decimals).to_string();
    let label = |&value: &f64| {
        let text = match format {
            AxisFormat::Number(format) => format.apply(value, ""),
            AxisFormat::Timestamp(pattern) => time::format(pattern, value as i64, &TimeZone::UTC),
            AxisFormat::Duration(pattern) => number::duration(pattern, value)?,
            AxisFormat::Automatic if decades && options.si_units => {
                let prefix = Prefix::of(value * (1.0 + 1e-9), 1000.0);
                format!("{:.0} {}", value / prefix.factor, prefix.symbol())
            }
            AxisFormat::Automatic if decades => scientific(value, 0),
            AxisFormat::Automatic if prefix.symbol() == "?" || scaled(value).abs() >= 1e15 => {
                scientific(value, 2)
            }
            AxisFormat::Automatic if value == 0.0 => "0".into(),
            AxisFormat::Automatic => format!("{:.decimals$} {}", scaled(value), prefix.symbol()),
        };
        Ok(text.trim().into())
    };
    values.iter().map(label).collect()
}

/// The fewest decimals that show each of the evenly spaced `values` to a hundredth of their spacing.
fn decimals(values: &[f64]) -> usize {
    let spacing = match values {
        [first, second, ..] => (second - first).abs(),
        _ => values.first().map_or(1.0, |value| value.abs()),
    };
    let is_enough = |decimals: &usize| {
        let scale = 10f64.powi(*decimals as i32);
        values
            .iter()
            .all(|value| ((value * scale).round() / scale - value).abs() <= spacing / 100.0)
    };
    (0..9).find(is_enough).unwrap_or(9)
}
