//! cirgonus's HTTP API: named metrics, read on an interval and served as JSON.

mod api;
mod json;
mod kernel;
mod poll;
mod store;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use futures_util::future::BoxFuture;
use pollard_config::outputs::served as options;
use pollard_engine::Context;
use pollard_engine::output::{Closing, Destination, Output};
use pollard_model::Sample;
use pollard_net::http_server;
use store::MetricStore;
use tokio::task::JoinSet;

const BIND_RETRY: Duration = Duration::from_secs(1);
const LIMITS: http_server::Limits =
    http_server::Limits { connections: 256, idle: Duration::from_secs(330), head_bytes: 16 << 10 };

/// The `cirgonus` output.
pub(super) struct Cirgonus {
    _tasks: JoinSet<()>,
}

impl Destination for Cirgonus {
    type Options = options::Cirgonus;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let address = options.address().context("`listen` is no address")?;
        let context = Context { interval: options.poll_interval.0, ..context.clone() };
        let store = Arc::new(MetricStore::new(&options, &context));
        let api = Arc::new(api::Api::new(&options, store.clone(), context.agent.budget.clone())?);
        let mut tasks = JoinSet::new();
        poll::spawn(&options, &store, &context, &mut tasks)?;

        context.agent.json_metrics.add(Arc::<MetricStore>::downgrade(&store));
        tasks.spawn(async move {
            let report = |reason| store.report_error(None, reason);
            let listener = http_server::bind_when_free(address, BIND_RETRY, report).await;
            store.clear_error(None);
            http_server::serve(listener, LIMITS, move |request| api.clone().answer(request)).await;
        });
        Ok(Box::new(Self { _tasks: tasks }))
    }
}

impl Output for Cirgonus {
    fn write(&mut self, _: &Sample) {}

    fn close(self: Box<Self>, _: Closing, _: Instant) -> BoxFuture<'static, ()> {
        Box::pin(async {})
    }
}
