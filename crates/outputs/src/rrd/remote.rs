//! Sends lines to the shard of a store that has this node's history.

use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, bail};
use bytes::Bytes;
use http::header::AUTHORIZATION;
use http::{HeaderMap, Method, StatusCode};
use pollard_config::outputs::rrd::RemoteStore;
use pollard_engine::Context;
use pollard_engine::delivery::{Failure, Sink};
use pollard_model::stable_hash;
use pollard_net::{HttpClient, bearer_auth, describe_status, for_log};
use url::Url;

use super::encoder::path_component;
use super::queued_updates::FLUSH;

/// A shard may have to make a file for each line.
const TIMEOUT: Duration = Duration::from_secs(60);
const BATCH_BYTES: usize = 256 << 10;

/// The sink of the `rrd` output with `volume.store`.
pub struct Shards {
    client: HttpClient,
    headers: HeaderMap,
    /// The shards where the node's history can be, the newest first.
    candidates: Vec<Url>,
    /// The node's directory.
    node: String,
    /// Where lines go, once that is known.
    target: Option<Url>,
}

impl Shards {
    pub fn new(store: &RemoteStore, context: &Context) -> Result<Self> {
        let node = path_component(&context.hostname).into_owned();
        let url = |shard: usize| {
            let address = &store.addresses[shard];
            Url::parse(&format!("http://{address}")).with_context(|| format!("address {address}"))
        };
        let candidates = shards_so_far(&node, store.addresses.len()).rev().map(url);
        Ok(Self {
            client: HttpClient::new(&None, TIMEOUT, 64 << 10)?.cutting_bodies(),
            headers: [(AUTHORIZATION, bearer_auth(store.token.expose())?)].into_iter().collect(),
            candidates: candidates.collect::<Result<_>>()?,
            node,
            target: None,
        })
    }

    /// A shard that does not answer may have the history, so none is chosen until it does.
    async fn find(&mut self) -> Result<Url> {
        for shard in &self.candidates {
            let mut url = shard.join("nodes")?;
            url.path_segments_mut().map_err(|()| anyhow!("it has no path"))?.push(&self.node);
            let response = self.client.send(Method::GET, &url, &self.headers, Bytes::new()).await?;
            match response.status() {
                StatusCode::OK => return Ok(shard.clone()),
                StatusCode::NOT_FOUND => {}
                _ => bail!(describe_status(&url, &response)),
            }
        }
        self.candidates.first().cloned().context("the store has no address")
    }

    async fn values_url(&mut self) -> Result<Url> {
        let url = match &self.target {
            Some(url) => url.clone(),
            None => self.find().await?.join("values")?,
        };
        self.target = Some(url.clone());
        Ok(url)
    }
}

/// The shards that were a node's own while their number grew to `count`. Each new shard takes an
/// even share of the nodes. This decides where history is found, so it must never change.
fn shards_so_far(node: &str, count: usize) -> impl DoubleEndedIterator<Item = usize> {
    (0..count).filter(move |&shard| {
        // The low bits of FNV depend on the low bits of the text alone.
        let hash = stable_hash(&stable_hash(format!("{shard}/{node}").as_bytes()).to_be_bytes());
        (hash >> 24).is_multiple_of(shard as u64 + 1)
    })
}

impl Sink for Shards {
    fn batch_limits(&self) -> (usize, usize) {
        (usize::MAX, BATCH_BYTES)
    }

    async fn connect(&mut self) -> Result<bool> {
        match self.send(&[]).await {
            Ok(()) => Ok(true),
            Err(Failure::Retry(why) | Failure::RetryAfter(why, _) | Failure::Refused(why)) => {
                Err(why)
            }
        }
    }

    async fn send(&mut self, messages: &[&[u8]]) -> Result<(), Failure> {
        let url = self.values_url().await?;
        // The store writes its files when they are read, so it needs no request to flush.
        let lines = messages.iter().filter(|message| !message.starts_with(FLUSH.as_bytes()));
        let body = Vec::from_iter(lines.copied()).concat().into();
        let response = self.client.send(Method::POST, &url, &self.headers, body).await?;
        let why = || {
            let text = String::from_utf8_lossy(response.body());
            anyhow!("{}: {}", describe_status(&url, &response), for_log(text.trim()))
        };
        match response.status() {
            StatusCode::NO_CONTENT => Ok(()),
            StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE => Err(Failure::Refused(why())),
            _ => Err(Failure::Retry(why())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nodes_spread_evenly_and_the_choice_never_changes() {
        for count in [1, 2, 3, 8, 16] {
            let mut nodes = vec![0; count];
            for node in 0..count * 500 {
                nodes[shards_so_far(&format!("pool-{node}"), count).next_back().unwrap()] += 1;
            }
            assert!(nodes.iter().all(|share| (420..580).contains(share)), "{nodes:?}");
        }
        assert_eq!(shards_so_far("node", 64).collect::<Vec<_>>(), [0, 1, 2, 38]);
    }
}
