//! A CSV file for each series and day, as collectd writes them.

use std::path::Path;

use anyhow::Result;
use jiff::tz::TimeZone;
use pollard_config::outputs::files as options;
use pollard_engine::Context;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::collectd::{self, Putval};
use pollard_model::{Identifier, shorten};

use super::target::Target;
use crate::format_output::{Content, FormatOutput};

/// The `csv` output.
pub(super) struct Csv;

impl Destination for Csv {
    type Options = options::Csv;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let target = match options.data_dir.as_deref() {
            Some(stream @ ("stdout" | "stderr")) => {
                let target = if stream == "stdout" { Target::Stdout } else { Target::Stderr };
                let queue = target.queue(&options.queue, context);
                return Ok(FormatOutput::new(Putval { line_end: "\n" }, Content::Lines, queue));
            }
            Some(path) => {
                if let Err(error) = context.permissions().host_path(Path::new(path)) {
                    context.health.failing(error);
                }
                Target::Host(path.into(), context.permissions().clone())
            }
            None => {
                let name = Identifier::field(&context.health.name);
                Target::State(
                    context.agent.settings.state_dir.join("csv").join(&*shorten(&name, 255)),
                )
            }
        };
        let format = collectd::Csv { zone: TimeZone::system() };
        Ok(FormatOutput::new(format, Content::CsvRow, target.queue(&options.queue, context)))
    }
}
