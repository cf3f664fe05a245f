//! What differs between the protocols that post over HTTP: the body, and what a response means.

use std::io::Write;
use std::time::Duration;

use anyhow::Result;
use flate2::Compression;
use flate2::write::GzEncoder;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, RETRY_AFTER};
use http::{HeaderMap, HeaderValue, StatusCode};
use pollard_model::wire::{otlp, shh};

use crate::format_output::Content;

/// The most bytes of a server's message that are shown.
const MAX_QUOTE: usize = 300;

/// Also sets the headers that describe it.
pub(super) fn body(
    content: Content,
    payloads: &[&[u8]],
    gzip: bool,
    headers: &mut HeaderMap,
) -> Result<Vec<u8>> {
    let mut set = |name: &'static str, value| headers.insert(name, HeaderValue::from_static(value));
    let (media_type, mut body) = match content {
        Content::Json | Content::Alert => {
            ("application/json", [b"[", &payloads.join(&b',')[..], b"]"].concat())
        }
        Content::Librato => ("application/json", shh::librato_request(payloads)),
        Content::Otlp => ("application/x-protobuf", otlp::request(payloads)),
        Content::RemoteWrite => {
            set("x-prometheus-remote-write-version", "0.1.0");
            set(CONTENT_ENCODING.as_str(), "snappy");
            ("application/x-protobuf", snap::raw::Encoder::new().compress_vec(&payloads.concat())?)
        }
        _ => ("text/plain", payloads.concat()),
    };
    if gzip {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(&body)?;
        body = encoder.finish()?;
        set(CONTENT_ENCODING.as_str(), "gzip");
    }
    set(CONTENT_TYPE.as_str(), media_type);
    Ok(body)
}

/// Whether values that failed with this status are given up.
pub(super) fn is_final(content: Content, status: StatusCode) -> bool {
    match (content, status.as_u16()) {
        (_, ..400 | 429) => false,
        (Content::RemoteWrite, status) => status < 500,
        (Content::Otlp, status) => !matches!(status, 502..=504),
        // No specification says so for the others. Any other status is an error of the server or
        // of the configuration, and can be fixed.
        (_, status) => matches!(status, 400 | 413 | 415 | 422),
    }
}

/// How often a batch may be halved after this status, to get the rest of it through.
pub(super) fn most_splits(content: Content, status: StatusCode) -> usize {
    match (content, status.as_u16()) {
        (_, 413) => usize::MAX,
        // It may refuse a whole request over one point, and a point that comes twice does no harm.
        (Content::Influx, 400 | 422) => 32,
        _ => 0,
    }
}

/// The server has taken only a part of a request.
pub(super) struct PartialRefusal {
    /// The number of points that it has not taken.
    pub refused: usize,
    pub why: String,
}

/// `None` unless the response says that only some points were refused.
pub(super) fn partly_refused(
    content: Content,
    status: StatusCode,
    body: &[u8],
) -> Option<PartialRefusal> {
    let (refused, why) = match content {
        Content::Otlp if status.is_success() => otlp::partial_success(body),
        Content::Influx if matches!(status.as_u16(), 400 | 422) => {
            let (_, rest) = str::from_utf8(body).ok()?.rsplit_once("dropped=")?;
            (rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?, body)
        }
        _ => return None,
    };
    (refused > 0).then(|| PartialRefusal {
        refused: refused.try_into().unwrap_or(usize::MAX),
        why: quote(why),
    })
}

/// The server's reason for a final failure, after a colon; or nothing.
pub(super) fn reason(content: Content, status: StatusCode, body: &[u8]) -> String {
    let message = match (content, status) {
        // Some servers repeat the credentials that they refuse.
        (_, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) => String::new(),
        (Content::Otlp, _) => quote(otlp::failure_message(body)),
        _ => quote(body),
    };
    if message.is_empty() { message } else { format!(": {message}") }
}

fn quote(message: &[u8]) -> String {
    let message = String::from_utf8_lossy(&message[..message.len().min(MAX_QUOTE)]);
    message.trim().replace(char::is_control, " ")
}

/// `Retry-After`, in seconds or as a date.
pub(super) fn asked_wait(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?;
    text.parse().ok().map(Duration::from_secs).or_else(|| {
        let then = jiff::fmt::rfc2822::parse(text).ok()?.timestamp();
        then.duration_since(jiff::Timestamp::now()).try_into().ok()
    })
}
