//! What a server's answer means for the messages of a request.

use std::time::Duration;

use bytes::Bytes;
use http::header::RETRY_AFTER;
use http::{HeaderMap, Response, StatusCode};
use pollard_model::wire::otlp;
use pollard_net::{CutShort, for_log};

use crate::format_output::Content;

/// What Prometheus, Thanos, Mimir and Cortex say of a sample whose time they do not take.
const BAD_TIME: [&str; 7] = [
    "out of order",
    "out-of-order",
    "out of bounds",
    "too old",
    "too far in the future",
    "duplicate sample",
    "repeated timestamp",
];
/// What InfluxDB 1, 2 and 3 say of a line that they can never take.
const BAD_LINE: [&str; 5] = [
    "unable to parse",
    "field type conflict",
    "line_number",
    "beyond retention",
    "outside retention",
];

/// The classes of answers.
#[derive(Debug, PartialEq)]
pub(super) enum Meaning {
    Taken,
    /// The server has stored all but this many.
    TakenBut(usize),
    /// The server names a fault in some message.
    Invalid,
    /// Some message may be at fault, or else the configuration.
    Refused,
    /// No message is at fault: a permission, a quota, a wrong URL, or the server's own error.
    TryAgain,
}

/// `messages` is how many the request had.
pub(super) fn meaning(content: Content, response: &Response<Bytes>, messages: usize) -> Meaning {
    let status = response.status().as_u16();
    let is_whole = response.extensions().get::<CutShort>().is_none();
    let body = match status {
        200..300 if content == Content::Otlp && is_whole => {
            let (refused, _) = otlp::partial_success(response.body());
            let refused = usize::try_from(refused).unwrap_or(usize::MAX).min(messages);
            return if refused == 0 { Meaning::Taken } else { Meaning::TakenBut(refused) };
        }
        200..300 => return Meaning::Taken,
        _ => String::from_utf8_lossy(response.body()),
    };
    let says_any = |phrases: &[&str]| phrases.iter().any(|phrase| body.contains(phrase));
    match (content, status) {
        (Content::RemoteWrite, 400 | 409) if says_any(&BAD_TIME) => Meaning::Invalid,
        // Prometheus 2 did not know this one as the client's error at first.
        (Content::RemoteWrite, 500) if body.trim() == "too old sample" => Meaning::Invalid,
        // Thanos's status for all that its Prometheus refuses.
        (Content::RemoteWrite, 409) => Meaning::Refused,
        (Content::Influx, 400 | 422) => {
            let is_line_at_fault = says_any(&BAD_LINE);
            match lines_left_out(&body).filter(|_| is_whole) {
                Some(refused @ 1..) if refused < messages || is_line_at_fault => {
                    Meaning::TakenBut(refused.min(messages))
                }
                _ if is_line_at_fault => Meaning::Invalid,
                _ => Meaning::Refused,
            }
        }
        (_, 400 | 413 | 422) => Meaning::Refused,
        _ => Meaning::TryAgain,
    }
}

/// How many lines InfluxDB has left out, if it has stored the others.
fn lines_left_out(body: &str) -> Option<usize> {
    if body.contains("partial write of line protocol") {
        return Some(body.matches("\"line_number\"").count());
    }
    // With these two, InfluxDB 1 leaves out more lines than it counts.
    let is_exact = !body.contains("unable to parse") && !body.contains("max-series-per-database");
    let (_, rest) = body.rsplit_once("dropped=").filter(|_| is_exact)?;
    rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

/// The server's own words, after a colon; or nothing.
pub(super) fn reason(content: Content, response: &Response<Bytes>) -> String {
    let body = response.body();
    let message = match (content, response.status()) {
        // Some servers repeat the credentials that they refuse, in forms that we may not know.
        (_, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) => &[][..],
        (Content::Otlp, status) if status.is_success() => otlp::partial_success(body).1,
        // A proxy before the receiver answers in text.
        (Content::Otlp, _) => {
            Some(otlp::failure_message(body)).filter(|it| !it.is_empty()).unwrap_or(body)
        }
        _ => body,
    };
    let message = for_log(String::from_utf8_lossy(message).trim());
    if message.is_empty() { message } else { format!(": {message}") }
}

/// `Retry-After`, in seconds or as a date.
pub(super) fn asked_wait(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?;
    text.parse().ok().map(Duration::from_secs).or_else(|| {
        let then = jiff::fmt::rfc2822::parse(text).ok()?.timestamp();
        then.duration_since(jiff::Timestamp::now()).try_into().ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_named_fault_of_a_line_is_final_for_influxdb() {
        let version_3 =
            r#"{"error":"partial write of line protocol occurred","data":[{"line_number":2}]}"#;
        for (body, expected) in [
            ("partial write: field type conflict: ... dropped=10", Meaning::TakenBut(10)),
            ("partial write: max-values-per-tag limit exceeded dropped=3", Meaning::TakenBut(3)),
            ("partial write: max-series-per-database limit exceeded dropped=1", Meaning::Refused),
            ("partial write: unable to parse 'x': bad timestamp dropped=0", Meaning::Invalid),
            ("database is required", Meaning::Refused),
            (version_3, Meaning::TakenBut(1)),
        ] {
            let response = Response::builder().status(400).body(Bytes::from(body)).unwrap();
            assert_eq!(meaning(Content::Influx, &response, 10), expected, "{body}");
        }
    }
}
