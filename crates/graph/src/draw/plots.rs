//! Lines, areas, ticks and rules. An unknown value leaves a gap.

use std::ops::Range;

use super::scale::Scale;
use super::svg::{Path, Stroke, Svg};
use super::{Rectangle, time_axis};
use crate::script::{Plot, Shape};
use crate::{Options, Report, Result, invalid};

/// The most points in one picture: its lines, areas and ticks times its width.
const MAX_POINTS: usize = 5_000_000;

/// A plot's value at each pixel.
struct Trace<'a> {
    plot: &'a Plot,
    /// With what it stands on added.
    tops: Vec<f64>,
    /// What it stands on; NaN for the axis.
    bases: Vec<f64>,
}

/// The plots of a graph, sampled for the width of the image.
pub(super) struct Traces<'a>(Vec<Trace<'a>>);

impl<'a> Traces<'a> {
    pub fn sample(report: &'a Report, width: usize) -> Result<Self> {
        let options = &report.graph.options;
        let plots =
            || {
                report.graph.script.plots().filter(|plot| {
                    !matches!(plot.shape, Shape::HorizontalRule | Shape::VerticalRule)
                })
            };
        if plots().count() * width > MAX_POINTS {
            return Err(invalid!(
                "more than {MAX_POINTS} points would be drawn; use fewer lines or less width"
            ));
        }
        let per_pixel = (options.end - options.start) as f64 / width as f64;
        let time = |pixel: usize| (options.start as f64 + per_pixel * pixel as f64) as i64;
        let mut pile = vec![f64::NAN; width];
        let traces = plots().map(|plot| {
            let mut tops: Vec<_> =
                (0..width).map(|pixel| report.data.value(plot.value, time(pixel))).collect();
            if matches!(plot.shape, Shape::Tick { .. }) {
                return Trace { plot, tops, bases: Vec::new() };
            }
            if !plot.stack {
                pile.fill(f64::NAN);
            }
            let bases = pile.clone();
            for (top, below) in tops.iter_mut().zip(&mut pile).filter(|(top, _)| !top.is_nan()) {
                *top += if below.is_nan() { 0.0 } else { *below };
                *below = *top;
            }
            Trace { plot, tops, bases }
        });
        Ok(Self(traces.collect()))
    }

    /// The least and the greatest value that the axis should show.
    pub fn extent(&self, positive_only: bool) -> Option<(f64, f64)> {
        let scaled = self.0.iter().filter(|trace| {
            !trace.plot.skip_scale && !matches!(trace.plot.shape, Shape::Tick { .. })
        });
        let values = scaled
            .flat_map(|trace| &trace.tops)
            .filter(|top| top.is_finite() && (!positive_only || **top > 0.0));
        values
            .map(|&value| (value, value))
            .reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
    }

    /// Draws up to the last area, and returns how many traces that was.
    pub fn draw_areas(&self, svg: &mut Svg, options: &Options, scale: &Scale) -> usize {
        let last = self.0.iter().rposition(|trace| !matches!(trace.plot.shape, Shape::Line { .. }));
        let count = last.map_or(0, |last| last + 1);
        self.0[..count].iter().for_each(|trace| trace.draw(svg, options, scale));
        count
    }

    pub fn draw_from(&self, first: usize, svg: &mut Svg, options: &Options, scale: &Scale) {
        self.0[first..].iter().for_each(|trace| trace.draw(svg, options, scale));
    }
}

pub(super) fn stroke_of(plot: &Plot) -> Stroke<'_> {
    let width = if let Shape::Line { width } = plot.shape { width } else { 1.0 };
    Stroke { color: plot.color, width, dashes: &plot.dashes, dash_offset: plot.dash_offset }
}

/// The stretches of pixels at which `is_drawn` holds.
fn runs(values: &[f64], is_drawn: impl Fn(f64) -> bool) -> Vec<Range<usize>> {
    let mut start = 0;
    let stretches = values.chunk_by(|a, b| is_drawn(*a) == is_drawn(*b)).map(|stretch| {
        start += stretch.len();
        start - stretch.len()..start
    });
    stretches.filter(|run| is_drawn(values[run.start])).collect()
}

/// The outline over `run`: a level step for each pixel, or slopes between their middles.
fn outline(
    run: Range<usize>,
    left: f64,
    sloped: bool,
    y: impl Fn(usize) -> f64,
) -> Vec<(f64, f64)> {
    let x = |pixel: usize| left + pixel as f64;
    if !sloped {
        return run.flat_map(|pixel| [(x(pixel), y(pixel)), (x(pixel + 1), y(pixel))]).collect();
    }
    let first = (x(run.start), y(run.start));
    let last = (x(run.end), y(run.end - 1));
    [first].into_iter().chain(run.map(|pixel| (x(pixel) + 0.5, y(pixel)))).chain([last]).collect()
}

impl Trace<'_> {
    fn draw(&self, svg: &mut Svg, options: &Options, scale: &Scale) {
        let area = scale.plot;
        let color = self.plot.color;
        let known = runs(&self.tops, |value| !value.is_nan());
        let mut path = Path::default();
        match self.plot.shape {
            Shape::Line { width } => {
                // A line of odd width is sharp when it runs through the middle of pixels.
                let half = if options.grid_fit && !options.slope_mode {
                    width.round() % 2.0 / 2.0
                } else {
                    0.0
                };
                let snap = |y: f64| {
                    if options.grid_fit && !options.slope_mode { y.round() - half } else { y }
                };
                for run in known {
                    path.through(outline(run, area.left - half, options.slope_mode, |pixel| {
                        snap(scale.y(self.tops[pixel]))
                    }));
                }
                let draw = |svg: &mut Svg| svg.stroke("line", &path, stroke_of(self.plot));
                match self.tops.iter().any(|&top| top.is_finite() && !scale.contains(top)) {
                    true => svg.clipped(
                        Rectangle { top: area.top - 1.0, height: area.height + 2.0, ..area },
                        draw,
                    ),
                    false => draw(svg),
                }
            }
            Shape::Area { fade } => {
                let y = |value: f64| {
                    let y = scale
                        .y(if value.is_nan() { 0.0 } else { value })
                        .clamp(area.top, area.bottom());
                    if options.grid_fit && !options.slope_mode { y.round() } else { y }
                };
                for run in known {
                    let edge =
                        |values: &[f64]| {
                            outline(run.clone(), area.left, options.slope_mode, |pixel| {
                                y(values[pixel])
                            })
                        };
                    path.through(
                        edge(&self.tops).into_iter().chain(edge(&self.bases).into_iter().rev()),
                    );
                }
                match fade {
                    Some(fade) => svg.fill_fading(&path, color, fade),
                    None => svg.fill("area", &path, color),
                }
            }
            Shape::Tick { fraction } => {
                let height = fraction.abs().min(1.0) * area.height;
                let top = if fraction < 0.0 { area.top } else { area.bottom() - height };
                for run in runs(&self.tops, |value| !value.is_nan() && value != 0.0) {
                    path.add_rectangle(Rectangle {
                        left: area.left + run.start as f64,
                        top,
                        width: run.len() as f64,
                        height,
                    });
                }
                svg.fill("tick", &path, color);
            }
            Shape::HorizontalRule | Shape::VerticalRule => {}
        }
    }
}

pub(super) fn draw_rules(report: &Report, svg: &mut Svg, scale: &Scale) {
    let options = &report.graph.options;
    let area = scale.plot;
    for plot in report.graph.script.plots() {
        let ends = match plot.shape {
            Shape::HorizontalRule => Some(report.data.value(plot.value, 0))
                .filter(|&value| scale.contains(value))
                .map(|value| {
                    let y = scale.y(value).round() + 0.5;
                    [(area.left, y), (area.right(), y)]
                }),
            Shape::VerticalRule => report
                .data
                .time(plot.value)
                .filter(|time| (options.start..=options.end).contains(time))
                .map(|time| {
                    let x = time_axis::x(options, area, time).round() - 0.5;
                    [(x, area.bottom()), (x, area.top)]
                }),
            _ => None,
        };
        svg.stroke("rule", &Path::of(ends.into_iter().flatten()), stroke_of(plot));
    }
}
