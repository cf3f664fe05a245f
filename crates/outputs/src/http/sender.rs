//! Posts a queue's messages over HTTP, one request at a time, so that they arrive in order.

use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, bail};
use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderName, HeaderValue, Method};
use pollard_config::outputs::http::HttpEndpoint;
use pollard_engine::Context;
use pollard_engine::delivery::{Queue, Sender, Transport};
use pollard_model::wire::remote_write;
use pollard_net::{
    self as net, HttpClient, Tls, basic_auth, bearer_auth, describe_status, shown_url,
};
use url::Url;

use super::request;
use crate::batch::{Batch, BatchLimits};
use crate::format_output::Content;

const MAX_REQUEST: usize = 1 << 20;
const MAX_RESPONSE: usize = 1 << 20;
/// After a crash, the spool may repeat one of its files and a request.
const REPEATED_AT_START: usize = 2 << 20;

/// The transport of every output that posts over HTTP.
pub struct HttpSender {
    /// The most messages, and the most bytes of them, in one request.
    pub limits: (usize, usize),
    pub gzip: bool,
    /// For what is sent seldom: the server is tried at the start, so that its state is known.
    pub probes: bool,
    endpoint: HttpEndpoint,
    client: HttpClient,
    url: Url,
    headers: HeaderMap,
    /// How many bytes at the head of the queue the server may have already.
    maybe_repeated: usize,
}

impl HttpSender {
    pub fn new(endpoint: &HttpEndpoint, batch_size: u16) -> Result<Self> {
        let mut http_sender = Self {
            limits: (batch_size.into(), MAX_REQUEST),
            gzip: false,
            probes: false,
            endpoint: endpoint.clone(),
            client: HttpClient::new(&endpoint.tls, endpoint.timeout.0, MAX_RESPONSE)?,
            url: endpoint.url.parse().context("url")?,
            headers: HeaderMap::new(),
            maybe_repeated: REPEATED_AT_START,
        };
        let plain = endpoint.headers.iter().map(|(name, value)| (name, value.as_str()));
        let secret = endpoint.secret_headers.iter().map(|(name, value)| (name, value.expose()));
        for (name, value) in plain.chain(secret) {
            http_sender.set_header(name, value)?;
        }
        if let Some(user) = &endpoint.user {
            let password = endpoint.password.as_ref().map_or("", |password| password.expose());
            http_sender.headers.insert(AUTHORIZATION, basic_auth(user, password)?);
        }
        if let Some(token) = &endpoint.bearer_token {
            http_sender.headers.insert(AUTHORIZATION, bearer_auth(token.expose())?);
        }
        Ok(http_sender)
    }

    pub fn set_header(&mut self, name: &str, value: &str) -> Result<()> {
        let mut value = HeaderValue::try_from(value.trim())
            .map_err(|_| anyhow!("the header {name} has a character that no header may hold"))?;
        value.set_sensitive(true);
        self.headers.insert(HeaderName::try_from(name)?, value);
        Ok(())
    }

    pub(crate) fn limit_request_bytes(&mut self, bytes: usize) {
        let (_, max_bytes) = &mut self.limits;
        *max_bytes = bytes;
    }

    /// Starts the queue that the endpoint's options ask for, and sends it.
    pub(crate) fn into_queue(self, context: &Context) -> Queue {
        let options = self.endpoint.queue;
        Queue::with_transport(context, &options, self)
    }

    fn batch_limits(&self) -> BatchLimits {
        let (messages, bytes) = self.limits;
        BatchLimits { messages, bytes }
    }

    async fn probe(&self, timeout: Duration) -> Result<()> {
        let options = self.endpoint.tls.clone().unwrap_or_default();
        let tls = (self.url.scheme() == "https").then(|| Tls::new(&options)).transpose()?;
        let host = self.url.host_str();
        let port = self.url.port_or_known_default();
        net::connect(host.unwrap_or_default(), port.unwrap_or(80), tls.as_ref(), timeout).await?;
        Ok(())
    }

    /// Settles the messages, or fails if some are to be sent again.
    async fn post(&mut self, content: Content, all: &[&[u8]], sender: &mut Sender) -> Result<()> {
        let mut parts = vec![all];
        let mut splits = 0;
        while let Some(part) = parts.pop() {
            let mut headers = self.headers.clone();
            let body = request::body(content, part, self.gzip, &mut headers)?;
            let response = self.client.send(Method::POST, &self.url, &headers, body.into()).await?;
            let status = response.status();
            let described = || describe_status(&self.url, &response);
            if let Some(request::PartialRefusal { refused, why }) =
                request::partly_refused(content, status, response.body())
            {
                if refused < part.len() {
                    sender.acknowledged(part.len() - refused);
                }
                let why = format!("{}: {why}", shown_url(&self.url));
                sender.give_up(refused.min(part.len()), why);
            } else if status.is_success() {
                sender.acknowledged(part.len());
            } else if part.len() > 1 && splits < request::most_splits(content, status) {
                splits += 1;
                let (first, second) = part.split_at(part.len() / 2);
                parts.extend([second, first]);
            } else if request::is_final(content, status)
                && !self.endpoint.retry_statuses.contains(&status.as_u16())
            {
                let reason = request::reason(content, status, response.body());
                sender.give_up(part.len(), described() + &reason);
            } else {
                if let Some(wait) = request::asked_wait(response.headers()) {
                    sender.wait_at_least(wait);
                }
                bail!(described());
            }
            sender.reset_back_off();
        }
        Ok(())
    }
}

impl Transport for HttpSender {
    async fn run(&mut self, sender: &mut Sender) -> Result<()> {
        if self.probes {
            self.probe(self.endpoint.timeout.0).await?;
            sender.connected();
        }
        loop {
            // Prometheus refuses a whole request for a sample that is older than one it has. If a
            // request holds samples of one time, then the newer sample comes after it in the
            // queue, so all of that request was delivered before and no new sample is lost with it.
            let may_repeat = self.maybe_repeated > 0;
            let joins = |content, first: &[u8], next: &[u8]| {
                !may_repeat
                    || content != Some(Content::RemoteWrite)
                    || remote_write::time_of(first) == remote_write::time_of(next)
            };
            let Some(batch) = Batch::take(sender, self.batch_limits(), joins).await else {
                return Ok(());
            };
            let payloads = batch.payloads();
            let Some(content) = batch.content else {
                sender.give_up(payloads.len(), "a later release has spooled them");
                continue;
            };
            let before = self.maybe_repeated;
            self.maybe_repeated = before.max(batch.size());
            let is_last = !sender.has_waiting();
            self.post(content, &payloads, sender).await?;
            self.maybe_repeated = if is_last { 0 } else { before.saturating_sub(batch.size()) };
        }
    }
}
