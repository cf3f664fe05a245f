//! Everything about a graph that is not a statement.

use crate::number::NumberFormat;
use crate::{Clock, Color, Result, invalid};

/// The most pixels along either side of the plot.
pub const MAX_SIDE: i64 = 32_767;

/// The options of `rrdtool graph`, under their own names where the meaning is plain.
#[derive(Clone, Debug)]
pub struct Options {
    pub clock: Clock,
    /// Seconds since the epoch.
    pub start: i64,
    pub end: i64,
    /// The least seconds for each row. A pixel's worth is used if that is more.
    pub step: i64,
    pub daemon: Option<String>,
    /// A missing file or source gives unknown values instead of an error.
    pub missing_is_unknown: bool,

    pub format: Format,
    pub lazy: bool,
    pub image_info: Option<String>,

    /// Pixels of the plot, or with `full_size` of the image. For an export, the most rows.
    pub width: i64,
    pub height: i64,
    pub full_size: bool,
    pub only_graph: bool,
    pub zoom: f64,
    pub border: f64,
    /// Leaves the margin in which rrdtool signs its graphs, so that sizes agree.
    pub tag_margin: bool,

    pub title: String,
    pub watermark: String,
    pub left_axis: Axis,
    pub right_axis: Axis,
    /// The scale and shift that give the right axis from the left. Without them there is none.
    pub right_mapping: Option<(f64, f64)>,

    pub lower_limit: Option<f64>,
    pub upper_limit: Option<f64>,
    pub rigid: bool,
    pub allow_shrink: bool,
    /// Whether the lower and the upper end follow the data closely instead of being round.
    pub tight: (bool, bool),
    pub logarithmic: bool,
    /// SI prefixes on a logarithmic axis.
    pub si_units: bool,
    /// 1000 or 1024.
    pub base: f64,
    pub units_exponent: Option<i32>,
    pub units_length: Option<i64>,

    pub x_grid: Grid<TimeGrid>,
    pub week_format: Option<String>,
    /// The distance between lines, and how many of them lie between labels.
    pub y_grid: Grid<(f64, i64)>,
    pub grid_dash: [f64; 2],
    pub grid_fit: bool,

    pub legend: Option<Side>,
    pub legend_order: LegendOrder,
    pub force_rules_legend: bool,
    pub dynamic_labels: bool,
    pub tab_width: f64,
    /// Tags are taken out of all text.
    pub markup: bool,

    pub slope_mode: bool,
    pub smooth_shapes: bool,
    pub smooth_text: bool,
    pub palette: Palette,
    pub fonts: Fonts,
    /// CSS for the SVG, whose parts have the classes `back`, `canvas`, `grid`, `mgrid`, `axis`, `font`.
    pub stylesheet: Option<&'static str>,
}

/// What a graph is written as.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// Drawn as SVG by this crate, for the caller to rasterize.
    Png,
    Svg,
    Export(Export),
}

/// The caption of a value axis, and the format of its labels.
#[derive(Clone, Debug, Default)]
pub struct Axis {
    pub label: String,
    pub format: AxisFormat,
}

/// How the labels of a value axis are printed.
#[derive(Clone, Debug, Default)]
pub enum AxisFormat {
    #[default]
    Automatic,
    Number(NumberFormat),
    /// Values are seconds since the epoch, for this `strftime` pattern.
    Timestamp(String),
    /// Values are milliseconds, for this duration pattern.
    Duration(String),
}

/// Whether an axis has a grid, and who chooses its steps.
#[derive(Clone, Debug)]
pub enum Grid<T> {
    Automatic,
    Hidden,
    Given(T),
}

/// The grid lines and labels of the time axis, as `--x-grid` gives them.
#[derive(Clone, Debug)]
pub struct TimeGrid {
    pub minor: Every,
    pub major: Every,
    pub label: Every,
    /// A label is centred on this many seconds after its time.
    pub span: i64,
    pub format: String,
}

/// So many of a calendar unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Every(pub i64, pub TimeUnit);

/// A unit of the calendar.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeUnit {
    Second,
    Minute,
    Hour,
    Day,
    Week,
    Month,
    Year,
}

/// The side of the plot on which the legend stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    North,
    South,
    West,
    East,
}

/// The order of the legend's lines.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LegendOrder {
    TopDown,
    BottomUp,
    /// As `BottomUp`, but leading and trailing comments keep their places.
    BottomUpInside,
}

/// The colours of everything but the plots, as `--color` names them.
#[derive(Clone, Copy, Debug)]
pub struct Palette {
    pub back: Color,
    pub canvas: Color,
    pub shade_a: Color,
    pub shade_b: Color,
    pub grid: Color,
    pub major_grid: Color,
    pub font: Color,
    pub axis: Color,
    pub frame: Color,
    pub arrow: Color,
}

/// Sizes in points.
#[derive(Clone, Copy, Debug)]
pub struct Fonts {
    pub title: f64,
    pub axis: f64,
    pub unit: f64,
    pub legend: f64,
    pub watermark: f64,
}

impl Options {
    /// rrdtool's defaults: the last day, 400 by 100 pixels.
    pub fn new(clock: Clock) -> Self {
        Self {
            start: clock.now - 86_400,
            end: clock.now,
            clock,
            step: 0,
            daemon: None,
            missing_is_unknown: false,
            format: Format::Png,
            lazy: false,
            image_info: None,
            width: 400,
            height: 100,
            full_size: false,
            only_graph: false,
            zoom: 1.0,
            border: 2.0,
            tag_margin: true,
            title: String::new(),
            watermark: String::new(),
            left_axis: Axis::default(),
            right_axis: Axis::default(),
            right_mapping: None,
            lower_limit: None,
            upper_limit: None,
            rigid: false,
            allow_shrink: false,
            tight: (false, false),
            logarithmic: false,
            si_units: false,
            base: 1000.0,
            units_exponent: None,
            units_length: None,
            x_grid: Grid::Automatic,
            week_format: None,
            y_grid: Grid::Automatic,
            grid_dash: [1.0, 1.0],
            grid_fit: true,
            legend: Some(Side::South),
            legend_order: LegendOrder::TopDown,
            force_rules_legend: false,
            dynamic_labels: false,
            tab_width: 40.0,
            markup: false,
            slope_mode: false,
            smooth_shapes: true,
            smooth_text: true,
            palette: Palette {
                back: Color::rgb(0xf2f2f2),
                canvas: Color::rgb(0xffffff),
                shade_a: Color::rgb(0xcfcfcf),
                shade_b: Color::rgb(0x9e9e9e),
                grid: Color(0x8f8f8fbf),
                major_grid: Color(0xde4f4f99),
                font: Color::BLACK,
                axis: Color::rgb(0x1f1f1f),
                frame: Color::BLACK,
                arrow: Color::rgb(0x801f1f),
            },
            fonts: Fonts { title: 9.0, axis: 7.0, unit: 8.0, legend: 8.0, watermark: 5.5 },
            stylesheet: None,
        }
    }

    /// The seconds for each row that are asked of the files.
    pub(crate) fn resolution(&self) -> i64 {
        self.step.max((self.end - self.start) / self.width.max(1))
    }

    /// Refuses what no graph can be made of.
    pub(crate) fn check(&self) -> Result<()> {
        for (name, pixels) in [("width", self.width), ("height", self.height)] {
            if pixels < 10 {
                return Err(invalid!("{name} below 10 pixels"));
            }
        }
        let is_time = |time| jiff::Timestamp::from_second(time).is_ok();
        if !is_time(self.start) || !is_time(self.end) || self.end < self.start {
            return Err(invalid!("start ({}) should be less than end ({})", self.start, self.end));
        }
        if self.logarithmic && self.lower_limit.is_some_and(|limit| limit <= 0.0) {
            return Err(invalid!("for a logarithmic yaxis you must specify a lower-limit > 0"));
        }
        Ok(())
    }
}

/// The textual format of an export.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Export {
    /// `numbered` names the value tags `v0`, `v1` and so on.
    Xml {
        times: bool,
        numbered: bool,
    },
    Json {
        times: bool,
    },
    Separated(char),
}
