//! Writing SVG. Text goes through [`Svg::text`], which escapes it; all else is numbers.

use std::fmt::{self, Write};

use super::Rectangle;
use super::text::Font;
use crate::escape::Xml;
use crate::{Color, Options};

/// An SVG document that is being written.
pub(super) struct Svg {
    out: String,
    font_color: Color,
    gradients: usize,
}

/// The outline of one or more shapes.
#[derive(Default)]
pub(super) struct Path {
    data: String,
    at: (f64, f64),
}

/// How a line is drawn.
#[derive(Clone, Copy)]
pub(super) struct Stroke<'a> {
    pub color: Color,
    pub width: f64,
    pub dashes: &'a [f64],
    pub dash_offset: f64,
}

impl Stroke<'_> {
    pub fn solid(color: Color, width: f64) -> Self {
        Self { color, width, dashes: &[], dash_offset: 0.0 }
    }
}

/// Which part of a text stands at its position.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// Centred, and reading from the bottom up.
    Upward,
}

/// A length, to a hundredth of a pixel.
struct Px(f64);

impl Px {
    fn push(&self, out: &mut impl Write) -> fmt::Result {
        let hundredths = (self.0 * 100.0).round() as i64;
        if hundredths < 0 {
            out.write_char('-')?;
        }
        let whole = hundredths.unsigned_abs() / 100;
        let fraction = hundredths.unsigned_abs() % 100;
        out.write_str(itoa::Buffer::new().format(whole))?;
        if fraction == 0 {
            return Ok(());
        }
        out.write_char('.')?;
        out.write_str(itoa::Buffer::new().format(100 + fraction)[1..].trim_end_matches('0'))
    }
}

impl fmt::Display for Px {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.push(out)
    }
}

/// The attributes that give `fill` or `stroke` a colour.
struct Paint(&'static str, Color);

impl fmt::Display for Paint {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self(property, color) = self;
        write!(out, " {property}=\"#{:06x}\"", color.0 >> 8)?;
        let property = property.trim_end_matches("-color");
        match color.alpha() {
            255 => Ok(()),
            alpha => write!(out, " {property}-opacity=\"{}\"", Px(f64::from(alpha) / 255.0)),
        }
    }
}

impl Path {
    fn command(&mut self, letter: char, numbers: &[f64]) {
        for (index, &number) in numbers.iter().enumerate() {
            self.data.push(if index == 0 { letter } else { ' ' });
            // Writing to a string cannot fail.
            let _ = Px(number).push(&mut self.data);
        }
    }

    pub fn move_to(&mut self, x: f64, y: f64) {
        self.command('M', &[x, y]);
        self.at = (x, y);
    }

    pub fn line_to(&mut self, x: f64, y: f64) {
        match (x == self.at.0, y == self.at.1) {
            (true, true) => {}
            (true, false) => self.command('V', &[y]),
            (false, true) => self.command('H', &[x]),
            (false, false) => self.command('L', &[x, y]),
        }
        self.at = (x, y);
    }

    /// Adds a shape through `points`.
    pub fn through(&mut self, points: impl IntoIterator<Item = (f64, f64)>) {
        let mut points = points.into_iter().peekable();
        if let Some((x, y)) = points.next() {
            self.move_to(x, y);
        }
        while let Some((x, y)) = points.next() {
            let is_on_the_way = y == self.at.1
                && points
                    .peek()
                    .is_some_and(|next| next.1 == y && (next.0 - x) * (x - self.at.0) >= 0.0);
            if !is_on_the_way {
                self.line_to(x, y);
            }
        }
    }

    pub fn of(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut path = Self::default();
        path.through(points);
        path
    }

    pub fn add_rectangle(&mut self, area: Rectangle) {
        let left = area.left;
        let top = area.top;
        let right = area.right();
        let bottom = area.bottom();
        self.through([(left, top), (right, top), (right, bottom), (left, bottom)]);
        self.data.push('Z');
    }

    pub fn rectangle(area: Rectangle) -> Self {
        let mut path = Self::default();
        path.add_rectangle(area);
        path
    }
}

impl Svg {
    pub fn new(options: &Options, width: f64, height: f64) -> Self {
        let mut svg = Self {
            out: String::with_capacity(16 << 10),
            font_color: options.palette.font,
            gradients: 0,
        };
        svg.put(format_args!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}\" height=\"{}\" \
             viewBox=\"0 0 {width} {height}\" xml:space=\"preserve\" stroke-linejoin=\"round\" \
             font-family=\"'DejaVu Sans Mono',Menlo,'Liberation Mono',monospace\"{}{}>\n",
            Px(width * options.zoom),
            Px(height * options.zoom),
            if options.smooth_shapes { "" } else { " shape-rendering=\"crispEdges\"" },
            if options.smooth_text { "" } else { " text-rendering=\"optimizeSpeed\"" },
        ));
        svg.put(format_args!(
            "<style>text{{white-space:pre}}{}</style>\n",
            Xml(options.stylesheet.unwrap_or(""))
        ));
        svg
    }

    fn put(&mut self, text: fmt::Arguments) {
        // Writing to a string cannot fail.
        let _ = self.out.write_fmt(text);
    }

    pub fn finish(self) -> String {
        self.out + "</svg>\n"
    }

    pub fn fill(&mut self, class: &str, path: &Path, color: Color) {
        if color.alpha() > 0 && !path.data.is_empty() {
            self.put(format_args!(
                "<path class=\"{class}\"{} d=\"{}\"/>\n",
                Paint("fill", color),
                path.data
            ));
        }
    }

    pub fn fill_fading(&mut self, path: &Path, top: Color, bottom: Color) {
        self.gradients += 1;
        let id = self.gradients;
        let top = Paint("stop-color", top);
        let bottom = Paint("stop-color", bottom);
        self.put(format_args!(
            "<linearGradient id=\"fade{id}\" x2=\"0\" y2=\"1\"><stop{top}/><stop offset=\"1\"{bottom}/></linearGradient>\n\
             <path class=\"area\" fill=\"url(#fade{id})\" d=\"{}\"/>\n",
            path.data
        ));
    }

    pub fn stroke(&mut self, class: &str, path: &Path, stroke: Stroke) {
        if stroke.color.alpha() == 0 || path.data.is_empty() {
            return;
        }
        let paint = Paint("stroke", stroke.color);
        let width = Px(stroke.width);
        self.put(format_args!(
            "<path class=\"{class}\" fill=\"none\"{paint} stroke-width=\"{width}\""
        ));
        // Finer dashes than these look solid, and take long to draw.
        if stroke.dashes.iter().sum::<f64>() >= 1.0 && stroke.dashes.get(1) != Some(&0.0) {
            let lengths: Vec<_> =
                stroke.dashes.iter().map(|&length| Px(length.abs()).to_string()).collect();
            let lengths = lengths.join(" ");
            let offset = Px(stroke.dash_offset);
            self.put(format_args!(
                " stroke-dasharray=\"{lengths}\" stroke-dashoffset=\"{offset}\""
            ));
        }
        self.put(format_args!(" d=\"{}\"/>\n", path.data));
    }

    /// Draws what `draw` draws, but only within `area`.
    pub fn clipped(&mut self, area: Rectangle, draw: impl FnOnce(&mut Self)) {
        let id = self.out.len();
        let outline = Path::rectangle(area).data;
        self.put(format_args!("<clipPath id=\"c{id}\"><path d=\"{outline}\"/></clipPath><g clip-path=\"url(#c{id})\">\n"));
        draw(self);
        self.out += "</g>\n";
    }

    /// `y` is the baseline.
    pub fn text(&mut self, position: (f64, f64), font: Font, anchor: Anchor, text: &str) {
        self.colored_text(position, font, anchor, text, self.font_color);
    }

    pub fn colored_text(
        &mut self,
        (x, y): (f64, f64),
        font: Font,
        anchor: Anchor,
        text: &str,
        color: Color,
    ) {
        if text.trim().is_empty() {
            return;
        }
        let x = Px(x);
        let y = Px(y);
        let size = Px(font.em());
        let paint = Paint("fill", color);
        self.put(format_args!(
            "<text class=\"font\" x=\"{x}\" y=\"{y}\" font-size=\"{size}\"{paint}"
        ));
        match anchor {
            Anchor::Start => {}
            Anchor::Middle => self.out += " text-anchor=\"middle\"",
            Anchor::End => self.out += " text-anchor=\"end\"",
            Anchor::Upward => {
                self.put(format_args!(" text-anchor=\"middle\" transform=\"rotate(-90 {x} {y})\""))
            }
        }
        self.put(format_args!(">{}</text>\n", Xml(text)));
    }
}
