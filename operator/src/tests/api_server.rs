//! An API server in memory, behind a real [`kube::Client`].
//!
//! It has get, list, watch, create and apply, with resource versions and their conflicts. It
//! ignores namespaces and selectors, and an apply replaces each top-level field that it names.

use std::collections::{BTreeMap, HashMap};
use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use http::{Method, Request, Response, StatusCode};
use http_body_util::StreamBody;
use hyper::body::Frame;
use kube::Client;
use kube::client::Body;
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

/// Lets two clients both read before either writes.
const LATENCY: Duration = Duration::from_millis(5);

type Answer = Response<StreamBody<BoxStream<'static, Result<Frame<Bytes>, Infallible>>>>;

/// Its clones share their objects.
#[derive(Clone, Default)]
pub struct ApiServer {
    state: watch::Sender<State>,
}

#[derive(Default)]
struct State {
    /// By resource, such as `secrets`, and then by name.
    objects: HashMap<String, BTreeMap<String, Value>>,
    /// Every change so far. Their number is the present resource version.
    changes: Vec<Change>,
    calls: Vec<Call>,
    failure: Option<FailureRule>,
}

struct Change {
    resource: String,
    /// As a watch sends it.
    event: Value,
}

struct FailureRule {
    applies_to: Box<dyn Fn(&Call) -> bool + Send + Sync>,
    failure: Failure,
}

/// What happens to a request in place of its usual answer.
#[derive(Clone, Copy)]
pub enum Failure {
    Refusal(StatusCode),
    Silence,
    /// It takes effect this much later.
    Delay(Duration),
}

/// A request that has arrived.
#[derive(Clone, Debug)]
pub struct Call {
    pub client: &'static str,
    pub resource: String,
    pub is_write: bool,
    pub at: Instant,
    /// `None` until it is answered.
    pub status: Option<StatusCode>,
}

impl ApiServer {
    /// `name` marks its calls.
    pub fn client(&self, name: &'static str) -> Client {
        let server = self.clone();
        let service = tower::service_fn(move |request| {
            let server = server.clone();
            async move { Ok::<_, Infallible>(server.answer(name, request).await) }
        });
        Client::new(service, "pollard")
    }

    /// Creates or edits an object, as a user or another program would.
    pub fn put(&self, resource: &str, name: &str, fields: Value) {
        self.change(|state| state.store(resource, name, fields));
    }

    pub fn delete(&self, resource: &str, name: &str) {
        self.change(|state| {
            let object = state.objects.get_mut(resource).unwrap().remove(name).unwrap();
            state.record(resource, "DELETED", object)
        });
    }

    /// Null if there is none.
    pub fn get(&self, resource: &str, name: &str) -> Value {
        self.state.borrow().get(resource, name).cloned().unwrap_or_default()
    }

    pub fn list(&self, resource: &str) -> Vec<Value> {
        let state = self.state.borrow();
        state.objects.get(resource).into_iter().flat_map(BTreeMap::values).cloned().collect()
    }

    /// Holds until the next call of this or of [`Self::recover`].
    pub fn fail(&self, failure: Failure, when: impl Fn(&Call) -> bool + Send + Sync + 'static) {
        let rule = FailureRule { applies_to: Box::new(when), failure };
        self.change(|state| state.failure = Some(rule));
    }

    pub fn recover(&self) {
        self.change(|state| state.failure = None);
    }

    pub fn calls(&self, wanted: impl Fn(&Call) -> bool) -> Vec<Call> {
        self.state.borrow().calls.iter().filter(|call| wanted(call)).cloned().collect()
    }

    /// How many writes were refused because their object had changed.
    pub fn conflicts(&self) -> usize {
        self.calls(|call| call.status == Some(StatusCode::CONFLICT)).len()
    }

    /// Wakes the watches afterwards.
    fn change<T>(&self, edit: impl FnOnce(&mut State) -> T) -> T {
        let mut result = None;
        self.state.send_modify(|state| result = Some(edit(state)));
        result.unwrap()
    }

    async fn answer(&self, client: &'static str, request: Request<Body>) -> Answer {
        let (head, body) = request.into_parts();
        let body = serde_json::from_slice(&body.collect_bytes().await.unwrap()).unwrap_or_default();
        let address = Address::of(&head.uri);
        let call = Call {
            client,
            resource: address.resource.into(),
            is_write: head.method != Method::GET,
            at: Instant::now(),
            status: None,
        };
        let failure = self.state.borrow().failure_of(&call);
        let index = self.state.borrow().calls.len();
        self.change(|state| state.calls.push(call));
        match failure {
            Some(Failure::Silence) => std::future::pending().await,
            Some(Failure::Delay(delay)) => sleep(delay).await,
            _ => sleep(LATENCY).await,
        }
        let answer = match failure {
            Some(Failure::Refusal(status)) => refusal(status),
            _ => self.execute(&head.method, &address, body).unwrap_or_else(refusal),
        };
        self.change(|state| state.calls[index].status = Some(answer.status()));
        answer
    }

    fn execute(&self, method: &Method, to: &Address, body: Value) -> Result<Answer, StatusCode> {
        let resource = to.resource;
        let object = match (method, to.name) {
            (&Method::GET, None) if to.query.contains_key("watch") => return Ok(self.watch(to)),
            (&Method::GET, None) => {
                let version = self.state.borrow().changes.len().to_string();
                json!({"metadata": {"resourceVersion": version}, "items": self.list(resource)})
            }
            (&Method::GET, Some(name)) => {
                self.state.borrow().get(resource, name).cloned().ok_or(StatusCode::NOT_FOUND)?
            }
            (&Method::POST, None) => self.change(|state| {
                let name = format!("generated-{:09}", state.changes.len());
                state.store(resource, &name, body)
            }),
            (&Method::PATCH, Some(name)) => {
                self.state.borrow().check_preconditions(to, name, &body)?;
                self.change(|state| state.store(resource, name, body))
            }
            _ => return Err(StatusCode::METHOD_NOT_ALLOWED),
        };
        Ok(json_lines(StatusCode::OK, stream::iter([object])))
    }

    /// Sends the changes after the version that was asked for, until its time is up.
    fn watch(&self, address: &Address) -> Answer {
        let resource = address.resource.to_owned();
        let version: usize = address.query["resourceVersion"].parse().unwrap();
        let seconds = address.query["timeoutSeconds"].parse().unwrap();
        let state = self.state.clone();
        let events = stream::iter(version..).filter_map(move |index| {
            let mut state = state.subscribe();
            let resource = resource.clone();
            async move {
                let state = state.wait_for(|state| state.changes.len() > index).await.unwrap();
                let change = &state.changes[index];
                (change.resource == resource).then(|| change.event.clone())
            }
        });
        json_lines(StatusCode::OK, events.take_until(sleep(Duration::from_secs(seconds))))
    }
}

impl State {
    fn get(&self, resource: &str, name: &str) -> Option<&Value> {
        self.objects.get(resource)?.get(name)
    }

    fn failure_of(&self, call: &Call) -> Option<Failure> {
        self.failure.as_ref().filter(|rule| (rule.applies_to)(call)).map(|rule| rule.failure)
    }

    fn check_preconditions(&self, to: &Address, name: &str, new: &Value) -> Result<(), StatusCode> {
        let differs = |old: &Value, field: &str| {
            !new["metadata"][field].is_null() && new["metadata"][field] != old["metadata"][field]
        };
        match self.get(to.resource, name) {
            Some(old) if differs(old, "resourceVersion") || differs(old, "uid") => {
                Err(StatusCode::CONFLICT)
            }
            None if to.is_status => Err(StatusCode::NOT_FOUND),
            _ => Ok(()),
        }
    }

    /// A write that changes nothing makes no new version.
    fn store(&mut self, resource: &str, name: &str, fields: Value) -> Value {
        let old = self.get(resource, name).cloned();
        let uid = format!("uid-{}", self.changes.len());
        let blank = json!({"metadata": {"name": name, "uid": uid, "generation": 0}});
        let mut new = old.clone().unwrap_or(blank);
        if fields.get("spec").is_some_and(|spec| *spec != new["spec"]) {
            new["metadata"]["generation"] =
                json!(new["metadata"]["generation"].as_i64().unwrap() + 1);
        }
        for (field, value) in fields.as_object().unwrap() {
            if field != "metadata" {
                new[field] = value.clone();
            } else if let Some(labels) = value.get("labels") {
                new["metadata"]["labels"] = labels.clone();
            }
        }
        if old.as_ref() != Some(&new) {
            new = self.record(resource, if old.is_some() { "MODIFIED" } else { "ADDED" }, new);
            self.objects.entry(resource.into()).or_default().insert(name.into(), new.clone());
        }
        new
    }

    /// Returns the object with its new version.
    fn record(&mut self, resource: &str, event_type: &str, mut object: Value) -> Value {
        object["metadata"]["resourceVersion"] = json!((self.changes.len() + 1).to_string());
        let event = json!({"type": event_type, "object": object});
        self.changes.push(Change { resource: resource.into(), event });
        object
    }
}

/// What the URL of a request names.
struct Address<'a> {
    resource: &'a str,
    name: Option<&'a str>,
    is_status: bool,
    query: HashMap<&'a str, &'a str>,
}

impl<'a> Address<'a> {
    fn of(uri: &'a http::Uri) -> Self {
        let segments: Vec<_> = uri.path().split('/').collect();
        let (["", "api", _, path @ ..] | ["", "apis", _, _, path @ ..]) = &segments[..] else {
            panic!("{uri} is not a Kubernetes API");
        };
        let (["namespaces", _, path @ ..] | path) = path;
        let query = uri.query().unwrap_or_default().split('&');
        Self {
            resource: path[0],
            name: path.get(1).copied(),
            is_status: path.get(2) == Some(&"status"),
            query: query.filter_map(|pair| pair.split_once('=')).collect(),
        }
    }
}

fn refusal(status: StatusCode) -> Answer {
    let message = status.canonical_reason().unwrap();
    let reason = message.replace(' ', "");
    let body =
        json!({"status": "Failure", "code": status.as_u16(), "reason": reason, "message": message});
    json_lines(status, stream::iter([body]))
}

fn json_lines(status: StatusCode, values: impl Stream<Item = Value> + Send + 'static) -> Answer {
    let frames = values.map(|value| Ok(Frame::data(format!("{value}\n").into())));
    Response::builder().status(status).body(StreamBody::new(frames.boxed())).unwrap()
}
