//! What the store answers. Only `POST /values` writes, and only it needs the token.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderValue, Method, Request, Response, StatusCode, Uri};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Incoming;
use percent_encoding::percent_decode_str;
use pollard_net::http_server::{Body, full, text};
use pollard_outputs::rrd::files::FileLayout;
use pollard_outputs::rrd::line::{Line, LineError};
use pollard_rrd::volume::{Outcome, Usage, Volume};
use ring::digest::{Digest, SHA256, digest};
use serde_json::json;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::spawn_blocking;

const MAX_BODY: usize = 1 << 20;
const BODY_DEADLINE: Duration = Duration::from_secs(30);
/// Requests that are worked on at once. Those that wait for the disk together share the wait.
const WORKERS: usize = 16;

const INDEX: &str = "Pollard's RRD store

/ui          graphs of the nodes in this shard
/nodes/NAME  whether this shard has that node
/status      files and bytes, as JSON
/metrics     the same and more, for Prometheus
/healthz     the store is alive
";

/// Why a request has failed.
struct Refusal {
    status: StatusCode,
    why: String,
}

impl Refusal {
    fn new(status: StatusCode, why: impl Display) -> Self {
        Self { status, why: why.to_string() }
    }
}

/// The HTTP handler of one shard.
pub struct Store {
    volume: Arc<Volume>,
    layout: FileLayout,
    /// Digests are compared, so that the time this takes says nothing of the token.
    authorization: Digest,
    writers: Arc<Semaphore>,
    readers: Arc<Semaphore>,
    /// Apart, so that graphs keep no agent waiting.
    viewers: Arc<Semaphore>,
}

impl Store {
    pub fn new(volume: Arc<Volume>, layout: FileLayout, token: &str) -> Self {
        let authorization = digest(&SHA256, format!("Bearer {token}").as_bytes());
        Self {
            volume,
            layout,
            authorization,
            writers: Arc::new(Semaphore::new(WORKERS)),
            readers: Arc::new(Semaphore::new(4)),
            viewers: Arc::new(Semaphore::new(2)),
        }
    }

    pub async fn route(self: Arc<Self>, request: Request<Incoming>) -> Response<Body> {
        let reads = [Method::GET, Method::HEAD].contains(request.method());
        let response = match request.uri().path() {
            "/values" if request.method() == Method::POST => self.receive(request).await,
            _ if !reads => Ok(text(StatusCode::METHOD_NOT_ALLOWED, "only /values takes a POST\n")),
            "/healthz" | "/readyz" => Ok(text(StatusCode::OK, "ok\n")),
            "/" => Ok(text(StatusCode::OK, INDEX)),
            _ => self.read(request.uri().clone()).await,
        };
        response.unwrap_or_else(|Refusal { status, why }| {
            reply(status, "text/plain; charset=utf-8", why + "\n")
        })
    }

    async fn receive(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<Body>, Refusal> {
        let given = request.headers().get(AUTHORIZATION).map_or(&[][..], HeaderValue::as_bytes);
        if digest(&SHA256, given).as_ref() != self.authorization.as_ref() {
            return Err(Refusal::new(
                StatusCode::UNAUTHORIZED,
                "only agents with the token may write",
            ));
        }
        let permit = self.writers.clone().acquire_owned().await.map_err(unavailable)?;
        let body = Limited::new(request.into_body(), MAX_BODY).collect();
        let body = match tokio::time::timeout(BODY_DEADLINE, body).await.map_err(unavailable)? {
            Err(error) if error.is::<LengthLimitError>() => {
                return Err(Refusal::new(
                    StatusCode::PAYLOAD_TOO_LARGE,
                    format!("at most {MAX_BODY} bytes"),
                ));
            }
            body => body.map_err(unavailable)?.to_bytes(),
        };
        run_blocking(permit, move || self.store(&body)).await?;
        Ok(text(StatusCode::NO_CONTENT, ""))
    }

    /// A value that its file cannot take is counted here. If no value is taken the request is
    /// refused, and the agent keeps them until it sees that others are.
    fn store(&self, body: &Bytes) -> Result<(), Refusal> {
        let body =
            str::from_utf8(body).map_err(|why| Refusal::new(StatusCode::BAD_REQUEST, why))?;
        let parse = |(index, line)| {
            Line::parse(line).map_err(|error| match error {
                LineError::Newer => unavailable(error),
                _ => Refusal::new(StatusCode::BAD_REQUEST, format!("line {}: {error}", index + 1)),
            })
        };
        let lines: Vec<_> = body.lines().enumerate().map(parse).collect::<Result<_, _>>()?;
        let outcomes: Vec<_> =
            lines.iter().map(|line| self.layout.store(&self.volume, line)).collect();
        let took_none = !outcomes.is_empty() && outcomes.iter().all(|it| *it == Outcome::Dropped);
        // Lines that came while the cache was closing were not taken.
        if self.volume.cache().is_closed() {
            return Err(unavailable("the store is stopping"));
        }
        if took_none {
            // The disk may be full, and the same lines must be taken once it is not.
            let why = self.volume.usage().problem.unwrap_or_else(|| "no file takes them".into());
            self.volume.try_all_files_again();
            return Err(Refusal::new(StatusCode::BAD_REQUEST, why));
        }
        self.volume.commit().map_err(unavailable)
    }

    async fn read(self: Arc<Self>, uri: Uri) -> Result<Response<Body>, Refusal> {
        let permits = if pollard_ui::handles(uri.path()) { &self.viewers } else { &self.readers };
        let permit = permits.clone().acquire_owned().await.map_err(unavailable)?;
        run_blocking(permit, move || self.describe(&uri)).await
    }

    fn describe(&self, uri: &Uri) -> Result<Response<Body>, Refusal> {
        let path = uri.path();
        if pollard_ui::handles(path) {
            return Ok(pollard_ui::respond(&*self.volume, uri).map(full));
        }
        if let Some(node) = path.strip_prefix("/nodes/") {
            let node = percent_decode_str(node).decode_utf8_lossy();
            return match self.volume.cache().directory().exists(&node) {
                Ok(true) => Ok(text(StatusCode::OK, "it is here\n")),
                Err(error @ pollard_rrd::Error::Io { .. }) => Err(unavailable(error)),
                _ => Ok(text(StatusCode::NOT_FOUND, "it is not here\n")),
            };
        }
        match path {
            "/status" => {
                let Usage { files, bytes, problem, .. } = self.volume.usage();
                let status = json!({"files": files, "bytes": bytes, "problem": problem});
                Ok(reply(StatusCode::OK, "application/json", format!("{status}\n")))
            }
            "/metrics" => Ok(reply(StatusCode::OK, "text/plain; version=0.0.4", self.metrics())),
            _ => Ok(text(StatusCode::NOT_FOUND, INDEX)),
        }
    }

    fn metrics(&self) -> String {
        let usage = self.volume.usage();
        let cache = self.volume.cache().stats();
        let metrics = [
            metric("files", usage.files, "RRD files."),
            metric("bytes", usage.bytes, "The size of all RRD files."),
            metric("cached_bytes", cache.pending_bytes, "Values that wait for their file."),
            metric("due_files", cache.queue_length, "Files that are due and wait for the disk."),
            metric("file_writes_total", cache.files_written, "Times that a file was written."),
            metric("written_total", cache.updates_written, "Values that have reached their file."),
            metric("skipped_total", usage.skipped, "Values that were not after their file's last."),
            metric("dropped_total", usage.dropped + usage.lost, "Values that no file could take."),
            metric(
                "removed_files_total",
                usage.removed,
                "Files of ended series that were removed.",
            ),
            metric("journal_bytes_total", cache.journal_bytes, "What was written to the journal."),
        ];
        metrics.concat()
    }
}

/// One metric in Prometheus's text format.
fn metric(name: &str, value: u64, help: &str) -> String {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    let name = format!("pollard_store_{name}");
    format!("# HELP {name} {help}\n# TYPE {name} {kind}\n{name} {value}\n")
}

/// Holds the permit until the work is done, even if the client has gone.
async fn run_blocking<T: Send + 'static>(
    permit: OwnedSemaphorePermit,
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    let task = spawn_blocking(move || {
        let _permit = permit;
        work()
    });
    task.await.map_err(unavailable)?
}

fn unavailable(why: impl Display) -> Refusal {
    Refusal::new(StatusCode::SERVICE_UNAVAILABLE, why)
}

fn reply(status: StatusCode, kind: &'static str, content: String) -> Response<Body> {
    let mut response = Response::new(full(content));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response
}
