//! A scrape as a response, in pieces so that a large one is never in memory as a whole.

use std::sync::Arc;

use bytes::Bytes;
use flate2::{Compress, Compression, FlushCompress, Status};
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE, VARY};
use http::{HeaderMap, HeaderValue, Request, Response};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use parking_lot::Mutex;
use pollard_net::http_server::{Body, Disconnect, full};

use super::Snapshot;
use crate::budget::{Budget, Held};

const PIECE_BYTES: usize = 60 << 10;
const COMPRESSOR_BYTES: usize = 400 << 10;

/// Setting a compressor up costs more than compressing a node's metrics, so one is kept.
static SPARE_COMPRESSOR: Mutex<Option<Compress>> = Mutex::new(None);

pub(crate) fn response<B>(
    snapshot: Arc<Snapshot>,
    request: &Request<B>,
    budget: &Arc<Budget>,
) -> Response<Body> {
    let gzip = accepts_gzip(request.headers());
    let compressor = gzip.then(|| {
        SPARE_COMPRESSOR
            .lock()
            .take()
            .unwrap_or_else(|| Compress::new_gzip(Compression::fast(), 15))
    });
    let mut pieces = Pieces { snapshot, next_line: Some(0), compressor };
    let first = pieces.next().unwrap_or_default();
    let mut response = Response::new(match pieces.next_line {
        None => full(first),
        Some(_) => {
            let mut held = pieces.snapshot.held();
            let own_bytes = PIECE_BYTES + if gzip { COMPRESSOR_BYTES } else { 0 };
            let client = request.extensions().get::<Disconnect>().cloned().unwrap_or_default();
            held.push(Held { address: client.address(), bytes: own_bytes });
            let place = budget.hold(held, client);
            let frames = [first].into_iter().chain(pieces).map(move |piece| {
                let _until_the_last_piece = &place;
                Ok(Frame::data(piece))
            });
            StreamBody::new(futures_util::stream::iter(frames)).boxed_unsync()
        }
    });
    let headers = response.headers_mut();
    headers
        .insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8"));
    headers.insert(VARY, HeaderValue::from_static("accept-encoding"));
    if gzip {
        headers.insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    }
    response
}

fn accepts_gzip(request: &HeaderMap) -> bool {
    let mut codings = request
        .get_all(ACCEPT_ENCODING)
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split(','));
    codings.any(|coding| {
        let (name, weight) = coding.split_once(';').unwrap_or((coding, ""));
        let refused =
            weight.trim().strip_prefix("q=").is_some_and(|weight| weight.parse() == Ok(0.0));
        name.trim().eq_ignore_ascii_case("gzip") && !refused
    })
}

struct Pieces {
    snapshot: Arc<Snapshot>,
    next_line: Option<usize>,
    compressor: Option<Compress>,
}

impl Iterator for Pieces {
    type Item = Bytes;

    fn next(&mut self) -> Option<Bytes> {
        let mut text = String::with_capacity(PIECE_BYTES + 4096);
        self.next_line = self.snapshot.write_from(self.next_line?, &mut text, PIECE_BYTES);
        let Some(compressor) = &mut self.compressor else { return Some(text.into()) };
        let flush =
            if self.next_line.is_none() { FlushCompress::Finish } else { FlushCompress::None };
        let start = compressor.total_in();
        let mut packed = Vec::new();
        loop {
            packed.reserve(text.len() / 2 + 64);
            let status = compressor
                .compress_vec(
                    &text.as_bytes()[(compressor.total_in() - start) as usize..],
                    &mut packed,
                    flush,
                )
                .ok()?;
            let all_taken = compressor.total_in() - start == text.len() as u64;
            if status == Status::StreamEnd || (all_taken && self.next_line.is_some()) {
                break;
            }
        }
        if self.next_line.is_none() {
            compressor.reset();
            *SPARE_COMPRESSOR.lock() = self.compressor.take();
        }
        Some(packed.into())
    }
}
