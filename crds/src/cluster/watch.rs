//! Watching the API server in a way that thousands of agents can do at once.

use std::error::Error;
use std::fmt::Debug;
use std::time::{Duration, Instant};

use futures_util::{Stream, StreamExt, stream};
use kube::runtime::watcher::{self, Config, Event};
use kube::{Api, Resource};
use serde::de::DeserializeOwned;

/// A client that leaves retries to its caller. kube's own may sleep for many minutes in one request.
pub fn client(mut config: kube::Config) -> Result<kube::Client, kube::Error> {
    config.default_retry = false;
    config.try_into()
}

/// Watches for ever. After an error it backs off, with jitter, and lists again; a watch that falls
/// silent is replaced. `on_health` gets each error, and `None` after each complete list.
pub fn follow<K>(
    api: Api<K>,
    config: Config,
    on_health: impl FnMut(Option<String>),
) -> impl Stream<Item = Event<K>>
where
    K: Resource + Clone + DeserializeOwned + Debug + Send + 'static,
{
    // Agents that start together must not renew their watches together.
    let config = config.timeout(fastrand::u32(200..290));
    // A watcher that resumes by itself says nothing when it is well again, so each error gets a new one.
    let start = move || watcher::watcher(api.clone(), config.clone()).boxed();
    let state = (start(), start, Backoff::default(), Instant::now(), on_health);
    stream::unfold(
        state,
        |(mut events, start, mut backoff, mut started, mut on_health)| async move {
            loop {
                match events.next().await? {
                    Ok(event) => {
                        if matches!(event, Event::InitDone) {
                            on_health(None);
                        }
                        return Some((event, (events, start, backoff, started, on_health)));
                    }
                    // The server has merely forgotten the version that we watched from.
                    Err(watcher::Error::WatchError(status)) if status.code == 410 => {}
                    Err(error) => on_health(Some(explain(&error))),
                }
                if started.elapsed() > 2 * Backoff::LONGEST {
                    backoff = Backoff::default();
                }
                tokio::time::sleep(backoff.next_pause()).await;
                (events, started) = (start(), Instant::now());
            }
        },
    )
}

/// Pauses that double from about half a second to about 20, each drawn at random.
#[derive(Default)]
pub struct Backoff(Duration);

impl Backoff {
    const LONGEST: Duration = Duration::from_secs(20);

    pub fn next_pause(&mut self) -> Duration {
        self.0 = (self.0 * 2).clamp(Duration::from_millis(500), Self::LONGEST);
        self.0.mul_f64(0.5 + fastrand::f64())
    }
}

/// An error of the Kubernetes client in one line: what the server said, or else the deepest cause.
pub fn explain(error: &(dyn Error + 'static)) -> String {
    let causes: Vec<_> = std::iter::successors(Some(error), |&error| error.source()).collect();
    let said = causes.iter().find_map(|cause| match cause.downcast_ref() {
        Some(kube::Error::Api(status)) => Some(status.message.clone()),
        // This one may quote the object, which may be a Secret.
        Some(kube::Error::SerdeError(_)) => Some("the answer could not be decoded".to_owned()),
        _ => None,
    });
    said.unwrap_or_else(|| causes.last().unwrap_or(&error).to_string())
}
