//! The body of a request, in each protocol that posts over HTTP.

use std::io::Write;

use anyhow::Result;
use flate2::Compression;
use flate2::write::GzEncoder;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue};
use pollard_model::wire::{otlp, shh};

use crate::format_output::Content;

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
