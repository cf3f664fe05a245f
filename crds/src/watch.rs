//! Watching the API server in a way that thousands of agents can do at once.

use std::error::Error;
use std::fmt::Debug;
use std::time::{Duration, Instant};

use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt, TryStreamExt};
use kube::runtime::watcher::{self, Config, Event};
use kube::{Api, Resource};
use pollard_net::{BackOff, LogThrottle};
use serde::de::DeserializeOwned;
use tracing::warn;

use crate::Lenient;

/// The API server itself gives up on a request after a minute.
const LIST_DEADLINE: Duration = Duration::from_secs(70);

/// A client that leaves retries to its caller. kube's own may sleep for many minutes in one request.
pub fn client(mut config: kube::Config) -> Result<kube::Client, kube::Error> {
    config.default_retry = false;
    config.try_into()
}

/// Watches for ever. After an error it backs off, with jitter, and lists again; a list or a watch
/// that falls silent is replaced. `on_health` gets each error, and `None` after each complete list.
pub fn follow<K>(
    api: Api<K>,
    config: Config,
    on_health: impl FnMut(Option<String>),
) -> impl Stream<Item = Event<K>>
where
    K: Resource + Clone + DeserializeOwned + Debug + Send + 'static,
{
    // Agents that start together must not renew their watches together.
    let seconds = config.timeout.unwrap_or_else(|| fastrand::u32(200..290));
    let config = config.timeout(seconds);
    let api = Lenient::api(api);
    // A watcher that resumes by itself says nothing when it is well again, so each error gets a new one.
    let start = move || Attempt {
        events: decoded(api.clone(), config.clone()),
        started: Instant::now(),
        is_listing: false,
        patience: Duration::from_secs(seconds.into()).min(LIST_DEADLINE),
    };
    let state = (start(), start, BackOff::for_api_server(), on_health);
    stream::unfold(state, |(mut attempt, start, mut back_off, mut on_health)| async move {
        loop {
            match attempt.next().await? {
                Ok(event) => {
                    if matches!(event, Event::InitDone) {
                        on_health(None);
                    }
                    return Some((event, (attempt, start, back_off, on_health)));
                }
                Err(Ended::Expired) => {}
                Err(Ended::Failed(why)) => on_health(Some(why)),
            }
            if attempt.started.elapsed() > 2 * back_off.longest() {
                back_off.reset();
            }
            tokio::time::sleep(back_off.next_wait()).await;
            attempt = start();
        }
    })
}

/// Logs each object that cannot be decoded, and goes on with its stand-in.
fn decoded<K>(api: Api<Lenient<K>>, config: Config) -> BoxStream<'static, watcher::Result<Event<K>>>
where
    K: Resource + Clone + DeserializeOwned + Debug + Send + 'static,
{
    let collection = api.resource_url().rsplit('/').next().unwrap_or_default().to_owned();
    let mut throttle = LogThrottle::new(10, LogThrottle::USUAL_PERIOD);
    let mut unwrap = move |Lenient { object, problem }: Lenient<K>| {
        if let Some(problem) = problem.filter(|_| throttle.allows()) {
            let name = object.meta().name.as_deref().unwrap_or_default();
            warn!("cannot decode {collection}/{name}, so its content is ignored: {problem}");
        }
        object
    };
    let event = move |event| match event {
        Event::Init => Event::Init,
        Event::InitApply(object) => Event::InitApply(unwrap(object)),
        Event::InitDone => Event::InitDone,
        Event::Apply(object) => Event::Apply(unwrap(object)),
        Event::Delete(Lenient { object, .. }) => Event::Delete(object),
    };
    watcher::watcher(api, config).map_ok(event).boxed()
}

/// One list, and the watches that continue it.
struct Attempt<K> {
    events: BoxStream<'static, watcher::Result<Event<K>>>,
    started: Instant,
    is_listing: bool,
    /// For each page of a list. kube has a deadline only for watches.
    patience: Duration,
}

enum Ended {
    /// The server has merely forgotten the version that we watched from.
    Expired,
    Failed(String),
}

impl<K> Attempt<K> {
    async fn next(&mut self) -> Option<Result<Event<K>, Ended>> {
        let patience = if self.is_listing { self.patience } else { Duration::MAX };
        let Ok(next) = tokio::time::timeout(patience, self.events.next()).await else {
            return Some(Err(Ended::Failed("the API server does not answer".into())));
        };
        Some(match next? {
            Ok(event) => {
                self.is_listing = matches!(event, Event::Init | Event::InitApply(_));
                Ok(event)
            }
            Err(watcher::Error::WatchError(status)) if status.code == 410 => Err(Ended::Expired),
            Err(error) => Err(Ended::Failed(explain(&error))),
        })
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

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;

    use k8s_openapi::api::core::v1::Node;

    use super::*;

    /// Gives each request the next answer, and `None` no answer at all. Returns when each came,
    /// and whether it was a watch.
    fn serve(listener: TcpListener, answers: Vec<Option<(u16, String)>>) -> Vec<(Instant, bool)> {
        let mut requests = Vec::new();
        let mut silent = Vec::new();
        for (answer, mut stream) in answers.into_iter().zip(listener.incoming().flatten()) {
            let head = BufReader::new(&stream).lines().map_while(Result::ok);
            let head: String = head.take_while(|line| !line.is_empty()).collect();
            requests.push((Instant::now(), head.contains("watch=true")));
            match answer {
                Some((status, body)) => {
                    write!(stream, "HTTP/1.1 {status} X\r\nConnection: close\r\n\r\n{body}\n")
                        .unwrap()
                }
                None => silent.push(stream),
            }
        }
        requests
    }

    #[tokio::test]
    async fn refusal_silence_and_an_expired_version_are_outlived() {
        let status = |code| format!(r#"{{"status": "Failure", "code": {code}, "message": "no"}}"#);
        let list = |name| {
            let node = format!(r#"{{"metadata": {{"name": "{name}"}}}}"#);
            Some((200, format!(r#"{{"metadata": {{"resourceVersion": "1"}}, "items": [{node}]}}"#)))
        };
        let expired = Some((200, format!(r#"{{"type": "ERROR", "object": {}}}"#, status(410))));
        let answers = vec![Some((403, status(403))), None, list("a"), None, expired, list("b")];
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let server = std::thread::spawn(move || serve(listener, answers));

        let api = Api::<Node>::all(client(kube::Config::new(url.parse().unwrap())).unwrap());
        let mut health = Vec::new();
        let events = follow(api, Config::default().timeout(5), |it| health.push(it));
        let names = events.filter_map(async |event| match event {
            Event::InitApply(node) => node.metadata.name,
            _ => None,
        });
        let names = tokio::time::timeout(Duration::from_secs(120), names.take(2).collect());
        assert_eq!(names.await, Ok(vec!["a".to_owned(), "b".to_owned()]));
        assert_eq!(
            health,
            [Some("no".into()), Some("the API server does not answer".into()), None]
        );
        let (times, watches): (Vec<_>, Vec<_>) = server.join().unwrap().into_iter().unzip();
        assert_eq!(watches, [false, false, false, true, true, false]);
        assert!(times[1] - times[0] >= Duration::from_millis(250), "it did not back off");
    }
}
