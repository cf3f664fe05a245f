//! The `prometheus` output. It gets no samples: it says how the metrics endpoints are served.

use std::net::{Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::BoxFuture;
use pollard_config::outputs::served as options;
use pollard_engine::Context;
use pollard_engine::endpoint::{OwnPort, Site};
use pollard_engine::output::{Closing, Destination, Output};
use pollard_engine::routes::serve_site;
use pollard_model::Sample;
use pollard_net::http_server::bind_when_free;
use tokio::task::JoinSet;

const BIND_RETRY: Duration = Duration::from_secs(2);

enum Serving {
    OwnPort(Arc<OwnPort>, Arc<Site>),
    /// Closes the port when dropped.
    FurtherPort(JoinSet<()>),
}

/// The `prometheus` output.
pub(super) struct Prometheus;

impl Destination for Prometheus {
    type Options = options::Prometheus;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let site = Arc::new(Site::new(&options, context.health.clone()));
        let Some(port) = options.port else {
            let port = context.agent.own_port.clone();
            port.change(|sites| sites.push(site.clone()));
            return Ok(Box::new(Serving::OwnPort(port, site)));
        };
        let address = SocketAddr::new(options.host.unwrap_or(Ipv6Addr::UNSPECIFIED.into()), port);
        let mut task = JoinSet::new();
        task.spawn(listen(address, site, context.clone()));
        Ok(Box::new(Serving::FurtherPort(task)))
    }
}

async fn listen(address: SocketAddr, site: Arc<Site>, context: Context) {
    // A predecessor's task gives the port up first.
    tokio::task::yield_now().await;
    let report = |reason: String| context.health.failing(reason);
    let listener = bind_when_free(address, BIND_RETRY, report).await;
    site.report();
    serve_site(listener, context.agent, site).await;
}

impl Output for Serving {
    fn write(&mut self, _: &Sample) {}

    fn close(self: Box<Self>, why: Closing, _: Instant) -> BoxFuture<'static, ()> {
        match *self {
            // The guard stays while the other outputs drain.
            Self::OwnPort(..) if why == Closing::Shutdown => {}
            Self::OwnPort(port, site) => {
                port.change(|sites| sites.retain(|other| !Arc::ptr_eq(other, &site)))
            }
            Self::FurtherPort(mut task) => task.abort_all(),
        }
        Box::pin(async {})
    }
}
