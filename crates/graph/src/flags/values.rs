//! The values of options that have a syntax of their own.

use std::ops::RangeInclusive;

use crate::options::{Every, Fonts, Format, Palette, TimeGrid, TimeUnit};
use crate::{Color, Export, Result, invalid, number};

pub(super) fn within<T: PartialOrd + std::fmt::Display>(
    name: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<T> {
    match range.contains(&value) {
        true => Ok(value),
        false => Err(invalid!("--{name} must lie between {} and {}", range.start(), range.end())),
    }
}

pub(super) fn pair(text: &str) -> Option<[f64; 2]> {
    let (first, second) = text.split_once(':')?;
    Some([number::parse(first)?, number::parse(second)?])
        .filter(|pair| pair.iter().all(|n| n.is_finite()))
}

pub(super) fn format(name: &str) -> Result<Format> {
    Ok(match name {
        "PNG" => Format::Png,
        "SVG" => Format::Svg,
        "XML" | "XMLENUM" => {
            Format::Export(Export::Xml { times: true, numbered: name == "XMLENUM" })
        }
        "JSON" | "JSONTIME" => Format::Export(Export::Json { times: name == "JSONTIME" }),
        "CSV" => Format::Export(Export::Separated(',')),
        "TSV" => Format::Export(Export::Separated('\t')),
        "SSV" => Format::Export(Export::Separated(';')),
        "PDF" | "EPS" => {
            return Err(invalid!("--imgformat {name} is not drawn; use SVG and convert it"));
        }
        _ => return Err(invalid!("unsupported graphics format '{name}'")),
    })
}

pub(super) fn time_grid(text: &str) -> Result<TimeGrid> {
    let malformed = || invalid!("invalid x-grid format");
    let fields: Vec<_> = text.splitn(8, ':').collect();
    let [.., span, format] = <[&str; 8]>::try_from(fields.as_slice()).map_err(|_| malformed())?;
    let count = |text: &str| {
        text.parse::<i32>().ok().map(i64::from).filter(|count| *count >= 0).ok_or_else(malformed)
    };
    let every = |at: usize| {
        let unit = match fields[at] {
            "SECOND" => TimeUnit::Second,
            "MINUTE" => TimeUnit::Minute,
            "HOUR" => TimeUnit::Hour,
            "DAY" => TimeUnit::Day,
            "WEEK" => TimeUnit::Week,
            "MONTH" => TimeUnit::Month,
            "YEAR" => TimeUnit::Year,
            other => return Err(invalid!("unknown keyword {other}")),
        };
        Ok(Every(count(fields[at + 1])?.max(1), unit))
    };
    Ok(TimeGrid {
        minor: every(0)?,
        major: every(2)?,
        label: every(4)?,
        span: count(span)?,
        format: format.into(),
    })
}

pub(super) fn color(palette: &mut Palette, text: &str) -> Result<()> {
    let (name, hex) = text.split_once('#').ok_or(invalid!("invalid color def format"))?;
    let color = Color::parse(hex).ok_or(invalid!("the color format is #RRGGBB[AA]"))?;
    *match name {
        "BACK" => &mut palette.back,
        "CANVAS" => &mut palette.canvas,
        "SHADEA" => &mut palette.shade_a,
        "SHADEB" => &mut palette.shade_b,
        "GRID" => &mut palette.grid,
        "MGRID" => &mut palette.major_grid,
        "FONT" => &mut palette.font,
        "AXIS" => &mut palette.axis,
        "FRAME" => &mut palette.frame,
        "ARROW" => &mut palette.arrow,
        _ => return Err(invalid!("invalid color name '{name}'")),
    } = color;
    Ok(())
}

pub(super) fn font(fonts: &mut Fonts, text: &str, warnings: &mut Vec<String>) -> Result<()> {
    let mut fields = text.splitn(3, ':');
    let tag = fields.next().unwrap_or_default();
    let size =
        fields.next().and_then(number::parse).ok_or(invalid!("invalid text property format"))?;
    let Fonts { title, axis, unit, legend, watermark } = fonts;
    let chosen = match tag {
        "DEFAULT" => vec![title, axis, unit, legend, watermark],
        "TITLE" => vec![title],
        "AXIS" => vec![axis],
        "UNIT" => vec![unit],
        "LEGEND" => vec![legend],
        "WATERMARK" => vec![watermark],
        _ => return Err(invalid!("invalid fonttag '{tag}'")),
    };
    for slot in chosen.into_iter().filter(|_| size > 0.0) {
        *slot = within("font", size, 0.0..=1000.0)?;
    }
    if let Some(family) = fields.next().filter(|family| !family.is_empty()) {
        warnings
            .push(format!("--font: the family '{family}' is not drawn; all text is monospaced"));
    }
    Ok(())
}
