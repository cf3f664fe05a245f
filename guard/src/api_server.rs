//! Just enough of an API server for the agent and the operator to start, with objects that never change.

use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::{fs, thread};

use anyhow::Result;
use http::{Method, Request, Response};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use serde_json::{Value, json};
use tempfile::TempDir;

/// It lists its objects, sends no event to a watch, and answers a write with what was written.
pub struct ApiServer {
    folder: TempDir,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    objects: Vec<Value>,
    written: Mutex<Vec<Value>>,
}

impl ApiServer {
    pub fn start(mut objects: Vec<Value>) -> Result<Self> {
        let metadata = json!({"name": "pollard-operator", "resourceVersion": "1"});
        objects.push(
            json!({"apiVersion": "coordination.k8s.io/v1", "kind": "Lease", "metadata": metadata}),
        );
        let listener = TcpListener::bind(("127.0.0.1", 0))?;
        let port = listener.local_addr()?.port();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let state = Arc::new(State { objects, ..State::default() });
        let server = Self::at(port, state.clone())?;
        thread::spawn(move || runtime.block_on(serve(listener, state)));
        Ok(server)
    }

    /// One that refuses every connection.
    pub fn down() -> Result<Self> {
        Self::at(pollard_tests::free_port(), Arc::default())
    }

    fn at(port: u16, state: Arc<State>) -> Result<Self> {
        let server = Self { folder: TempDir::new()?, state };
        let config = json!({
            "clusters": [{"name": "test", "cluster": {"server": format!("http://127.0.0.1:{port}")}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "namespace": "pollard"}}],
            "current-context": "test",
        });
        fs::write(server.kubeconfig(), config.to_string())?;
        Ok(server)
    }

    /// The body of each write so far.
    pub fn written(&self) -> Vec<Value> {
        self.state.written.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn kubeconfig(&self) -> PathBuf {
        self.folder.path().join("kubeconfig")
    }
}

async fn serve(listener: TcpListener, state: Arc<State>) -> Result<()> {
    listener.set_nonblocking(true)?;
    let listener = tokio::net::TcpListener::from_std(listener)?;
    loop {
        let (stream, _) = listener.accept().await?;
        let state = state.clone();
        let service = service_fn(move |request| answer(state.clone(), request));
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}

async fn answer(state: Arc<State>, request: Request<Incoming>) -> Result<Response<String>> {
    if request.method() != Method::GET {
        let written = request.into_body().collect().await?.to_bytes();
        let object = serde_json::from_slice(&written)?;
        state.written.lock().unwrap_or_else(PoisonError::into_inner).push(object);
        return Ok(Response::new(String::from_utf8(written.into())?));
    }
    if request.uri().query().is_some_and(|query| query.contains("watch=true")) {
        return std::future::pending().await;
    }
    let path = request.uri().path();
    let collection = |object: &Value| {
        format!("/{}s", object["kind"].as_str().unwrap_or_default().to_lowercase())
    };
    let is_named = |object: &&Value| {
        let name = object["metadata"]["name"].as_str().unwrap_or_default();
        path.ends_with(&format!("{}/{name}", collection(object)))
    };
    let body = state.objects.iter().find(is_named).cloned().unwrap_or_else(|| {
        let items = state.objects.iter().filter(|object| path.ends_with(&collection(object)));
        json!({"metadata": {"resourceVersion": "1"}, "items": Vec::from_iter(items)})
    });
    Ok(Response::new(body.to_string()))
}
