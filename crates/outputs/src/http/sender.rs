//! Posts a queue's messages over HTTP, one request at a time, so that they arrive in order.

use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use bytes::Bytes;
use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response};
use pollard_config::outputs::http::HttpEndpoint;
use pollard_engine::Context;
use pollard_engine::delivery::{Batches, Failure, Queue, Sender, Sink, Transport};
use pollard_model::wire::remote_write::time_of;
use pollard_net::{
    self as net, HttpClient, Tls, basic_auth, bearer_auth, describe_status, shown_url,
};
use url::Url;

use super::answer::{self, Meaning};
use super::receiver_clock::ReceiverClock;
use super::refused_times::RefusedTimes;
use super::request;
use crate::format_output::{Content, payload};

const MAX_REQUEST: usize = 1 << 20;
const MAX_RESPONSE: usize = 1 << 20;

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
    refused_times: RefusedTimes,
    receiver_clock: ReceiverClock,
    /// From the last answer's `Retry-After`.
    asked_wait: Option<Duration>,
}

impl HttpSender {
    pub fn new(endpoint: &HttpEndpoint, batch_size: u16) -> Result<Self> {
        let mut http_sender = Self {
            limits: (batch_size.into(), MAX_REQUEST),
            gzip: false,
            probes: false,
            endpoint: endpoint.clone(),
            client: HttpClient::new(&endpoint.tls, endpoint.timeout.0, MAX_RESPONSE)?
                .cutting_bodies(),
            url: endpoint.url.parse().context("url")?,
            headers: HeaderMap::new(),
            refused_times: RefusedTimes::default(),
            receiver_clock: ReceiverClock::default(),
            asked_wait: None,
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

    async fn probe(&self, timeout: Duration) -> Result<()> {
        let options = self.endpoint.tls.clone().unwrap_or_default();
        let tls = (self.url.scheme() == "https").then(|| Tls::new(&options)).transpose()?;
        let host = self.url.host_str();
        let port = self.url.port_or_known_default();
        net::connect(host.unwrap_or_default(), port.unwrap_or(80), tls.as_ref(), timeout).await?;
        Ok(())
    }

    async fn post(&mut self, content: Content, payloads: &[&[u8]]) -> Result<Response<Bytes>> {
        let mut headers = self.headers.clone();
        let body = request::body(content, payloads, self.gzip, &mut headers)?;
        let response = self.client.send(Method::POST, &self.url, &headers, body.into()).await?;
        if content == Content::RemoteWrite && response.status().is_success() {
            self.receiver_clock.note(response.headers());
        }
        Ok(response)
    }

    /// Sends the samples that are not from the receiver's future, and gives up the others.
    async fn remote_write(&mut self, samples: &[&[u8]]) -> Result<(), Failure> {
        if self.receiver_clock.must_be_read_for(samples) {
            self.post(Content::RemoteWrite, &[]).await?;
        }
        let latest = self.receiver_clock.latest_millis().unwrap_or(u64::MAX);
        let is_timely = |sample: &[u8]| time_of(sample) <= latest;
        let timely = Vec::from_iter(samples.iter().copied().filter(|sample| is_timely(sample)));
        if !timely.is_empty() {
            let response = self.post(Content::RemoteWrite, &timely).await?;
            self.verdict(Content::RemoteWrite, &timely, &response)?;
        }
        if timely.len() == samples.len() {
            return Ok(());
        }
        let ahead =
            || Failure::invalid(anyhow!("their time is over 10 minutes ahead of its clock"));
        let verdicts = samples.iter().map(|it| is_timely(it).then_some(()).ok_or_else(ahead));
        Failure::of_each(verdicts.collect())
    }

    fn verdict(
        &mut self,
        content: Content,
        payloads: &[&[u8]],
        response: &Response<Bytes>,
    ) -> Result<(), Failure> {
        let status = response.status();
        let is_retried = self.endpoint.retry_statuses.contains(&status.as_u16());
        let meaning = match is_retried {
            true => Meaning::TryAgain,
            false => answer::meaning(content, response, payloads.len()),
        };
        let why = || {
            let described = match status.is_success() {
                true => shown_url(&self.url),
                false => describe_status(&self.url, response),
            };
            anyhow!(described + &answer::reason(content, response))
        };
        match meaning {
            Meaning::Taken => {
                self.refused_times.note_taken();
                Ok(())
            }
            Meaning::TakenBut(refused) => {
                let why = why().to_string();
                let taken = (refused..payloads.len()).map(|_| Ok(()));
                let left_out = (0..refused).map(|_| Err(Failure::invalid(anyhow!(why.clone()))));
                Failure::of_each(taken.chain(left_out).collect())
            }
            Meaning::Invalid => {
                let why = why();
                if let (Content::RemoteWrite, [sample]) = (content, payloads) {
                    self.refused_times.note_refused(sample, &why.to_string());
                }
                Err(Failure::invalid(why))
            }
            Meaning::Refused => Err(Failure::Refused(why())),
            Meaning::TryAgain => {
                self.asked_wait = answer::asked_wait(response.headers());
                Err(Failure::Retry(why()))
            }
        }
    }
}

/// Starts the queue that the endpoint's options ask for. `prepare` adds a protocol's settings.
pub(crate) fn start_queue(
    endpoint: &HttpEndpoint,
    batch_size: u16,
    context: &Context,
    prepare: impl FnOnce(&mut HttpSender) -> Result<()>,
) -> Queue {
    let prepared = HttpSender::new(endpoint, batch_size).and_then(|mut http_sender| {
        prepare(&mut http_sender)?;
        Ok(http_sender)
    });
    Queue::with_transport_or_hold(context, &endpoint.queue, prepared)
}

impl Transport for HttpSender {
    async fn run(&mut self, sender: &mut Sender) -> Result<()> {
        let outcome = Batches::default().run(self, sender).await;
        self.asked_wait.take().into_iter().for_each(|wait| sender.wait_at_least(wait));
        outcome
    }
}

impl Sink for HttpSender {
    fn batch_limits(&self) -> (usize, usize) {
        // A message's first byte is not sent, which leaves room for a separator. One more is for
        // the second bracket of an array.
        let (messages, bytes) = self.limits;
        (messages, bytes.saturating_sub(1))
    }

    fn may_join(&self, first: &[u8], next: &[u8]) -> bool {
        first.first() == next.first()
    }

    fn expect_repeats(&mut self, may_repeat: bool) {
        self.refused_times.expect_repeats(may_repeat);
    }

    fn known_refusal(&mut self, message: &[u8]) -> Option<anyhow::Error> {
        match Content::of(message) {
            None => Some(anyhow!("a later release has spooled them")),
            Some(Content::RemoteWrite) => self.refused_times.refusal(payload(message)),
            Some(_) => None,
        }
    }

    async fn connect(&mut self) -> Result<bool> {
        if self.probes {
            self.probe(self.endpoint.timeout.0).await?;
        }
        Ok(self.probes)
    }

    async fn send(&mut self, messages: &[&[u8]]) -> Result<(), Failure> {
        let content =
            messages.first().and_then(|first| Content::of(first)).context("no message")?;
        let payloads: Vec<_> = messages.iter().map(|message| payload(message)).collect();
        if content == Content::RemoteWrite {
            return self.remote_write(&payloads).await;
        }
        let response = self.post(content, &payloads).await?;
        self.verdict(content, &payloads, &response)
    }
}
