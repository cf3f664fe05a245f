//! From our SVG to PNG, with a font that is part of the program.

use anyhow::{Context, Result, bail};
use pollard_graph::Picture;
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, Font, FontData, FontKey, FontResolver};

/// Each takes four bytes, twice over while it is encoded.
const MAX_PIXELS: f64 = 40e6;

/// Answers every request with DejaVu Sans Mono. The linker leaves out the crate's other faces.
struct OneFont;

impl FontResolver for OneFont {
    fn select_font(&self, _: &Font) -> Option<FontKey> {
        Some(FontKey(0))
    }

    fn select_fallback(&self, _: char, _: &Font, _: &[FontKey]) -> Option<FontKey> {
        None
    }

    fn load(&self, _: FontKey) -> Option<FontData> {
        Some(FontData::new(dejavu::sans_mono::regular(), 0))
    }
}

pub fn render(picture: &Picture, zoom: f64) -> Result<Vec<u8>> {
    let [width, height] =
        [picture.width, picture.height].map(|side| (f64::from(side) * zoom).floor().max(1.0));
    if width * height > MAX_PIXELS {
        bail!("a PNG of {width}x{height} has more than {MAX_PIXELS} pixels");
    }
    let resolvers = usvg::Resolvers { font: &OneFont, ..usvg::Resolvers::default() };
    let tree = usvg::Tree::from_str(&picture.svg, &usvg::Options::default(), &resolvers)?;
    let mut pixmap = Pixmap::new(width as u32, height as u32).context("the image is too large")?;
    resvg::render(&tree, Transform::identity(), &mut pixmap.as_mut());
    Ok(pixmap.encode_png()?)
}
