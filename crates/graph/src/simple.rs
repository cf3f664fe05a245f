//! One call for the daily, weekly, monthly and annual graphs of a file, after RRD::Simple.
//!
//! ```no_run
//! let written = pollard_graph::simple::Overview::new("load.rrd").write_svg("/var/www/graphs")?;
//! # Ok::<(), pollard_graph::Error>(())
//! ```

use std::path::{Path, PathBuf};
use std::str::FromStr;

use pollard_rrd::{Function, Rrd};

use crate::number::NumberFormat;
use crate::script::{Element, Fetch, Label, Plot, PrintFormat, Shape, Summary, Value};
use crate::{Clock, Color, Error, Files, Graph, Options, Result, Script, invalid};

/// Distinct from each other, on light and on dark ground.
pub const COLORS: [Color; 8] = [
    Color::rgb(0x2a7fd4),
    Color::rgb(0xe8892b),
    Color::rgb(0x23a47c),
    Color::rgb(0xd1493f),
    Color::rgb(0x9467cf),
    Color::rgb(0x5cbde6),
    Color::rgb(0xd27ab0),
    Color::rgb(0xb5ad2e),
];

/// A stretch of time that ends now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    /// `day`
    pub name: &'static str,
    /// `daily`, as in a graph's file name.
    pub adjective: &'static str,
    pub seconds: i64,
}

impl Period {
    pub const HOUR: Self = Self { name: "hour", adjective: "hourly", seconds: 3600 };
    pub const DAY: Self = Self { name: "day", adjective: "daily", seconds: 86_400 };
    pub const WEEK: Self = Self { name: "week", adjective: "weekly", seconds: 7 * 86_400 };
    pub const MONTH: Self = Self { name: "month", adjective: "monthly", seconds: 31 * 86_400 };
    pub const YEAR: Self = Self { name: "year", adjective: "annual", seconds: 365 * 86_400 };
    pub const ALL: [Self; 8] = [
        Self::HOUR,
        Self { name: "6hour", adjective: "6hourly", seconds: 6 * 3600 },
        Self { name: "12hour", adjective: "12hourly", seconds: 12 * 3600 },
        Self::DAY,
        Self::WEEK,
        Self::MONTH,
        Self::YEAR,
        Self { name: "3years", adjective: "3year", seconds: 3 * 365 * 86_400 },
    ];
}

impl FromStr for Period {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let names = || Self::ALL.map(|period| period.name).join(", ");
        let period = Self::ALL.into_iter().find(|period| period.name == name);
        period.ok_or_else(|| invalid!("unknown period '{name}'; use one of {}", names()))
    }
}

/// The graphs of one file over several periods.
#[derive(Clone, Debug)]
pub struct Overview {
    pub file: PathBuf,
    /// The start of each image's name. The file's own name by default.
    pub basename: Option<String>,
    /// By default the day, and each of week, month and year that the file has room for.
    pub periods: Vec<Period>,
    /// All by default.
    pub sources: Vec<String>,
    /// Stacked areas in place of lines.
    pub stacked: bool,
    /// The look of each graph. Its end is kept, and the period gives its start.
    pub options: Options,
}

impl Overview {
    pub fn new(file: impl Into<PathBuf>) -> Self {
        let options = Options::new(Clock::system());
        Self {
            file: file.into(),
            basename: None,
            periods: Vec::new(),
            sources: Vec::new(),
            stacked: false,
            options,
        }
    }

    /// Each graph, with its image's name before the extension, such as `load-daily`.
    pub fn graphs(&self) -> Result<Vec<(String, Graph)>> {
        let rrd = Rrd::open(&self.file)?;
        let stem = self.file.file_stem().unwrap_or_default().to_string_lossy();
        let basename = self.basename.as_deref().unwrap_or(&stem);
        let mut periods = self.periods.clone();
        if periods.is_empty() {
            let spans =
                rrd.archives().iter().map(|archive| archive.steps.saturating_mul(archive.rows));
            let retention = spans.max().unwrap_or(0).saturating_mul(rrd.step()) as f64;
            let has_room = |period: &Period| {
                *period == Period::DAY || retention >= period.seconds as f64 * 0.9
            };
            periods.extend(
                [Period::DAY, Period::WEEK, Period::MONTH, Period::YEAR]
                    .into_iter()
                    .filter(has_room),
            );
        }
        let script = self.script(&rrd)?;
        let graph = |period: Period| {
            let mut options = self.options.clone();
            options.start = options.end - period.seconds;
            let subject = if options.title.is_empty() { basename } else { &options.title };
            options.title = format!("{subject} ({})", period.adjective);
            (format!("{basename}-{}", period.adjective), Graph::new(options, script.clone()))
        };
        Ok(periods.into_iter().map(graph).collect())
    }

    /// Draws each graph into `directory`, and returns the files' paths.
    pub fn write_svg(&self, directory: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let write = |(name, graph): (String, Graph)| {
            let path = directory.as_ref().join(name + ".svg");
            let svg = graph.evaluate(&mut Files)?.draw()?.svg;
            std::fs::write(&path, svg)
                .map_err(|error| invalid!("writing '{}': {error}", path.display()))?;
            Ok(path)
        };
        self.graphs()?.into_iter().map(write).collect()
    }

    fn script(&self, rrd: &Rrd) -> Result<Script> {
        let names: Vec<&str> = match self.sources.is_empty() {
            true => rrd.sources().iter().map(|source| source.name.as_str()).collect(),
            false => self.sources.iter().map(String::as_str).collect(),
        };
        let shape =
            if self.stacked { Shape::Area { fade: None } } else { Shape::Line { width: 1.5 } };
        let function = plain_function(rrd);
        let mut table = Table::new(
            &names,
            &[Summary::Minimum, Summary::Average, Summary::Maximum, Summary::Last],
        )?;
        for (name, color) in names.iter().zip(COLORS.into_iter().cycle()) {
            let series = table.script.fetch(Fetch::new(&self.file, name, function));
            table.push(Plot {
                stack: self.stacked,
                ..Plot::new(shape, Value::Series(series), color, Label::plain(*name))
            });
        }
        Ok(table.script)
    }
}

/// The function of the archives that best show a file: its averages, if it keeps any.
pub fn plain_function(rrd: &Rrd) -> Function {
    let is_kept =
        |function: &Function| rrd.archives().iter().any(|archive| archive.function == *function);
    [Function::Average, Function::Last, Function::Max, Function::Min]
        .into_iter()
        .find(is_kept)
        .unwrap_or(Function::Average)
}

/// Builds a script whose legend is a table: a row for each plot, a column for each summary.
#[derive(Debug)]
pub struct Table<'a> {
    pub script: Script,
    summaries: &'a [Summary],
    name_length: usize,
    format: NumberFormat,
}

impl<'a> Table<'a> {
    /// `names` are the labels of the plots to come.
    pub fn new(names: &[&str], summaries: &'a [Summary]) -> Result<Self> {
        let name_length = names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
        let mut script = Script::default();
        script.push(Element::Comment(Label::plain(" ".repeat(name_length + 2))));
        for (index, summary) in summaries.iter().enumerate() {
            let heading = match summary {
                Summary::Minimum => "min",
                Summary::Average => "avg",
                Summary::Maximum => "max",
                Summary::Last => "last",
                _ => "",
            };
            let end = (index + 1 == summaries.len()).then_some('l');
            script.push(Element::Comment(Label { text: format!("{heading:>6} "), end }));
        }
        Ok(Self {
            script,
            summaries,
            name_length,
            format: NumberFormat::parse("%6.1lf%s")?.with_unknown("-"),
        })
    }

    /// Prints figures with this many decimals and no SI prefix.
    pub fn without_prefixes(self, decimals: usize) -> Result<Self> {
        let format = NumberFormat::parse(&format!("%6.{decimals}lf "))?.with_unknown("-");
        Ok(Self { format, ..self })
    }

    pub fn push(&mut self, mut plot: Plot) {
        plot.label.text = format!("{:1$}", plot.label.text, self.name_length);
        let value = plot.value;
        self.script.push(Element::Plot(plot));
        let Value::Series(series) = value else { return };
        for (index, &summary) in self.summaries.iter().enumerate() {
            let value = self.script.summarize(series, summary);
            let end = (index + 1 == self.summaries.len()).then_some('l');
            self.script.push(Element::Print {
                value,
                format: PrintFormat::Number(self.format.clone()),
                legend: true,
                end,
            });
        }
    }
}
