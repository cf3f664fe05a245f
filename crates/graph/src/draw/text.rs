//! The measures of text. All of it is monospaced, so no font has to be read.

use std::borrow::Cow;

/// Text shrinks to this fraction before room is made for it in another way.
pub(super) const MIN_SHRINK: f64 = 0.72;

/// The advance, ascent and descent of DejaVu Sans Mono, in ems. Menlo and Liberation Mono are as wide.
const ADVANCE: f64 = 0.602;
const ASCENT: f64 = 0.928;
const DESCENT: f64 = 0.236;

/// A font at one size, measured in whole pixels as rrdtool's hinted text is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Font {
    /// The width of a character.
    pub cell: f64,
    pub ascent: f64,
    pub descent: f64,
}

impl Font {
    pub fn new(points: f64) -> Self {
        // rrdtool draws at 100 pixels to the inch.
        let em = points * 100.0 / 72.0;
        Self {
            cell: (em * ADVANCE).round().max(1.0),
            ascent: (em * ASCENT).ceil(),
            descent: (em * DESCENT).ceil(),
        }
    }

    /// The size in pixels at which a character fills its cell.
    pub fn em(self) -> f64 {
        self.cell / ADVANCE
    }

    pub fn height(self) -> f64 {
        self.ascent + self.descent
    }

    /// The height of a digit or a capital.
    pub fn figure_height(self) -> f64 {
        self.em() * 0.73
    }

    pub fn width(self, text: &str) -> f64 {
        text.chars().count() as f64 * self.cell
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { cell: self.cell * factor, ..self }
    }

    /// Smaller, if `text` would be wider than `room`.
    pub fn fitting(self, text: &str, room: f64) -> Self {
        self.scaled((room.max(1.0) / self.width(text)).min(1.0))
    }
}

/// `text` as it is shown: with `markup`, Pango's tags are removed and its entities undone.
pub(super) fn shown(text: &str, markup: bool) -> Cow<'_, str> {
    if !markup {
        return text.into();
    }
    let mut pieces = text.split('<');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    plain.extend(pieces.map(|piece| piece.split_once('>').map_or(piece, |(_, after)| after)));
    let entities =
        [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&apos;", "'"), ("&amp;", "&")];
    entities
        .iter()
        .fold(plain, |plain, (entity, character)| plain.replace(entity, character))
        .into()
}

/// The lines of a title.
pub(super) fn title_lines(title: &str) -> impl Iterator<Item = &str> {
    title.split("<br/>").flat_map(|part| part.split("\\n")).flat_map(|part| part.split('\n'))
}

/// Breaks `text` into lines of at most `length` characters, at spaces where it can.
pub(super) fn wrap(mut text: &str, length: usize) -> Vec<&str> {
    let mut lines = Vec::new();
    while let Some((limit, _)) = text.char_indices().nth(length.max(1)) {
        let end = text[..limit].rfind(' ').filter(|&space| space > limit / 2).unwrap_or(limit);
        lines.push(&text[..end]);
        text = text[end..].trim_start_matches(' ');
    }
    lines.push(text);
    lines
}
