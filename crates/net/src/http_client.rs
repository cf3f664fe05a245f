//! An HTTP/1.1 client that keeps one connection, and limits an answer's time and size.
//!
//! It follows no redirect and uses no proxy, so credentials go only where the resource says.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use http::header::{AUTHORIZATION, HOST, LOCATION, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use percent_encoding::percent_decode_str;
use pollard_config::fields::TlsClient;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};
use url::{Origin, Position, Url};

use crate::connect::connect;
use crate::stream::{Stream, within};
use crate::tls::{Tls, explain};

/// With [`HttpClient::taking_turns`], an answer of more bytes needs one of the [`TURNS`].
const LARGE_ANSWER: usize = 128 << 10;
static TURNS: Semaphore = Semaphore::const_new(4);

/// A client that keeps its last connection open for the next request.
pub struct HttpClient {
    tls: Option<Tls>,
    timeout: Duration,
    max_body: usize,
    cuts_bodies: bool,
    takes_turns: bool,
    kept: Option<(Origin, Connection)>,
}

/// Among the extensions of a response whose body is not whole.
#[derive(Clone, Copy, Debug)]
pub struct CutShort;

struct Connection {
    requests: SendRequest<Full<Bytes>>,
    /// Ends the connection when dropped.
    _task: JoinSet<hyper::Result<()>>,
}

impl Connection {
    async fn over(stream: Stream) -> Result<Self> {
        let (requests, connection) =
            http1::Builder::new().max_buf_size(64 << 10).handshake(TokioIo::new(stream)).await?;
        let mut task = JoinSet::new();
        task.spawn(connection);
        Ok(Self { requests, _task: task })
    }
}

impl HttpClient {
    /// `timeout` is for a whole exchange. An answer's body may have `max_body` bytes.
    pub fn new(tls: &Option<TlsClient>, timeout: Duration, max_body: usize) -> Result<Self> {
        let tls = Tls::optional(tls)?;
        Ok(Self { tls, timeout, max_body, cuts_bodies: false, takes_turns: false, kept: None })
    }

    /// For requests whose answer is its status: a body that is too long, or that breaks off, is
    /// no error. The response then has the start of it, and the extension [`CutShort`].
    pub fn cutting_bodies(self) -> Self {
        Self { cuts_bodies: true, ..self }
    }

    /// For one of many clients whose servers choose how much they send: only a few such clients
    /// hold a large answer at a time, each until its response is dropped.
    pub fn taking_turns(self) -> Self {
        Self { takes_turns: true, ..self }
    }

    /// The body of an answer that must be a success.
    pub async fn get(&mut self, url: &Url, headers: &HeaderMap) -> Result<Bytes> {
        let response = self.send(Method::GET, url, headers, Bytes::new()).await?;
        ensure!(response.status().is_success(), "{}", describe_status(url, &response));
        Ok(response.into_body())
    }

    /// The answer, whatever its status. A user and password in the URL become basic
    /// authentication, unless the headers have their own.
    pub async fn send(
        &mut self,
        method: Method,
        url: &Url,
        headers: &HeaderMap,
        body: Bytes,
    ) -> Result<Response<Bytes>> {
        let request = request(method, url, headers, body)?;
        let answer = self.exchange(url, request).await;
        answer.map_err(explain).with_context(|| shown_url(url))
    }

    /// As [`Self::send`], over a connection that the caller made, such as to a Unix socket.
    pub async fn send_over(
        &self,
        stream: Stream,
        method: Method,
        url: &Url,
        headers: &HeaderMap,
        body: Bytes,
    ) -> Result<Response<Bytes>> {
        let request = request(method, url, headers, body)?;
        let exchange = async {
            let mut connection = Connection::over(stream).await?;
            let (head, body) = connection.requests.send_request(request).await?.into_parts();
            let mut content = Vec::new();
            self.read(body, &mut content).await?;
            Ok(Response::from_parts(head, content.into()))
        };
        within(self.timeout, exchange).await
    }

    async fn exchange(
        &mut self,
        url: &Url,
        request: Request<Full<Bytes>>,
    ) -> Result<Response<Bytes>> {
        let deadline = Instant::now() + self.timeout;
        let (connection, response) = within(self.timeout, self.ask(url, request)).await?;
        let (mut head, body) = response.into_parts();
        let mut content = Vec::new();
        match timeout_at(deadline, self.read(body, &mut content)).await {
            Ok(Ok(turn)) => {
                turn.map(|turn| head.extensions.insert(Arc::new(turn)));
                self.kept = Some((url.origin(), connection));
            }
            _ if self.cuts_bodies => drop(head.extensions.insert(CutShort)),
            Ok(Err(error)) => return Err(error),
            Err(_) => bail!("no answer within {:?}", self.timeout),
        }
        Ok(Response::from_parts(head, content.into()))
    }

    /// Returns the turn that a large answer has taken.
    async fn read(
        &self,
        mut body: Incoming,
        content: &mut Vec<u8>,
    ) -> Result<Option<SemaphorePermit<'static>>> {
        let limit = self.max_body;
        let mut turn = None;
        while let Some(frame) = body.frame().await {
            content.extend_from_slice(&frame?.into_data().unwrap_or_default());
            ensure!(content.len() <= limit, "the answer is larger than {limit} bytes");
            if self.takes_turns && turn.is_none() && content.len() > LARGE_ANSWER {
                turn = Some(TURNS.acquire().await?);
            }
        }
        Ok(turn)
    }

    /// Returns once the head of the answer has come.
    async fn ask(
        &mut self,
        url: &Url,
        request: Request<Full<Bytes>>,
    ) -> Result<(Connection, Response<Incoming>)> {
        // The connection is put back only after a whole answer. One that was kept may have been
        // closed by the server meanwhile, so its failure is followed by a try on a new one.
        if let Some((_, mut kept)) = self.kept.take().filter(|kept| kept.0 == url.origin())
            && kept.requests.ready().await.is_ok()
            && let Ok(response) = kept.requests.send_request(request.clone()).await
        {
            return Ok((kept, response));
        }
        let mut connection = self.connect(url).await?;
        let response = connection.requests.send_request(request).await?;
        Ok((connection, response))
    }

    async fn connect(&mut self, url: &Url) -> Result<Connection> {
        let tls = match url.scheme() {
            "http" => None,
            "https" => Some(match &mut self.tls {
                Some(tls) => &*tls,
                unset => unset.insert(Tls::new(&TlsClient::default())?),
            }),
            other => bail!("the scheme is {other}, not http or https"),
        };
        let host = url.host_str().unwrap_or_default();
        let port = url.port_or_known_default();
        Connection::over(connect(host, port.unwrap_or(80), tls, self.timeout).await?).await
    }
}

fn request(
    method: Method,
    url: &Url,
    headers: &HeaderMap,
    body: Bytes,
) -> Result<Request<Full<Bytes>>> {
    let mut request = Request::builder()
        .method(method)
        .uri(&url[Position::BeforePath..Position::AfterQuery])
        .header(HOST, &url[Position::BeforeHost..Position::AfterPort])
        .header(USER_AGENT, concat!("pollard/", env!("CARGO_PKG_VERSION")))
        .body(Full::new(body))?;
    if !url.username().is_empty() || url.password().is_some() {
        let [user, password] = [url.username(), url.password().unwrap_or_default()]
            .map(|part| percent_decode_str(part).decode_utf8_lossy());
        request.headers_mut().insert(AUTHORIZATION, basic_auth(&user, &password)?);
    }
    request.headers_mut().extend(headers.clone());
    Ok(request)
}

/// The value of an `Authorization` header.
pub fn basic_auth(user: &str, password: &str) -> Result<HeaderValue> {
    let login = BASE64_STANDARD.encode(format!("{user}:{password}"));
    pollard_config::redact::register(&login);
    sensitive(format!("Basic {login}"))
}

/// The value of an `Authorization` header.
pub fn bearer_auth(token: &str) -> Result<HeaderValue> {
    sensitive(format!("Bearer {}", token.trim()))
}

fn sensitive(text: String) -> Result<HeaderValue> {
    let mut value = HeaderValue::try_from(text)
        .map_err(|_| anyhow!("the token has a character that no HTTP header may hold"))?;
    value.set_sensitive(true);
    Ok(value)
}

/// The URL without its user, password and query, any of which may be a secret.
pub fn shown_url(url: &Url) -> String {
    // What stands before an `@` would be masked as a login.
    let place = url[Position::BeforeHost..Position::AfterPath].replace('@', "%40");
    format!("{}://{place}", url.scheme())
}

/// What an answer that is no success means, in words that are the same from try to try.
pub fn describe_status<B>(url: &Url, response: &Response<B>) -> String {
    let shown = shown_url(url);
    let status = response.status();
    let target = response.headers().get(LOCATION).and_then(|to| url.join(to.to_str().ok()?).ok());
    match (status, target) {
        (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, _) => {
            format!("{shown} answers {status}: wrong user, password or token")
        }
        (_, Some(target)) if status.is_redirection() => {
            format!("{shown} answers {status}; use {} if that is right", shown_url(&target))
        }
        _ => format!("{shown} answers {status}"),
    }
}
