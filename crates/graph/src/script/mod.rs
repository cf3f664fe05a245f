//! The statements of a graph: its data, what is drawn, and what is printed.

mod fields;
mod parser;

use std::path::PathBuf;

use pollard_rrd::Function;
use pollard_rrd::rpn::Expression;

pub(crate) use parser::parse;

use crate::Color;
use crate::number::NumberFormat;
pub use crate::summary::Summary;

/// The most statements in one graph.
pub const MAX_STATEMENTS: usize = 50_000;

/// Statements in the order in which they are calculated and drawn.
#[derive(Clone, Debug, Default)]
pub struct Script {
    pub(crate) definitions: Vec<Definition>,
    pub(crate) elements: Vec<Element>,
    series: usize,
    scalars: usize,
}

/// A value for each row: a `DEF` or a `CDEF`. It belongs to the script that made it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Series(pub(crate) usize);

/// One value, perhaps with a time: a `VDEF`. It belongs to the script that made it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scalar(pub(crate) usize);

/// A constant, or a reference to a series or a scalar of the script.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    Series(Series),
    Scalar(Scalar),
}

/// A `DEF`, `CDEF`, `VDEF` or `SHIFT`.
#[derive(Clone, Debug)]
pub(crate) enum Definition {
    Fetch(Fetch),
    Calculate(Expression),
    Summarize(Series, Summary),
    Shift(Series, Value),
}

/// A `DEF`.
#[derive(Clone, Debug, PartialEq)]
pub struct Fetch {
    pub file: PathBuf,
    pub source: String,
    pub function: Function,
    /// Joins rows that are finer than a pixel.
    pub reduce: Function,
    /// These three replace the graph's own.
    pub step: Option<i64>,
    pub range: Option<(i64, i64)>,
    pub daemon: Option<String>,
}

impl Fetch {
    pub fn new(file: impl Into<PathBuf>, source: &str, function: Function) -> Self {
        Self {
            file: file.into(),
            source: source.into(),
            function,
            reduce: function,
            step: None,
            range: None,
            daemon: None,
        }
    }
}

/// Something that a script draws, prints or exports.
#[derive(Clone, Debug)]
pub enum Element {
    Plot(Plot),
    /// `PRINT`, or with a place in the legend `GPRINT`.
    Print {
        value: Scalar,
        format: PrintFormat,
        legend: bool,
        end: Option<char>,
    },
    Comment(Label),
    Align(Alignment),
    /// `XPORT`
    Column(Series, Label),
}

/// A `LINE`, `AREA`, `TICK`, `HRULE` or `VRULE`.
#[derive(Clone, Debug)]
pub struct Plot {
    pub shape: Shape,
    pub value: Value,
    pub color: Color,
    pub label: Label,
    /// Stands on the line or area before it.
    pub stack: bool,
    /// Has no say in the range of the axis.
    pub skip_scale: bool,
    /// Lengths on and off; empty for a solid line.
    pub dashes: Vec<f64>,
    pub dash_offset: f64,
}

impl Plot {
    pub fn new(shape: Shape, value: Value, color: Color, label: Label) -> Self {
        Self {
            shape,
            value,
            color,
            label,
            stack: false,
            skip_scale: false,
            dashes: Vec::new(),
            dash_offset: 0.0,
        }
    }
}

/// How a [`Plot`] is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Line {
        width: f64,
    },
    /// Fades towards the axis into `fade`, if there is one.
    Area {
        fade: Option<Color>,
    },
    /// A mark of this fraction of the plot's height; from the top if negative.
    Tick {
        fraction: f64,
    },
    HorizontalRule,
    VerticalRule,
}

/// How a `PRINT` or `GPRINT` shows its scalar.
#[derive(Clone, Debug)]
pub enum PrintFormat {
    Number(NumberFormat),
    /// The scalar's time, for this `strftime` pattern.
    Time(String),
    /// The value as seconds since the epoch, in UTC.
    ValueAsTime(String),
    /// The value as milliseconds.
    Duration(String),
}

/// The alignment of the legend's lines.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Alignment {
    Left,
    Right,
    Center,
    Justified,
}

/// Text for the legend.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Label {
    /// Shown as it is.
    pub text: String,
    /// The letter of a closing control code such as `\l`.
    pub end: Option<char>,
}

impl Label {
    pub fn plain(text: impl Into<String>) -> Self {
        Self { text: text.into(), end: None }
    }

    /// Takes a closing control code off `text`.
    pub(crate) fn parse(text: &str) -> Self {
        let mut characters = text.chars();
        match (characters.next_back(), characters.next_back()) {
            (Some(code), Some('\\')) => Self { text: characters.as_str().into(), end: Some(code) },
            _ => Self::plain(text),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.text.is_empty() && self.end.is_none()
    }

    /// The text with its control code, as it was written.
    pub(crate) fn written(&self) -> String {
        self.end.map_or_else(|| self.text.clone(), |code| format!("{}\\{code}", self.text))
    }
}

impl Script {
    pub fn fetch(&mut self, fetch: Fetch) -> Series {
        self.add_series(Definition::Fetch(fetch))
    }

    /// A `CDEF`, whose operands are those that [`Series::operand`] gives.
    pub fn calculate(&mut self, expression: Expression) -> Series {
        self.add_series(Definition::Calculate(expression))
    }

    pub fn summarize(&mut self, series: Series, summary: Summary) -> Scalar {
        self.definitions.push(Definition::Summarize(series, summary));
        self.scalars += 1;
        Scalar(self.scalars - 1)
    }

    pub fn push(&mut self, element: Element) {
        self.elements.push(element);
    }

    /// Whether it draws anything. One that does not gives only `PRINT` lines.
    pub fn draws(&self) -> bool {
        let draws = |element: &Element| {
            matches!(element, Element::Plot(_) | Element::Print { legend: true, .. })
        };
        self.elements.iter().any(draws)
    }

    pub(crate) fn plots(&self) -> impl Iterator<Item = &Plot> {
        self.elements.iter().filter_map(|element| match element {
            Element::Plot(plot) => Some(plot),
            _ => None,
        })
    }

    fn add_series(&mut self, definition: Definition) -> Series {
        self.definitions.push(definition);
        self.series += 1;
        Series(self.series - 1)
    }
}

impl Series {
    /// How an expression refers to it.
    pub fn operand(self) -> pollard_rrd::rpn::Operand {
        pollard_rrd::rpn::Operand::Column(self.0)
    }
}
