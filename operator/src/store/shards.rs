//! Asks a shard how it is doing.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use http::{HeaderMap, Method};
use pollard_net::{HttpClient, resolve};
use tokio::net::TcpStream;
use url::Url;

use crate::store_state::Shard;

const DEADLINE: Duration = Duration::from_secs(10);
const MAX_ANSWER: usize = 64 << 10;

pub async fn ask(address: &str) -> Result<Shard> {
    tokio::time::timeout(DEADLINE, exchange(address)).await.context("it does not answer")?
}

async fn exchange(address: &str) -> Result<Shard> {
    let url = Url::parse(&format!("http://{address}/status"))?;
    let found = resolve(url.host_str().unwrap_or_default(), url.port().unwrap_or(80)).await;
    // A pod has its name only while it is Ready.
    let found = found.map_err(|_| anyhow!("its pod is not Ready"))?;
    let stream = Box::new(TcpStream::connect(&found[..]).await?);
    // The caller's deadline covers the look-up too.
    let client = HttpClient::new(&None, Duration::MAX, MAX_ANSWER)?;
    let response =
        client.send_over(stream, Method::GET, &url, &HeaderMap::new(), "".into()).await?;
    ensure!(response.status().is_success(), "it answers {}", response.status());
    Ok(serde_json::from_slice(response.body())?)
}

#[cfg(test)]
mod tests {
    use http::{Request, StatusCode};
    use pollard_net::http_server::{Limits, serve, text};
    use tokio::net::TcpListener;

    use super::*;

    async fn ask_one_that_answers(status: StatusCode, body: &'static str) -> Result<Shard> {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let address = listener.local_addr()?.to_string();
        tokio::spawn(serve(listener, Limits::default(), move |request: Request<_>| {
            assert_eq!(request.uri(), "/status");
            std::future::ready(text(status, body))
        }));
        ask(&address).await
    }

    #[tokio::test]
    async fn a_status_is_read_and_an_error_or_a_huge_answer_is_named() {
        let shard = ask_one_that_answers(StatusCode::OK, r#"{"files": 2, "bytes": 9}"#).await;
        assert!(shard.unwrap() == Shard { files: 2, bytes: 9, problem: None });
        let refused = ask_one_that_answers(StatusCode::NOT_FOUND, "").await;
        assert_eq!(refused.err().unwrap().to_string(), "it answers 404 Not Found");
        let huge = ask_one_that_answers(StatusCode::OK, " ".repeat(MAX_ANSWER + 1).leak()).await;
        assert_eq!(huge.err().unwrap().to_string(), "the answer is larger than 65536 bytes");
    }

    #[tokio::test(start_paused = true)]
    async fn a_silent_shard_is_given_up() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let answer = ask(&listener.local_addr().unwrap().to_string()).await;
        assert_eq!(answer.err().unwrap().to_string(), "it does not answer");
    }
}
