//! The page at `/ui`: a node at a glance, its pods, any series, and the state of inputs and outputs.
//!
//! [`respond`] turns an address into a response. It reads through a [`Backend`], keeps nothing
//! between requests, and leaves listening and authentication to its caller. The page has no script
//! and asks for nothing but its own graphs.

mod catalog;
mod chart;
mod file_systems;
mod html;
mod pages;
mod panel;
mod pods;
mod query;
#[cfg(test)]
mod tests;
mod unit;

use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, Response, StatusCode, Uri};
use pollard_model::{Identifier, Sample};
use pollard_rrd::volume::Volume;

use crate::catalog::Catalog;
use crate::query::Query;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; form-action 'self'; base-uri 'none'";

/// What the page shows. The agent has all of it; the store has only a volume.
pub trait Backend {
    /// Where history is kept, in collectd's layout.
    fn volume(&self) -> Option<&Volume>;

    /// Where the volume keeps a series, for the names that cannot be a path as they are.
    fn file_name(&self, id: &Identifier) -> String {
        format!("{id}.rrd")
    }

    /// The node whose overview is the first page.
    fn home(&self) -> Option<&str> {
        None
    }

    /// The latest sample of each series, with its rates.
    fn samples(&self) -> &[Sample] {
        &[]
    }

    fn parts(&self) -> Vec<Part> {
        Vec::new()
    }

    /// What has no effect although nothing fails, such as a selector that matches no series.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

impl Backend for Volume {
    fn volume(&self) -> Option<&Volume> {
        Some(self)
    }
}

/// An input or an output.
#[derive(Clone, Debug)]
pub struct Part {
    pub name: String,
    pub state: State,
    /// Why it is failing or unsupported, or how many pods it follows.
    pub reason: String,
    pub errors: u64,
    /// `None` for an input.
    pub delivery: Option<Delivery>,
}

/// How an input or an output is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Failing,
    Starting,
    Working,
    Unsupported,
}

/// An output's kind, and its counts of samples.
#[derive(Clone, Debug)]
pub struct Delivery {
    pub kind: String,
    pub sent: u64,
    pub queued: u64,
    pub dropped: u64,
}

/// Why a request gets no page or graph.
#[derive(Debug)]
struct Refusal(StatusCode, String);

impl Refusal {
    fn not_found(what: &str) -> Self {
        Self(StatusCode::NOT_FOUND, format!("There is no {what} here."))
    }
}

/// Whether `path` is the page's.
pub fn handles(path: &str) -> bool {
    path == "/ui" || path.starts_with("/ui/")
}

/// Answers a GET. It reads files, so it blocks.
pub fn respond(backend: &dyn Backend, uri: &Uri) -> Response<String> {
    const HTML: &str = "text/html; charset=utf-8";
    let catalog = Catalog::new(backend);
    let route = uri.path().strip_prefix("/ui/").unwrap_or("");
    let answer = Query::parse(uri).and_then(|query| match route {
        "graph" => Ok(("image/svg+xml", chart::draw(&catalog, &query)?)),
        _ => Ok((HTML, pages::render(route, &catalog, &query)?)),
    });
    let (status, (kind, body)) = match answer {
        Ok(answer) => (StatusCode::OK, answer),
        Err(Refusal(status, why)) => (status, (HTML, pages::refusal(&catalog, uri, status, &why))),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let headers = [
        (CONTENT_TYPE, kind),
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (CACHE_CONTROL, "no-store"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
