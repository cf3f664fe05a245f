//! Asks a web server as an input's options say.

use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, bail, ensure};
use bytes::Bytes;
use http::header::{AUTHORIZATION, CONTENT_TYPE, LOCATION};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode};
use pollard_config::fields::Period;
use pollard_config::plugins::Request;
use pollard_config::plugins::web::Statistic;
use pollard_engine::Context;
use pollard_engine::emit::Emitter;
use pollard_net::{HttpClient, basic_auth, bearer_auth, describe_status, shown_url};
use url::Url;

use crate::id_prefix::IdPrefix;

const MAX_REDIRECTS: u32 = 5;

/// An HTTP client with one source's URL, headers and credentials.
pub(crate) struct Fetcher {
    pub url: Url,
    /// The URL as errors show it.
    pub name: String,
    client: HttpClient,
    headers: HeaderMap,
    post: Option<Bytes>,
}

/// A server's answer, after redirects.
pub(crate) struct Fetched {
    pub response: Response<Bytes>,
    pub took: Duration,
    /// Describes a status other than 2xx.
    status_error: Option<String>,
    redirects: u32,
    sent_bytes: usize,
}

impl Fetcher {
    /// `interval` is the source's own, if it has one.
    pub fn new(
        request: &Request,
        interval: Option<Period>,
        max_body: usize,
        context: &Context,
    ) -> Result<Self> {
        let mut headers = HeaderMap::new();
        for (name, value) in request.headers.iter().filter_map(|line| Request::header(line)) {
            headers.append(HeaderName::try_from(name)?, HeaderValue::try_from(value)?);
        }
        if let Some(user) = &request.user {
            let password = request.password.as_ref().map_or("", |password| password.expose());
            headers.insert(AUTHORIZATION, basic_auth(user, password)?);
        }
        if let Some(token) = &request.bearer_token {
            headers.insert(AUTHORIZATION, bearer_auth(token.expose())?);
        }
        let default_timeout =
            interval.map_or(context.interval, |it| it.0).max(Duration::from_secs(5));
        let client = HttpClient::new(
            &request.tls,
            request.timeout.map_or(default_timeout, |it| it.0),
            max_body,
        )?;
        let url = Url::parse(&request.url).context("the url is not valid")?;
        Ok(Self { name: shown_url(&url), url, client, headers, post: None })
    }

    /// A body makes it a POST, of a form unless the headers say otherwise.
    pub fn posting(mut self, body: Option<String>) -> Self {
        if body.is_some() {
            let form = HeaderValue::from_static("application/x-www-form-urlencoded");
            self.headers.entry(CONTENT_TYPE).or_insert(form);
        }
        Self { post: body.map(Bytes::from), ..self }
    }

    /// As [`HttpClient::taking_turns`].
    pub fn taking_turns(self) -> Self {
        Self { client: self.client.taking_turns(), ..self }
    }

    /// The body. A status other than 2xx is an error.
    pub async fn text(&mut self) -> Result<String> {
        let fetched = self.fetch(self.url.clone()).await?;
        Ok(String::from_utf8_lossy(fetched.success()?).into_owned())
    }

    /// Follows redirects only within the server, so credentials go nowhere else.
    pub async fn fetch(&mut self, mut url: Url) -> Result<Fetched> {
        let start = Instant::now();
        let mut post = self.post.clone();
        for redirects in 0..=MAX_REDIRECTS {
            let method = if post.is_some() { Method::POST } else { Method::GET };
            let body = post.clone().unwrap_or_default();
            let sent_bytes = body.len();
            let response = self.client.send(method, &url, &self.headers, body).await?;
            let status = response.status();
            let location = response.headers().get(LOCATION).filter(|_| status.is_redirection());
            let next = location.and_then(|to| url.join(to.to_str().ok()?).ok());
            let Some(next) = next.filter(|next| next.origin() == url.origin()) else {
                let status_error = (!status.is_success()).then(|| describe_status(&url, &response));
                return Ok(Fetched {
                    response,
                    took: start.elapsed(),
                    status_error,
                    redirects,
                    sent_bytes,
                });
            };
            let keeps_method = [StatusCode::TEMPORARY_REDIRECT, StatusCode::PERMANENT_REDIRECT];
            url = next;
            post = post.filter(|_| keeps_method.contains(&status));
        }
        bail!("{} redirects more than {MAX_REDIRECTS} times", self.name)
    }
}

impl Fetched {
    /// The body, if the status is 2xx.
    pub fn success(&self) -> Result<&Bytes> {
        ensure!(
            self.status_error.is_none(),
            "{}",
            self.status_error.as_deref().unwrap_or_default()
        );
        Ok(self.response.body())
    }

    pub fn put_statistics(
        &self,
        wanted: &[Statistic],
        id_prefix: &IdPrefix,
        out: &mut Emitter,
    ) -> Result<()> {
        let seconds = self.took.as_secs_f64();
        let sent = self.sent_bytes as f64;
        let received = self.response.body().len() as f64;
        wanted.iter().try_for_each(|statistic| {
            let (name, value) = match statistic {
                Statistic::TotalTime => (["duration", "total_time"], seconds),
                Statistic::RedirectCount => (["count", "redirect_count"], self.redirects.into()),
                Statistic::SizeUpload => (["bytes", "size_upload"], sent),
                Statistic::SizeDownload => (["bytes", "size_download"], received),
                Statistic::SpeedUpload => (["bitrate", "speed_upload"], sent * 8.0 / seconds),
                Statistic::SpeedDownload => {
                    (["bitrate", "speed_download"], received * 8.0 / seconds)
                }
            };
            id_prefix.put(out, name, None, [value.into()])
        })
    }
}
