//! Reads each metric on the interval. Commands and URLs run apart, so a slow one delays no other.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use bytes::Bytes;
use http::header::AUTHORIZATION;
use http::{HeaderMap, Method};
use pollard_config::fields::Secret;
use pollard_config::outputs::served::{Cirgonus, CirgonusMetric, CirgonusType};
use pollard_engine::Context;
use pollard_engine::input::Feed;
use pollard_engine::program::Program;
use pollard_engine::schedule::next_tick;
use pollard_model::IdentifierRef;
use pollard_net::{HttpClient, basic_auth};
use serde_json::Value;
use tokio::task::JoinSet;
use url::Url;

use super::store::MetricStore;
use super::{json, kernel};

/// For a command's output, a polled answer and a request's body.
pub(super) const MAX_JSON: usize = 1 << 20;
/// The numbers of one metric that reach the other outputs.
const MAX_SERIES: usize = 10_000;

enum Source {
    Kernel(kernel::Reading),
    Command(Program),
    Url { client: Box<HttpClient>, url: Url, headers: HeaderMap },
    Record,
}

struct Poller {
    name: String,
    source: Source,
    timeout: Duration,
    store: Arc<MetricStore>,
    feed: Feed,
}

pub(super) fn spawn(
    options: &Cirgonus,
    store: &Arc<MetricStore>,
    context: &Context,
    tasks: &mut JoinSet<()>,
) -> Result<()> {
    let timeout = options.timeout.0;
    for (name, metric) in &options.metrics {
        let kind = metric.kind(name).with_context(|| format!("metric {name:?} has no type"))?;
        let source = match (kernel::reading(kind, metric, context.host()), &metric.url) {
            (Some(reading), _) => Source::Kernel(reading),
            (None, Some(url)) => Source::Url {
                client: Box::new(HttpClient::new(&None, timeout, MAX_JSON)?),
                url: url.parse().with_context(|| format!("the url of metric {name:?}"))?,
                headers: credentials(metric)?,
            },
            _ if kind == CirgonusType::Command => Source::Command(Program::new(&metric.command)),
            _ => Source::Record,
        };
        let mut feed = Feed::new(context.clone(), &[]);
        feed.limit_series(MAX_SERIES);
        tasks.spawn(
            Poller { name: name.clone(), source, timeout, store: store.clone(), feed }.run(),
        );
    }
    Ok(())
}

fn credentials(metric: &CirgonusMetric) -> Result<HeaderMap> {
    let password = metric.password.as_ref().map_or("", Secret::expose);
    let header = metric.user.as_ref().map(|user| Ok((AUTHORIZATION, basic_auth(user, password)?)));
    header.into_iter().collect()
}

impl Poller {
    async fn run(mut self) {
        loop {
            let start = Instant::now();
            let read = self.read().await;
            let value = read.as_deref().unwrap_or(&Value::Null);
            self.store.set(&self.name, value);
            match self.pass_on(value).and(read) {
                Ok(_) => self.store.clear_error(Some(&self.name)),
                Err(error) => self.store.report_error(Some(&self.name), format!("{error:#}")),
            }
            tokio::time::sleep_until(next_tick(start, self.feed.context.interval).into()).await;
        }
    }

    async fn read(&mut self) -> Result<Arc<Value>> {
        let text: Bytes = match &mut self.source {
            Source::Kernel(reading) => return reading().map(Arc::new),
            Source::Record => return Ok(self.store.record_for(&self.name).unwrap_or_default()),
            Source::Command(program) => {
                program.run(&self.feed.context, b"", self.timeout, MAX_JSON).await?.into()
            }
            // cirgonus reads the body whatever the status.
            Source::Url { client, url, headers } => {
                client.send(Method::GET, url, headers, Bytes::new()).await?.into_body()
            }
        };
        serde_json::from_slice(&text).context("the answer is no JSON")
    }

    /// The kernel's numbers are not passed on: the inputs have them under better names.
    fn pass_on(&mut self, value: &Value) -> Result<()> {
        if matches!(self.source, Source::Kernel(_)) {
            return Ok(());
        }
        let plugin = "cirgonus";
        let plugin_instance = &*self.name;
        let type_name = "gauge";
        self.feed.push(|out| {
            let mut result = Ok(());
            json::numbers(value, &mut String::new(), &mut |type_instance, number| {
                let id =
                    IdentifierRef { host: "", plugin, plugin_instance, type_name, type_instance };
                if let Err(refused) = out.put_list(id, None, None, [number.into()][..].into()) {
                    result = Err(refused.into());
                }
            });
            result
        })
    }
}
