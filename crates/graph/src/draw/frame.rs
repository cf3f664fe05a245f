//! What surrounds the data: background, border, axes, title and captions.

use super::Rectangle;
use super::layout::Layout;
use super::svg::{Anchor, Path, Stroke, Svg};
use super::text::{Font, MIN_SHRINK, shown, title_lines};
use crate::Options;
use crate::options::Side;

pub(super) fn background(svg: &mut Svg, options: &Options, layout: &Layout) {
    let palette = options.palette;
    let width = layout.width;
    let height = layout.height;
    svg.fill(
        "back",
        &Path::rectangle(Rectangle { left: 0.0, top: 0.0, width, height }),
        palette.back,
    );
    svg.fill("canvas", &Path::rectangle(layout.plot), palette.canvas);
    if options.only_graph || options.border == 0.0 {
        return;
    }
    let near = options.border;
    let far_x = width - options.border;
    let far_y = height - options.border;
    let bevel = |outer, inner| {
        Path::of([(0.0, height), outer, (width, 0.0), (far_x, near), inner, (near, far_y)])
    };
    svg.fill("shade", &bevel((0.0, 0.0), (near, near)), palette.shade_a);
    svg.fill("shade", &bevel((width, height), (far_x, far_y)), palette.shade_b);
}

pub(super) fn axes(svg: &mut Svg, options: &Options, layout: &Layout) {
    let plot = layout.plot;
    let left = plot.left - 0.5;
    let bottom = plot.bottom() + 0.5;
    let right = plot.right() + 0.5;
    let top = plot.top;
    let mut lines = Path::default();
    let mut arrows = Path::default();
    lines.through([(left - 3.0, bottom), (right + 3.0, bottom)]);
    arrows.through([
        (right + 2.0, bottom - 3.0),
        (right + 7.0, bottom),
        (right + 2.0, bottom + 3.0),
    ]);
    for x in [left].into_iter().chain(options.right_mapping.map(|_| right)) {
        lines.through([(x, bottom + 3.0), (x, top - 3.0)]);
        arrows.through([(x - 3.0, top - 2.0), (x, top - 7.0), (x + 3.0, top - 2.0)]);
    }
    svg.stroke("axis", &lines, Stroke::solid(options.palette.axis, 1.0));
    svg.fill("arrow", &arrows, options.palette.arrow);
}

/// Each shrinks if it would not fit.
pub(super) fn captions(svg: &mut Svg, options: &Options, layout: &Layout) {
    let fonts = options.fonts;
    let plot = layout.plot;
    let margin = options.border + 2.0;
    let room = |middle: f64, whole: f64| 2.0 * (middle.min(whole - middle) - margin);

    let middle = match options.legend {
        Some(Side::West | Side::East) => plot.left + plot.width / 2.0,
        _ => layout.width / 2.0,
    };
    for (index, line) in title_lines(&options.title).enumerate() {
        let line = shown(line, options.markup);
        let baseline = (fonts.title * 1.6 * (index + 1) as f64 + 5.0).round();
        let font = Font::new(fonts.title).fitting(&line, room(middle, layout.width));
        svg.text((middle, baseline), font, Anchor::Middle, &line);
    }

    let font = Font::new(fonts.unit);
    let right_room = if options.right_mapping.is_some() { layout.label_room } else { 0.0 };
    for (axis, baseline) in [
        (&options.left_axis, plot.left - layout.label_room),
        (&options.right_axis, plot.right() + right_room + font.ascent + 2.0),
    ] {
        axis_caption(svg, layout, margin, font, baseline, &shown(&axis.label, options.markup));
    }

    let text = shown(&options.watermark, options.markup);
    let font = Font::new(fonts.watermark).fitting(&text, layout.width - 2.0 * margin);
    let position = (layout.width / 2.0, layout.height - margin - font.descent);
    svg.colored_text(position, font, Anchor::Middle, &text, options.palette.font.with_alpha(0x66));
}

/// Upward text that keeps clear of the title and the legend, in two lines if one would be too small.
fn axis_caption(svg: &mut Svg, layout: &Layout, margin: f64, font: Font, x: f64, text: &str) {
    let top = layout.clear_top.max(margin);
    let bottom = layout.clear_bottom.min(layout.height - margin);
    let room = (bottom - top).max(1.0);
    let spaces = text.match_indices(' ').map(|(at, _)| at);
    let (font, lines) = match spaces.min_by_key(|at| at.abs_diff(text.len() / 2)) {
        Some(at) if font.width(text) * MIN_SHRINK > room => {
            let font = font.scaled(MIN_SHRINK);
            (font, vec![(x - font.em() * 0.7, &text[..at]), (x + font.em() * 0.4, &text[at + 1..])])
        }
        _ => (font, vec![(x, text)]),
    };
    let font = lines.iter().fold(font, |font, (_, line)| font.fitting(line, room));
    let reach = lines.iter().map(|(_, line)| font.width(line) / 2.0).fold(0.0, f64::max);
    let middle = (layout.plot.top + layout.plot.height / 2.0).min(bottom - reach).max(top + reach);
    for (x, line) in lines {
        svg.text((x, middle), font, Anchor::Upward, line);
    }
}
