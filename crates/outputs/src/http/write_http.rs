//! collectd's write_http: JSON or PUTVAL lines.

use anyhow::Result;
use pollard_config::outputs::http::{self as options, HttpFormat};
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Destination, Output};
use pollard_model::wire::Format;
use pollard_model::wire::collectd::{Json, Putval};

use super::start_queue;
use crate::format_output::{Content, FormatOutput};

/// The `http` output.
pub(super) struct Http;

impl Destination for Http {
    type Options = options::Http;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let queue = start_queue(&options.endpoint, u16::MAX, context, |http_sender| {
            http_sender.limit_request_bytes(options.buffer_size.0 as usize);
            http_sender.probes = !options.metrics;
            Ok(())
        });
        if !options.metrics {
            queue.keep_for_notifications();
        }
        Ok(match options.format {
            HttpFormat::Json => output(Json, Content::Json, queue, &options),
            HttpFormat::Command => {
                output(Putval { line_end: "\r\n" }, Content::Lines, queue, &options)
            }
        })
    }
}

fn output(
    format: impl Format,
    content: Content,
    queue: Queue,
    options: &options::Http,
) -> Box<dyn Output> {
    let mut output = FormatOutput::new(format, content, queue);
    output.sends_values = options.metrics;
    output.sends_alerts = options.notifications;
    output
}
