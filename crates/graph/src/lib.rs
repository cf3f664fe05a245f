//! Graphs and exports of RRD files, in rrdtool's language.
//!
//! A [`Graph`] is [`Options`] and a [`Script`], read from rrdtool's arguments or built in code.
//! [`Graph::evaluate`] fetches and calculates; the [`Report`] then gives the `PRINT` lines, an SVG
//! [`Picture`] or an export.
//!
//! ```no_run
//! use pollard_graph::{Clock, Files, Graph};
//!
//! let arguments = ["--start", "end-1h", "DEF:load=load.rrd:shortterm:AVERAGE", "AREA:load#3366cc:Load"];
//! let graph = Graph::parse(&arguments, Clock::system())?;
//! std::fs::write("load.svg", graph.evaluate(&mut Files)?.draw()?.svg)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod arguments;
mod color;
mod data;
mod draw;
mod escape;
mod export;
mod flags;
pub mod number;
pub mod options;
mod report;
pub mod script;
pub mod simple;
mod summary;
#[cfg(test)]
mod tests;
pub mod time;

pub use color::Color;
pub use data::{Files, Reader};
pub use draw::{LegendItem, Picture, Rectangle};
pub use options::{Export, Options};
pub use pollard_rrd::rpn::Clock;
pub use report::Report;
pub use script::Script;

/// Why a graph cannot be made. The text is rrdtool's, where it has one.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Rpn(#[from] pollard_rrd::rpn::Error),
    #[error(transparent)]
    Rrd(#[from] pollard_rrd::Error),
}

/// A result with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An [`Error::Invalid`] with a formatted text.
macro_rules! invalid {
    ($($text:tt)*) => { $crate::Error::Invalid(format!($($text)*)) };
}
pub(crate) use invalid;

/// Everything that describes a graph or an export.
#[derive(Clone, Debug)]
pub struct Graph {
    pub options: Options,
    pub script: Script,
    /// What was asked for and will not be drawn.
    pub warnings: Vec<String>,
}

impl Graph {
    pub fn new(options: Options, script: Script) -> Self {
        Self { options, script, warnings: Vec::new() }
    }

    /// Reads the options and statements of `rrdtool graph`, without the file name.
    pub fn parse(arguments: &[impl AsRef<str>], clock: Clock) -> Result<Self> {
        let arguments = arguments::Arguments::parse(arguments, flags::GRAPH)?;
        Self::from_arguments(&arguments.options, &arguments.words, clock)
    }

    /// Reads the arguments of `rrdtool graph`, and returns the file name too.
    pub fn parse_command(arguments: &[impl AsRef<str>], clock: Clock) -> Result<(&str, Self)> {
        let arguments = arguments::Arguments::parse(arguments, flags::GRAPH)?;
        let (file, words) = arguments.words.split_first().ok_or(invalid!("missing filename"))?;
        Ok((file, Self::from_arguments(&arguments.options, words, clock)?))
    }

    /// Reads the arguments of `rrdtool xport`.
    pub fn parse_xport(arguments: &[impl AsRef<str>], clock: Clock) -> Result<(Self, Export)> {
        let arguments = arguments::Arguments::parse(arguments, flags::XPORT)?;
        let times = arguments.has("showtime");
        let export = match arguments.has("json") {
            true => Export::Json { times },
            false => Export::Xml { times, numbered: arguments.has("enumds") },
        };
        let mut options = arguments.options;
        options.retain(|(name, _)| !["json", "showtime", "enumds"].contains(name));
        Ok((Self::from_arguments(&options, &arguments.words, clock)?, export))
    }

    fn from_arguments(options: &[(&str, &str)], words: &[&str], clock: Clock) -> Result<Self> {
        let mut warnings = Vec::new();
        let options = flags::read(options, clock, &mut warnings)?;
        let script = script::parse(words, &options, &mut warnings)?;
        Ok(Self { options, script, warnings })
    }

    /// Fetches the data and does all calculation.
    pub fn evaluate(&self, reader: &mut dyn Reader) -> Result<Report<'_>> {
        self.options.check()?;
        Report::new(self, data::Data::calculate(self, reader)?)
    }
}
