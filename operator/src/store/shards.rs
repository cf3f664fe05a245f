//! Asks a shard how it is doing.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use http::Request;
use http::header::HOST;
use http_body_util::{BodyExt, Empty, Limited};
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use serde::Deserialize;
use tokio::net::{TcpStream, lookup_host};

const DEADLINE: Duration = Duration::from_secs(10);
const MAX_ANSWER: usize = 64 << 10;

/// A shard's answer to `GET /status`.
#[derive(Clone, Default, PartialEq, Deserialize)]
pub struct Shard {
    pub files: u64,
    pub bytes: u64,
    pub problem: Option<String>,
}

pub async fn ask(address: &str) -> Result<Shard> {
    tokio::time::timeout(DEADLINE, exchange(address)).await.context("it does not answer")?
}

async fn exchange(address: &str) -> Result<Shard> {
    // A pod has its name only while it is Ready.
    let found = lookup_host(address).await.map_err(|_| anyhow!("its pod is not Ready"))?;
    let stream = TcpStream::connect(&found.collect::<Vec<_>>()[..]).await?;
    let (mut requests, connection) = http1::handshake(TokioIo::new(stream)).await?;
    let request = Request::get("/status").header(HOST, address).body(Empty::<Bytes>::new())?;
    let answer = async move {
        let response = requests.send_request(request).await?;
        ensure!(response.status().is_success(), "it answers {}", response.status());
        let body = Limited::new(response.into_body(), MAX_ANSWER).collect().await;
        Ok(serde_json::from_slice(&body.map_err(|error| anyhow!(error))?.to_bytes())?)
    };
    tokio::join!(answer, connection).0
}
