//! cirgonus's HTTP API: named metrics, read on an interval and served as JSON.

mod api;
mod store;
mod json;
mod kernel;
mod poll;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use store::Board;
use futures_util::future::BoxFuture;
use pollard_config::outputs::served as options;
use pollard_engine::Context;
use pollard_engine::output::{Closing, Destination, Output};
use pollard_model::Sample;
use pollard_net::http_server;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

const LIMITS: http_server::Limits =
    http_server::Limits { connections: 256, idle: Duration::from_secs(330), head_bytes: 16 << 10 };

pub(super) struct Cirgonus {
    _tasks: JoinSet<()>,
}

impl Destination for Cirgonus {
    type Options = options::Cirgonus;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let address = options.address().context("`listen` is no address")?;
        let context = Context { interval: options.poll_interval.0, ..context.clone() };
        let board = Arc::new(Board::new(&options, &context));
        let api = Arc::new(api::Api::new(&options, board.clone())?);
        let mut tasks = JoinSet::new();
        poll::spawn(&options, &board, &context, &mut tasks)?;

        context.agent.json_metrics.add(Arc::<Board>::downgrade(&board));
        tasks.spawn(async move {
            let listener = loop {
                match TcpListener::bind(address).await {
                    Ok(listener) => break listener,
                    Err(error) => board.fault(None, format!("cannot listen on {address}: {error}")),
                }
                tokio::time::sleep(Duration::from_secs(1)).await;
            };
            board.recovered(None);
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
