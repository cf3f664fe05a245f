//! The `rrdcached` output.

mod connection;
mod create;
mod send;
mod statistics;

use std::time::{Duration, Instant};

use anyhow::Result;
use connection::Daemon;
use futures_util::future::BoxFuture;
use pollard_config::outputs::rrd as options;
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Destination, Output};
use pollard_model::{Identifier, Sample};
use tokio::task::JoinSet;

use super::queued_updates::QueuedUpdates;

/// The `rrdcached` output.
pub struct Rrdcached {
    updates: Box<QueuedUpdates>,
    _statistics: JoinSet<()>,
}

impl Destination for Rrdcached {
    type Options = options::Rrdcached;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let daemon = Daemon::new(&options, context);
        let mut statistics = JoinSet::new();
        if let Ok(daemon) = &daemon
            && options.collect_statistics
        {
            statistics.spawn(statistics::collect(daemon.clone(), context.clone()));
        }
        let sink = daemon.map(|daemon| send::UpdateSender::new(daemon, &options));
        let queue = Queue::start_or_hold(context, &options.queue, sink);
        Ok(Box::new(Self { updates: Box::new(QueuedUpdates::new(queue)), _statistics: statistics }))
    }
}

impl Output for Rrdcached {
    fn write(&mut self, sample: &Sample) {
        self.updates.write(sample);
    }

    fn end_batch(&mut self) {
        self.updates.end_batch();
    }

    fn flush(&mut self, id: Option<&Identifier>, age: Duration) {
        self.updates.flush(id, age);
    }

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        self.updates.close(why, deadline)
    }
}
