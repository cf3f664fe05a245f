//! cirgonus's HTTP API: named metrics, read on an interval and served as JSON.

mod api;
mod board;
mod json;
mod kernel;
mod poll;

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use board::Board;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use pollard_crds::outputs::cirgonus as options;
use pollard_model::Sample;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::{Closing, Destination, Output, OutputKind};
use crate::{Agent, Context, http};

pub const OUTPUTS: &[OutputKind] = &[OutputKind::of::<Cirgonus>()];

const LIMITS: http::Limits =
    http::Limits { connections: 256, idle: Duration::from_secs(330), head_bytes: 16 << 10 };

/// Those of the outputs that run.
#[derive(Default)]
struct Boards(Mutex<Vec<Weak<Board>>>);

/// A named metric's JSON, from whichever output has it.
pub(crate) fn metric(agent: &Agent, name: &str) -> Option<String> {
    let boards = agent.shared::<Boards>();
    let json = boards.0.lock().iter().find_map(|board| board.upgrade()?.get(name))?;
    Some(String::from_utf8_lossy(&json).into_owned())
}

struct Cirgonus {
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

        let boards = context.agent.shared::<Boards>();
        boards.0.lock().retain(|board| board.strong_count() > 0);
        boards.0.lock().push(Arc::downgrade(&board));
        tasks.spawn(async move {
            let listener = loop {
                match TcpListener::bind(address).await {
                    Ok(listener) => break listener,
                    Err(error) => board.fault(None, format!("cannot listen on {address}: {error}")),
                }
                tokio::time::sleep(Duration::from_secs(1)).await;
            };
            board.recovered(None);
            http::serve(listener, LIMITS, move |request| api.clone().answer(request)).await;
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
