//! Sends lines to the shard of a store that has their host's history.

use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, bail};
use bytes::Bytes;
use foldhash::HashMap;
use http::header::AUTHORIZATION;
use http::{HeaderMap, Method, StatusCode};
use pollard_config::outputs::rrd::RemoteStore;
use pollard_engine::Context;
use pollard_engine::delivery::{Failure, Sink};
use pollard_model::stable_hash;
use pollard_net::{HttpClient, bearer_auth, describe_status, for_log};
use url::Url;

use super::encoder::path_component;
use super::line::Line;
use super::queued_updates::FLUSH;

/// A shard may have to make a file for each line.
const TIMEOUT: Duration = Duration::from_secs(60);
const BATCH_BYTES: usize = 256 << 10;
/// With more hosts than this, their shards are looked up again.
const MAX_HOSTS: usize = 100_000;

/// The sink of the `rrd` output with `volume.store`.
pub struct Shards {
    client: HttpClient,
    headers: HeaderMap,
    urls: Vec<Url>,
    /// The node's directory.
    node: String,
    /// The shard of each host's directory, once that is known.
    homes: HashMap<String, usize>,
}

impl Shards {
    pub fn new(store: &RemoteStore, context: &Context) -> Result<Self> {
        let url = |address: &String| {
            Url::parse(&format!("http://{address}")).with_context(|| format!("address {address}"))
        };
        Ok(Self {
            client: HttpClient::new(&None, TIMEOUT, 64 << 10)?.cutting_bodies(),
            headers: [(AUTHORIZATION, bearer_auth(store.token.expose())?)].into_iter().collect(),
            urls: store.addresses.iter().map(url).collect::<Result<_>>()?,
            node: path_component(&context.hostname).into_owned(),
            homes: HashMap::default(),
        })
    }

    /// The first of the shards that has the host's history, or else the first of all. A shard that
    /// does not answer may have it, so none is chosen until it does.
    async fn find(&mut self, host: &str, shards: Vec<usize>) -> Result<usize> {
        let mut home = *shards.first().context("the store has no address")?;
        for shard in shards {
            let mut url = self.urls[shard].join("nodes")?;
            url.path_segments_mut().map_err(|()| anyhow!("it has no path"))?.push(host);
            let response = self.client.send(Method::GET, &url, &self.headers, Bytes::new()).await?;
            match response.status() {
                StatusCode::OK => {
                    home = shard;
                    break;
                }
                StatusCode::NOT_FOUND => {}
                _ => bail!(describe_status(&url, &response)),
            }
        }
        if self.homes.len() >= MAX_HOSTS {
            self.homes.clear();
        }
        self.homes.insert(host.to_owned(), home);
        Ok(home)
    }

    /// Another host, such as a `oneNode` resource's, may have been sent by any node before.
    async fn home_of(&mut self, host: &str) -> Result<usize> {
        let node = self.node.clone();
        let count = self.urls.len();
        let own = match self.homes.get(&node) {
            Some(own) => *own,
            None => self.find(&node, shards_so_far(&node, count).rev().collect()).await?,
        };
        match self.homes.get(host) {
            Some(home) => Ok(*home),
            None if count == 1 => Ok(own),
            None => {
                let others = (0..count).filter(|shard| *shard != own);
                self.find(host, [own].into_iter().chain(others).collect()).await
            }
        }
    }

    /// The directory of a line's file. Any other message counts as the node's.
    fn host_of<'a>(&'a self, message: &'a [u8]) -> &'a str {
        let line = str::from_utf8(message).ok().and_then(|text| Line::parse(text).ok());
        line.and_then(|line| line.name.split('/').next()).unwrap_or(&self.node)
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

    fn may_join(&self, first: &[u8], next: &[u8]) -> bool {
        if self.urls.len() == 1 {
            return true;
        }
        let [first, next] = [first, next].map(|message| self.host_of(message));
        first == next || self.homes.get(first).is_some_and(|it| self.homes.get(next) == Some(it))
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
        let host = self.host_of(messages.first().copied().unwrap_or_default()).to_owned();
        let home = self.home_of(&host).await?;
        let url = self.urls[home].join("values")?;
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
