//! The requests: GET all, POST one by name, PUT a record.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use http::header::{ALLOW, AUTHORIZATION, CONTENT_TYPE, WWW_AUTHENTICATE};
use http::{HeaderValue, Method, Request, Response, StatusCode};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Incoming;
use pollard_config::outputs::served::Cirgonus;
use pollard_engine::served::JsonSource;
use pollard_net::basic_auth;
use pollard_net::http_server::{Body, full, text};
use ring::digest::{Digest, SHA256, digest};
use serde_json::{Map, Value};

use super::store::Board;
use super::poll::MAX_JSON;

const BODY_DEADLINE: Duration = Duration::from_secs(10);

pub(super) struct Api {
    /// Digests are compared, so the time that takes says nothing about the password.
    credentials: Option<Digest>,
    board: Arc<Board>,
}

impl Api {
    pub fn new(options: &Cirgonus, board: Arc<Board>) -> Result<Self> {
        let header = options.password.as_ref().map(|it| basic_auth(&options.username, it.expose()));
        let credentials = header.transpose()?.map(|header| digest(&SHA256, header.as_bytes()));
        Ok(Self { credentials, board })
    }

    pub async fn answer(self: Arc<Self>, request: Request<Incoming>) -> Response<Body> {
        let given = request.headers().get(AUTHORIZATION).map_or(&[][..], HeaderValue::as_bytes);
        if self.credentials.is_some_and(|it| it.as_ref() != digest(&SHA256, given).as_ref()) {
            let challenge = (WWW_AUTHENTICATE, "Basic realm=\"cirgonus\"");
            return with(text(StatusCode::UNAUTHORIZED, ""), challenge);
        }
        let json = |body: Bytes| {
            self.board.health.counts.sent.add(1);
            with(Response::new(full(body)), (CONTENT_TYPE, "application/json"))
        };
        // cirgonus's own statuses for a body without a name.
        let answer = match *request.method() {
            Method::GET | Method::HEAD => Ok(json(self.board.all())),
            Method::POST => named(request, StatusCode::NOT_FOUND)
                .await
                .map(|(name, _)| json(self.board.json(&name).unwrap_or("null".into()))),
            Method::PUT => {
                named(request, StatusCode::INTERNAL_SERVER_ERROR).await.map(|(name, value)| {
                    self.board.put_record(&name, value);
                    text(StatusCode::OK, "OK")
                })
            }
            _ => {
                Ok(with(text(StatusCode::METHOD_NOT_ALLOWED, ""), (ALLOW, "GET, HEAD, POST, PUT")))
            }
        };
        answer.unwrap_or_else(|(status, why)| text(status, why))
    }
}

fn with(mut response: Response<Body>, header: (http::HeaderName, &'static str)) -> Response<Body> {
    response.headers_mut().insert(header.0, HeaderValue::from_static(header.1));
    response
}

/// The body's `Name` and `Value`, whose keys may have any case.
async fn named(
    request: Request<Incoming>,
    malformed: StatusCode,
) -> Result<(String, Value), (StatusCode, &'static str)> {
    let body = Limited::new(request.into_body(), MAX_JSON).collect();
    let body = match tokio::time::timeout(BODY_DEADLINE, body).await {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            return Err((StatusCode::PAYLOAD_TOO_LARGE, "the body may have 1 MiB\n"));
        }
        _ => return Err((StatusCode::REQUEST_TIMEOUT, "the body did not arrive within 10 s\n")),
    };
    let mut fields: Map<String, Value> = serde_json::from_slice(&body)
        .map_err(|_| (malformed, "the body is no JSON object, or is nested over 128 deep\n"))?;
    let mut take = |key: &str| {
        fields.iter_mut().find(|field| field.0.eq_ignore_ascii_case(key)).map(|it| it.1.take())
    };
    match take("name") {
        Some(Value::String(name)) if !name.is_empty() => {
            Ok((name, take("value").unwrap_or_default()))
        }
        _ => Err((malformed, "the body has no Name\n")),
    }
}
