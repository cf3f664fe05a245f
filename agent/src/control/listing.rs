//! The answers that have a line for each series. They are written in pieces, and what they hold
//! meanwhile counts against the memory budget.

use std::borrow::Cow;
use std::io;

use pollard_engine::Context;
use pollard_engine::budget::Held;
use pollard_model::Sample;
use pollard_model::number::write_millis_as_seconds;
use pollard_model::wire::json::JsonSeries;
use pollard_net::http_server::{Disconnect, WRITE_DEADLINE};
use tokio::io::AsyncWriteExt;
use tokio::net::UnixStream;
use tokio::time::timeout;

use super::answers::{cached, heading, on_one_line};

const PIECE_BYTES: usize = 32 << 10;

/// A command that lists series.
pub(super) enum Listing<'a> {
    /// LISTVAL: the time and identifier of each, in order.
    Identifiers,
    /// SNAPSHOT: every series of these plugins, or of all, as collectd's JSON with rates.
    Snapshot(Vec<Cow<'a, str>>),
}

impl Listing<'_> {
    pub async fn send(&self, stream: &mut UnixStream, context: &Context) -> io::Result<()> {
        let agent = &context.agent;
        agent.fill_cache().await;
        let series = agent.pipeline.lock().cache.iter().count();
        agent.budget.room_for_answer(series * size_of::<Sample>()).await;
        let samples = self.samples(context);
        let client = Disconnect::default();
        let bytes = samples.capacity() * size_of::<Sample>() + 2 * PIECE_BYTES;
        let _place =
            agent.budget.hold(vec![Held { address: client.address(), bytes }], client.clone());
        tokio::select! {
            written = self.write(samples, stream) => written,
            () = client.requested() => Err(io::ErrorKind::OutOfMemory.into()),
        }
    }

    fn samples(&self, context: &Context) -> Vec<Sample> {
        match self {
            Self::Identifiers => {
                let mut samples = cached(context, |_| true);
                samples.sort_by_cached_key(|sample| (sample.series.id().to_string(), sample.time));
                samples
            }
            Self::Snapshot(plugins) => cached(context, |id| {
                plugins.is_empty() || plugins.iter().any(|name| **name == *id.plugin)
            }),
        }
    }

    async fn write(&self, samples: Vec<Sample>, stream: &mut UnixStream) -> io::Result<()> {
        let mut piece = heading(samples.len());
        for sample in samples {
            piece.push_str(&on_one_line(&self.line(sample)));
            if piece.len() >= PIECE_BYTES {
                timeout(WRITE_DEADLINE, stream.write_all(piece.as_bytes())).await??;
                piece.clear();
                tokio::task::yield_now().await;
            }
        }
        timeout(WRITE_DEADLINE, stream.write_all(piece.as_bytes())).await?
    }

    fn line(&self, mut sample: Sample) -> String {
        let mut line = String::new();
        match self {
            Self::Identifiers => {
                write_millis_as_seconds(&mut line, sample.time.rounded_millis());
                line.extend([" ", &sample.series.id().to_string()]);
            }
            Self::Snapshot(_) => {
                sample.values = sample.values_as_rates();
                JsonSeries::new(&sample.series).write(&mut line, &sample);
            }
        }
        line
    }
}
