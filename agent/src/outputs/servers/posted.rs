//! The outputs that post over HTTP, but for remote write.

use anyhow::Result;
use pollard_crds::outputs::servers::{Http, HttpEndpoint, HttpFormat, InfluxDb, Librato, Otlp};
use pollard_model::wire::collectd::{Json, Putval};
use pollard_model::wire::influx::Influx;
use pollard_model::wire::shh::Outputter;
use pollard_model::wire::{Format, otlp};

use super::{Content, Poster, Queued, shh_format};
use crate::Context;
use crate::outputs::delivery::Queue;
use crate::outputs::{Destination, Output};

fn queue(context: &Context, endpoint: &HttpEndpoint, poster: Poster) -> Queue {
    Queue::with_transport(context, &endpoint.queue, poster)
}

impl Destination for Http {
    type Options = Self;

    fn start(options: Self, context: &Context) -> Result<Box<dyn Output>> {
        fn with(mut output: Box<Queued<impl Format>>, options: &Http) -> Box<dyn Output> {
            (output.values, output.alerts) = (options.metrics, options.notifications);
            output
        }
        let mut poster = Poster::new(&options.endpoint, u16::MAX)?;
        (poster.limits.1, poster.probes) = (options.buffer_size.0 as usize, !options.metrics);
        let queue = queue(context, &options.endpoint, poster);
        Ok(match options.format {
            HttpFormat::Json => with(Queued::new(Json, Content::Json, queue), &options),
            HttpFormat::Command => {
                with(Queued::new(Putval { line_end: "\r\n" }, Content::Lines, queue), &options)
            }
        })
    }
}

impl Destination for Otlp {
    type Options = Self;

    fn start(options: Self, context: &Context) -> Result<Box<dyn Output>> {
        let mut poster = Poster::new(&options.endpoint, options.batch_size)?;
        poster.gzip = options.gzip;
        let format = otlp::Otlp { rates: options.shaping.store_rates };
        Ok(Queued::new(format, Content::Otlp, queue(context, &options.endpoint, poster)))
    }
}

impl Destination for InfluxDb {
    type Options = Self;

    fn start(options: Self, context: &Context) -> Result<Box<dyn Output>> {
        let mut poster = Poster::new(&options.endpoint, options.batch_size)?;
        poster.gzip = options.gzip;
        if let Some(token) = &options.token {
            poster.set_header("authorization", &format!("Token {}", token.expose()))?;
        }
        let format = Influx { nanos_per_tick: 1, integers: options.integers };
        Ok(Queued::new(format, Content::Influx, queue(context, &options.endpoint, poster)))
    }
}

impl Destination for Librato {
    type Options = Self;

    fn start(options: Self, context: &Context) -> Result<Box<dyn Output>> {
        let poster = Poster::new(&options.endpoint, options.batch_size)?;
        let outputter = Outputter::Librato { round: options.round };
        let format =
            shh_format(outputter, [&options.prefix, &options.source], &options.shaping, context)?;
        Ok(Queued::new(format, Content::Librato, queue(context, &options.endpoint, poster)))
    }
}
