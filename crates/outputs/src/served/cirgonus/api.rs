//! The requests: GET all, POST one by name, PUT a record.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use http::header::{ALLOW, AUTHORIZATION, CONTENT_TYPE, WWW_AUTHENTICATE};
use http::{HeaderName, HeaderValue, Method, Request, Response, StatusCode};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Incoming;
use pollard_config::outputs::served::Cirgonus;
use pollard_engine::budget::Budget;
use pollard_engine::served::JsonSource;
use pollard_net::basic_auth;
use pollard_net::http_server::{Body, Disconnect, full, text};
use ring::digest::{Digest, SHA256, digest};
use serde_json::{Map, Value};

use super::poll::MAX_JSON;
use super::store::MetricStore;

const BODY_DEADLINE: Duration = Duration::from_secs(10);

/// The HTTP handler.
pub(super) struct Api {
    /// Digests are compared, so the time that takes says nothing about the password.
    credentials: Option<Digest>,
    store: Arc<MetricStore>,
    budget: Arc<Budget>,
}

impl Api {
    pub fn new(options: &Cirgonus, store: Arc<MetricStore>, budget: Arc<Budget>) -> Result<Self> {
        let header = options
            .password
            .as_ref()
            .map(|password| basic_auth(&options.username, password.expose()));
        let credentials = header.transpose()?.map(|header| digest(&SHA256, header.as_bytes()));
        Ok(Self { credentials, store, budget })
    }

    pub async fn answer(self: Arc<Self>, request: Request<Incoming>) -> Response<Body> {
        let given = request.headers().get(AUTHORIZATION).map_or(&[][..], HeaderValue::as_bytes);
        if self.credentials.is_some_and(|wanted| wanted.as_ref() != digest(&SHA256, given).as_ref())
        {
            let challenge = "Basic realm=\"cirgonus\"";
            return with_header(text(StatusCode::UNAUTHORIZED, ""), WWW_AUTHENTICATE, challenge);
        }
        let client = request.extensions().get::<Disconnect>().cloned().unwrap_or_default();
        let json = |body: Bytes| {
            let body = self.budget.hold_bytes(body, client.clone());
            self.store.health.counts.sent.add(1);
            with_header(Response::new(full(body)), CONTENT_TYPE, "application/json")
        };
        // cirgonus's own statuses for a body without a name.
        let answer = match *request.method() {
            Method::GET | Method::HEAD => Ok(json(self.store.all())),
            Method::POST => read_named_value(request, StatusCode::NOT_FOUND)
                .await
                .map(|body| json(self.store.json(&body.name).unwrap_or("null".into()))),
            Method::PUT => {
                read_named_value(request, StatusCode::INTERNAL_SERVER_ERROR).await.map(|body| {
                    self.store.put_record(&body.name, body.value);
                    text(StatusCode::OK, "OK")
                })
            }
            _ => Ok(with_header(
                text(StatusCode::METHOD_NOT_ALLOWED, ""),
                ALLOW,
                "GET, HEAD, POST, PUT",
            )),
        };
        answer.unwrap_or_else(|refusal| text(refusal.status, refusal.why))
    }
}

fn with_header(
    mut response: Response<Body>,
    name: HeaderName,
    value: &'static str,
) -> Response<Body> {
    response.headers_mut().insert(name, HeaderValue::from_static(value));
    response
}

/// A body's `Name` and `Value`, whose keys may have any case.
struct NamedValue {
    name: String,
    value: Value,
}

/// Why a body cannot be used.
struct Refusal {
    status: StatusCode,
    why: &'static str,
}

/// `malformed` is the status for a body that has arrived but is wrong.
async fn read_named_value(
    request: Request<Incoming>,
    malformed: StatusCode,
) -> Result<NamedValue, Refusal> {
    let body = Limited::new(request.into_body(), MAX_JSON).collect();
    let body = match tokio::time::timeout(BODY_DEADLINE, body).await {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            return Err(Refusal {
                status: StatusCode::PAYLOAD_TOO_LARGE,
                why: "the body may have 1 MiB\n",
            });
        }
        _ => {
            return Err(Refusal {
                status: StatusCode::REQUEST_TIMEOUT,
                why: "the body did not arrive within 10 s\n",
            });
        }
    };
    let mut fields: Map<String, Value> = serde_json::from_slice(&body).map_err(|_| Refusal {
        status: malformed,
        why: "the body is no JSON object, or is nested over 128 deep\n",
    })?;
    let mut take = |key: &str| {
        fields
            .iter_mut()
            .find(|(name, _)| name.eq_ignore_ascii_case(key))
            .map(|(_, value)| value.take())
    };
    match take("name") {
        Some(Value::String(name)) if !name.is_empty() => {
            Ok(NamedValue { name, value: take("value").unwrap_or_default() })
        }
        _ => Err(Refusal { status: malformed, why: "the body has no Name\n" }),
    }
}
