//! collectd's write_http: JSON or PUTVAL lines.

use anyhow::Result;
use pollard_config::outputs::http::{self as options, HttpFormat};
use pollard_engine::Context;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::Format;
use pollard_model::wire::collectd::{Json, Putval};

use super::queue;
use super::sender::HttpSender;
use crate::format_output::{Content, FormatOutput};

pub(super) struct Http;

impl Destination for Http {
    type Options = options::Http;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        fn with(
            mut output: Box<FormatOutput<impl Format>>,
            options: &options::Http,
        ) -> Box<dyn Output> {
            (output.values, output.alerts) = (options.metrics, options.notifications);
            output
        }
        let mut http_sender = HttpSender::new(&options.endpoint, u16::MAX)?;
        (http_sender.limits.1, http_sender.probes) =
            (options.buffer_size.0 as usize, !options.metrics);
        let queue = queue(context, &options.endpoint, http_sender);
        Ok(match options.format {
            HttpFormat::Json => with(FormatOutput::new(Json, Content::Json, queue), &options),
            HttpFormat::Command => with(
                FormatOutput::new(Putval { line_end: "\r\n" }, Content::Lines, queue),
                &options,
            ),
        })
    }
}
