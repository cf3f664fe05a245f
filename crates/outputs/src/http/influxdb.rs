//! InfluxDB's line protocol over HTTP.

use anyhow::Result;
use pollard_config::outputs::http as options;
use pollard_engine::Context;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::influx::Influx;

use super::start_queue;
use crate::format_output::{Content, FormatOutput};

/// The `influxdb` output.
pub(super) struct InfluxDb;

impl Destination for InfluxDb {
    type Options = options::InfluxDb;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let queue = start_queue(&options.endpoint, options.batch_size, context, |http_sender| {
            http_sender.gzip = options.gzip;
            let Some(token) = &options.token else { return Ok(()) };
            http_sender.set_header("authorization", &format!("Token {}", token.expose()))
        });
        let format = Influx { nanos_per_tick: 1, integers: options.integers };
        Ok(FormatOutput::new(format, Content::Influx, queue))
    }
}
