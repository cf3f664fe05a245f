//! Just enough of an API server for the agent and the operator to run.

use std::net::TcpListener;
use std::path::PathBuf;
use std::{fs, thread};

use anyhow::Result;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response};
use hyper_util::rt::TokioIo;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::sync::watch;

/// It lists and watches its objects, whatever the namespace and the selector. It answers a write
/// with what was written, and does not store it.
pub struct ApiServer {
    folder: TempDir,
    state: watch::Sender<State>,
}

#[derive(Default)]
struct State {
    objects: Vec<Value>,
    /// As a watch sends them. Their number is the present resource version.
    events: Vec<Value>,
    written: Vec<Value>,
}

impl ApiServer {
    pub fn start(objects: Vec<Value>) -> Result<Self> {
        let listener = TcpListener::bind(("127.0.0.1", 0))?;
        let server = Self::at(listener.local_addr()?.port())?;
        let metadata = json!({"name": "pollard-operator"});
        server.put(
            json!({"apiVersion": "coordination.k8s.io/v1", "kind": "Lease", "metadata": metadata}),
        );
        objects.into_iter().for_each(|object| server.put(object));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let state = server.state.clone();
        thread::spawn(move || runtime.block_on(serve(listener, state)));
        Ok(server)
    }

    /// One that refuses every connection.
    pub fn down() -> Result<Self> {
        Self::at(crate::free_port())
    }

    fn at(port: u16) -> Result<Self> {
        let server = Self { folder: TempDir::new()?, state: watch::Sender::default() };
        let config = json!({
            "clusters": [{"name": "test", "cluster": {"server": format!("http://127.0.0.1:{port}")}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "namespace": "pollard"}}],
            "current-context": "test",
        });
        fs::write(server.kubeconfig(), config.to_string())?;
        Ok(server)
    }

    /// Adds an object, or replaces the one of that kind and name.
    pub fn put(&self, object: Value) {
        self.change("MODIFIED", object);
    }

    pub fn delete(&self, object: Value) {
        self.change("DELETED", object);
    }

    fn change(&self, event_type: &str, mut object: Value) {
        self.state.send_modify(|state| {
            object["metadata"]["resourceVersion"] = (state.events.len() + 1).to_string().into();
            state.objects.retain(|other| path_of(other) != path_of(&object));
            state.events.push(json!({"type": event_type, "object": object}));
            state.objects.extend((event_type != "DELETED").then_some(object));
        });
    }

    /// The body of each write so far.
    pub fn written(&self) -> Vec<Value> {
        self.state.borrow().written.clone()
    }

    pub fn kubeconfig(&self) -> PathBuf {
        self.folder.path().join("kubeconfig")
    }
}

/// How the path of the object's collection ends.
fn collection_of(object: &Value) -> String {
    format!("/{}s", object["kind"].as_str().unwrap_or_default().to_lowercase())
}

fn path_of(object: &Value) -> String {
    format!("{}/{}", collection_of(object), object["metadata"]["name"].as_str().unwrap_or_default())
}

async fn serve(listener: TcpListener, state: watch::Sender<State>) -> Result<()> {
    listener.set_nonblocking(true)?;
    let listener = tokio::net::TcpListener::from_std(listener)?;
    loop {
        let (stream, _) = listener.accept().await?;
        let state = state.clone();
        let service = service_fn(move |request| answer(state.clone(), request));
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}

async fn answer(
    state: watch::Sender<State>,
    request: Request<Incoming>,
) -> Result<Response<String>> {
    if request.method() != Method::GET {
        let written = request.into_body().collect().await?.to_bytes();
        let object = serde_json::from_slice(&written)?;
        state.send_modify(|state| state.written.push(object));
        return Ok(Response::new(String::from_utf8(written.into())?));
    }
    let path = request.uri().path();
    let is_in_collection = |object: &Value| path.ends_with(&collection_of(object));
    let mut query = request.uri().query().unwrap_or_default().split('&');
    if query.clone().any(|pair| pair == "watch=true") {
        let version = query.find_map(|pair| pair.strip_prefix("resourceVersion=")?.parse().ok());
        let news = |state: &State| {
            let events = state.events.iter().skip(version.unwrap_or(0));
            let events = events.filter(|event| is_in_collection(&event["object"]));
            String::from_iter(events.map(|event| format!("{event}\n")))
        };
        // The watch ends with its first events, and the client starts another.
        let mut changes = state.subscribe();
        let state = changes.wait_for(|state| !news(state).is_empty()).await?;
        return Ok(Response::new(news(&state)));
    }
    let state = state.borrow();
    let named = state.objects.iter().find(|object| path.ends_with(&path_of(object)));
    let body = named.cloned().unwrap_or_else(|| {
        let items = Vec::from_iter(state.objects.iter().filter(|object| is_in_collection(object)));
        json!({"metadata": {"resourceVersion": state.events.len().to_string()}, "items": items})
    });
    Ok(Response::new(body.to_string()))
}
