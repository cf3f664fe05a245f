//! A plain HTTP client for loopback.

use std::io::Write;
use std::net::TcpStream;

/// Takes no proxy from the environment, and gives an error status as a response.
pub fn client() -> ureq::Agent {
    let timeout = Some(std::time::Duration::from_secs(60));
    ureq::Agent::config_builder()
        .proxy(None)
        .http_status_as_error(false)
        .timeout_global(timeout)
        .build()
        .into()
}

/// The status and the body, or `None` if nothing answers.
pub fn try_get(port: u16, path: &str) -> Option<(u16, String)> {
    let mut response = client().get(format!("http://127.0.0.1:{port}{path}")).call().ok()?;
    let body =
        response.body_mut().with_config().limit(1 << 30).lossy_utf8(true).read_to_string().ok()?;
    Some((response.status().as_u16(), body))
}

/// The status of an answer that must come.
#[track_caller]
pub fn status(port: u16, path: &str) -> u16 {
    let (status, _) = try_get(port, path).unwrap_or_else(|| panic!("no answer for {path}"));
    status
}

/// The body of an answer that must be 200.
#[track_caller]
pub fn get(port: u16, path: &str) -> String {
    let (status, body) =
        try_get(port, path).unwrap_or_else(|| panic!("no answer from port {port} for {path}"));
    assert_eq!(status, 200, "{path}: {body}");
    body
}

/// A client that asks, waits for the answer to begin, and then reads none of it.
#[track_caller]
pub fn stalled_get(port: u16, path: &str) -> TcpStream {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    rustix::net::sockopt::set_socket_recv_buffer_size(&stream, 4096).unwrap();
    write!(stream, "GET {path} HTTP/1.1\r\nHost: node\r\n\r\n").unwrap();
    stream.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
    stream.peek(&mut [0]).unwrap();
    stream
}
