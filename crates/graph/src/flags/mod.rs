//! From the options of `rrdtool graph` and `rrdtool xport` to [`Options`].

mod values;

use crate::arguments::{Flag, leading_integer, switch, valued};
use crate::number::{self, NumberFormat};
use crate::options::{AxisFormat, Grid, LegendOrder, Options, Side};
use crate::{Clock, Color, Result, invalid, time};
use values::{color, font, format, pair, time_grid, within};

#[rustfmt::skip]
pub(crate) const XPORT: &[Flag] = &[
    valued("start", 's'), valued("end", 'e'), valued("step", 'S'), valued("maxrows", 'm'),
    valued("daemon", 'd'), switch("json", ' '), switch("showtime", 't'), switch("enumds", ' '),
];

#[rustfmt::skip]
pub(crate) const GRAPH: &[Flag] = &[
    valued("start", 's'), valued("end", 'e'), valued("step", 'S'), valued("daemon", 'd'),
    switch("use-nan-for-all-missing-data", 'Z'),
    valued("imgformat", 'a'), valued("imginfo", 'f'), switch("lazy", 'z'), switch("interlaced", 'i'),
    valued("width", 'w'), valued("height", 'h'), switch("full-size-mode", 'D'),
    switch("only-graph", 'j'), valued("zoom", 'm'), valued("border", ' '),
    switch("disable-rrdtool-tag", ' '),
    valued("title", 't'), valued("watermark", 'W'), valued("vertical-label", 'v'),
    valued("left-axis-format", ' '), valued("left-axis-formatter", ' '),
    valued("right-axis", ' '), valued("right-axis-label", ' '),
    valued("right-axis-format", ' '), valued("right-axis-formatter", ' '),
    valued("lower-limit", 'l'), valued("upper-limit", 'u'), switch("rigid", 'r'),
    switch("allow-shrink", ' '), switch("alt-autoscale", 'A'), switch("alt-autoscale-min", 'J'),
    switch("alt-autoscale-max", 'M'), switch("logarithmic", 'o'), valued("units", ' '),
    valued("base", 'b'), valued("units-exponent", 'X'), valued("units-length", 'L'),
    valued("x-grid", 'x'), valued("week-fmt", ' '), valued("y-grid", 'y'), switch("alt-y-grid", 'Y'),
    switch("no-minor", 'I'), valued("grid-dash", ' '), switch("no-gridfit", 'N'),
    switch("no-legend", 'g'), valued("legend-position", ' '), valued("legend-direction", ' '),
    switch("force-rules-legend", 'F'), switch("dynamic-labels", ' '), valued("tabwidth", 'T'),
    switch("pango-markup", 'P'), switch("slope-mode", 'E'), valued("graph-render-mode", 'G'),
    valued("color", 'c'), valued("font", 'n'), valued("font-render-mode", 'R'),
    valued("font-smoothing-threshold", 'B'), switch("alt-y-mrtg", ' '),
];

pub(crate) fn read(
    given: &[(&str, &str)],
    clock: Clock,
    warnings: &mut Vec<String>,
) -> Result<Options> {
    let last = |wanted: &str| {
        given.iter().rev().find(|(name, _)| *name == wanted).map(|(_, value)| *value)
    };
    let mut options = Options::new(clock);
    for &(name, value) in given {
        apply(&mut options, name, value, warnings)?;
    }
    if last("no-legend").is_some() {
        options.legend = None;
    }
    if last("no-minor").is_some() {
        options.palette.grid = Color::CLEAR;
    }
    for (side, axis) in [("left", &mut options.left_axis), ("right", &mut options.right_axis)] {
        let pattern = last(&format!("{side}-axis-format"));
        axis.format = match (last(&format!("{side}-axis-formatter")).unwrap_or("numeric"), pattern)
        {
            ("numeric", None) => AxisFormat::Automatic,
            ("numeric", Some(pattern)) => AxisFormat::Number(NumberFormat::parse_plain(pattern)?),
            ("timestamp", _) => {
                AxisFormat::Timestamp(pattern.unwrap_or(time::DEFAULT_FORMAT).into())
            }
            ("duration", _) => {
                AxisFormat::Duration(pattern.unwrap_or(number::DEFAULT_DURATION).into())
            }
            _ => return Err(invalid!("Unknown {side} axis formatter")),
        };
    }
    let start = last("start").unwrap_or("end-24h");
    let end = last("end").unwrap_or("now");
    (options.start, options.end) = time::range(start, end, &options.clock)?;
    options.check()?;
    Ok(options)
}

fn apply(options: &mut Options, name: &str, value: &str, warnings: &mut Vec<String>) -> Result<()> {
    let integer = leading_integer(value);
    let float = |letter| {
        number::parse(value)
            .ok_or_else(|| invalid!("option -{letter} - Cannot convert '{value}' to float"))
    };
    let limit = |letter| float(letter).map(|limit| Some(limit).filter(|limit| limit.is_finite()));
    match name {
        "step" => options.step = within(name, integer.max(0), 0..=i32::MAX.into())?,
        "daemon" => options.daemon = Some(value.into()),
        "use-nan-for-all-missing-data" => options.missing_is_unknown = true,
        "imgformat" => options.format = format(value)?,
        "imginfo" => {
            number::image_info(value, "", 0, 0)?;
            options.image_info = Some(value.into());
        }
        "lazy" => options.lazy = true,

        "maxrows" if integer < 10 => return Err(invalid!("maxrows below 10 rows")),
        "width" | "maxrows" => options.width = integer,
        "height" => options.height = integer,
        "full-size-mode" => options.full_size = true,
        "only-graph" => options.only_graph = true,
        "zoom" if float('m')? <= 0.0 => return Err(invalid!("zoom factor must be > 0")),
        "zoom" => options.zoom = within(name, float('m')?, 0.01..=100.0)?,
        "border" => options.border = within(name, integer, 0..=1000)? as f64,
        "disable-rrdtool-tag" => options.tag_margin = false,

        "title" => options.title = value.into(),
        "watermark" => options.watermark = value.into(),
        "vertical-label" => options.left_axis.label = value.into(),
        "right-axis-label" => options.right_axis.label = value.into(),
        "right-axis" => match pair(value) {
            Some([0.0, _]) => return Err(invalid!("the second_axis_scale  must not be 0")),
            Some([scale, shift]) => options.right_mapping = Some((scale, shift)),
            None => return Err(invalid!("invalid right-axis format expected scale:shift")),
        },

        "lower-limit" => options.lower_limit = limit('l')?,
        "upper-limit" => options.upper_limit = limit('u')?,
        "rigid" => options.rigid = true,
        "allow-shrink" => options.allow_shrink = true,
        "alt-autoscale" => options.tight = (true, true),
        "alt-autoscale-min" => options.tight.0 = true,
        "alt-autoscale-max" => options.tight.1 = true,
        "logarithmic" => options.logarithmic = true,
        "units" if value == "si" => options.si_units = true,
        "units" => return Err(invalid!("invalid argument for --units: {value}")),
        "base" if matches!(integer, 1000 | 1024) => options.base = integer as f64,
        "base" => return Err(invalid!("the only sensible value for base apart from 1000 is 1024")),
        "units-exponent" => options.units_exponent = Some(within(name, integer, -18..=18)? as i32),
        "units-length" => options.units_length = Some(within(name, integer, 0..=1000)?),

        "x-grid" if value == "none" => options.x_grid = Grid::Hidden,
        "x-grid" => options.x_grid = Grid::Given(time_grid(value)?),
        "week-fmt" => options.week_format = Some(value.into()),
        "y-grid" if value == "none" => options.y_grid = Grid::Hidden,
        "y-grid" => match pair(value).ok_or(invalid!("invalid y-grid format"))? {
            [step, _] if step <= 0.0 => return Err(invalid!("grid step must be > 0")),
            [_, factor] if factor < 1.0 => return Err(invalid!("label factor must be > 0")),
            [step, factor] => options.y_grid = Grid::Given((step, factor as i64)),
        },
        "grid-dash" => {
            options.grid_dash = pair(value).ok_or(invalid!("invalid grid-dash format"))?
        }
        "no-gridfit" => options.grid_fit = false,

        "legend-position" | "legend-direction" => match (name, value) {
            ("legend-position", "north") => options.legend = Some(Side::North),
            ("legend-position", "south") => options.legend = Some(Side::South),
            ("legend-position", "west") => options.legend = Some(Side::West),
            ("legend-position", "east") => options.legend = Some(Side::East),
            ("legend-direction", "topdown") => options.legend_order = LegendOrder::TopDown,
            ("legend-direction", "bottomup") => options.legend_order = LegendOrder::BottomUp,
            ("legend-direction", "bottomup2") => options.legend_order = LegendOrder::BottomUpInside,
            _ => return Err(invalid!("unknown legend-position '{value}'")),
        },
        "force-rules-legend" => options.force_rules_legend = true,
        "dynamic-labels" => options.dynamic_labels = true,
        "tabwidth" => options.tab_width = within(name, float('T')?, 0.0..=1000.0)?.max(1.0),
        "pango-markup" => {
            options.markup = true;
            warnings
                .push("--pango-markup: tags are removed, and their styles are not drawn".into());
        }

        "slope-mode" => options.slope_mode = true,
        "graph-render-mode" if matches!(value, "normal" | "mono") => {
            options.smooth_shapes = value != "mono"
        }
        "font-render-mode" if matches!(value, "normal" | "light" | "mono") => {
            options.smooth_text = value != "mono"
        }
        "graph-render-mode" | "font-render-mode" => {
            return Err(invalid!("unknown {name} '{value}'"));
        }
        "color" => color(&mut options.palette, value)?,
        "font" => font(&mut options.fonts, value, warnings)?,
        "interlaced" | "font-smoothing-threshold" | "alt-y-mrtg" => {
            warnings.push(format!("--{name} has no effect"))
        }

        // The automatic grid is always the metric one that --alt-y-grid asks for; `read` takes the rest.
        _ => {}
    }
    Ok(())
}
