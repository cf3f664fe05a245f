//! An HTTP server on loopback, for where the real one is not packaged or must misbehave on demand.

use std::collections::{BTreeMap, VecDeque};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Instant;

use crate::{free_port, wait_until};

/// A request that a [`WebServer`] has received.
#[derive(Clone, Debug)]
pub struct Request {
    pub method: String,
    /// With the query.
    pub path: String,
    /// By their names in lower case.
    pub headers: BTreeMap<String, String>,
    /// With any gzip undone.
    pub body: Vec<u8>,
    pub at: Instant,
}

impl Request {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// `name` is in lower case.
    pub fn has_header(&self, name: &str, value: &str) -> bool {
        self.headers.get(name).is_some_and(|found| found == value)
    }

    fn read(stream: &mut BufReader<TcpStream>) -> Option<Self> {
        let mut head = stream.lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let first_line = head.next()?;
        let mut words = first_line.split(' ');
        let method = words.next()?.to_owned();
        let path = words.next()?.to_owned();
        let header = |line: String| {
            line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        };
        let headers: BTreeMap<_, _> = head.filter_map(header).collect();
        let length = if method == "POST" { headers["content-length"].parse().unwrap() } else { 0 };
        let mut body = vec![0; length];
        stream.read_exact(&mut body).ok()?;
        if headers.get("content-encoding").is_some_and(|coding| coding == "gzip") {
            let packed = std::mem::take(&mut body);
            flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut body).unwrap();
        }
        Some(Self { method, path, headers, body, at: Instant::now() })
    }
}

/// What a [`WebServer`] answers.
pub struct Reply {
    head: String,
    body: Vec<u8>,
}

impl Reply {
    /// `head` is the status, such as `200 OK`, and may go on with headers.
    pub fn new(head: &str, body: impl AsRef<[u8]>) -> Self {
        Self { head: head.into(), body: body.as_ref().into() }
    }

    pub fn ok(body: impl AsRef<[u8]>) -> Self {
        Self::new("200 OK", body)
    }

    fn into_bytes(self) -> Vec<u8> {
        let head = format!("HTTP/1.1 {}\r\nContent-Length: {}\r\n\r\n", self.head, self.body.len());
        [head.into_bytes(), self.body].concat()
    }
}

#[derive(Default)]
struct Exchanges {
    requests: Vec<Request>,
    next_replies: VecDeque<Reply>,
}

/// Keeps every request. It runs until the test's process ends, also if it is dropped.
pub struct WebServer {
    pub port: u16,
    exchanges: Arc<Mutex<Exchanges>>,
}

impl WebServer {
    /// For outputs: takes every POST, and keeps connections open.
    pub fn start() -> Self {
        Self::serve(true, |request| match request.method.as_str() {
            "POST" => Reply::ok(""),
            _ => Reply::new("405 Method Not Allowed", ""),
        })
    }

    /// For inputs: closes the connection after each answer.
    pub fn answering(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        Self::serve(false, answer)
    }

    /// Serves each body at its path and query, and 404 elsewhere.
    pub fn with_pages(pages: &[(&str, &str)]) -> Self {
        let pages: BTreeMap<_, _> =
            pages.iter().map(|(path, body)| (path.to_string(), body.to_string())).collect();
        Self::answering(move |request| match pages.get(&request.path) {
            Some(body) if request.method == "GET" => Reply::ok(body),
            _ => Reply::new("404 Not Found", ""),
        })
    }

    fn serve(keep_alive: bool, answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let server = Self { port: free_port(), exchanges: Arc::default() };
        let listener = TcpListener::bind(("127.0.0.1", server.port)).unwrap();
        let exchanges = server.exchanges.clone();
        let converse = Arc::new(move |stream| {
            let mut stream = BufReader::new(stream);
            while let Some(request) = Request::read(&mut stream) {
                let mut exchanges = exchanges.lock().unwrap();
                let mut reply =
                    exchanges.next_replies.pop_front().unwrap_or_else(|| answer(&request));
                exchanges.requests.push(request);
                drop(exchanges);
                if !keep_alive {
                    reply.head += "\r\nConnection: close";
                }
                if stream.get_mut().write_all(&reply.into_bytes()).is_err() || !keep_alive {
                    return;
                }
            }
        });
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let converse = converse.clone();
                thread::spawn(move || converse(stream));
            }
        });
        server
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// Gives one request this [`Reply`] in place of the usual one.
    pub fn reply_once(&self, head: &str, body: impl AsRef<[u8]>) {
        self.exchanges.lock().unwrap().next_replies.push_back(Reply::new(head, body));
    }

    pub fn requests(&self) -> Vec<Request> {
        self.exchanges.lock().unwrap().requests.clone()
    }

    /// All so far, once there are at least `count`.
    #[track_caller]
    pub fn wait_for(&self, count: usize) -> Vec<Request> {
        wait_until(&format!("{count} requests"), || self.requests().len() >= count);
        self.requests()
    }
}
