//! OpenTelemetry metrics over HTTP.

use anyhow::Result;
use pollard_config::outputs::http as options;
use pollard_engine::Context;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::otlp;

use super::start_queue;
use crate::format_output::{Content, FormatOutput};

/// The `otlp` output.
pub(super) struct Otlp;

impl Destination for Otlp {
    type Options = options::Otlp;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let queue = start_queue(&options.endpoint, options.batch_size, context, |http_sender| {
            http_sender.gzip = options.gzip;
            Ok(())
        });
        let format = otlp::Otlp { rates: options.shaping.store_rates };
        Ok(FormatOutput::new(format, Content::Otlp, queue))
    }
}
