//! Servers on loopback that keep what they are sent.

use std::collections::{BTreeMap, VecDeque};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Instant;

use pollard_tests::{free_port, wait_until};

/// What has come on each TCP connection, or in each datagram.
pub struct Capture {
    pub port: u16,
    pieces: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Capture {
    pub fn tcp(port: u16) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", port)).unwrap();
        let capture = Self::at(port);
        let pieces = capture.pieces.clone();
        thread::spawn(move || {
            for (index, mut stream) in listener.incoming().flatten().enumerate() {
                pieces.lock().unwrap().push(Vec::new());
                let mut buffer = [0; 4096];
                while let Ok(length @ 1..) = stream.read(&mut buffer) {
                    pieces.lock().unwrap()[index].extend(&buffer[..length]);
                }
            }
        });
        capture
    }

    pub fn udp(port: u16) -> Self {
        let socket = UdpSocket::bind(("127.0.0.1", port)).unwrap();
        let capture = Self::at(port);
        let pieces = capture.pieces.clone();
        let mut buffer = vec![0; 1 << 16];
        thread::spawn(move || {
            while let Ok(length) = socket.recv(&mut buffer) {
                pieces.lock().unwrap().push(buffer[..length].to_vec());
            }
        });
        capture
    }

    fn at(port: u16) -> Self {
        Self { port, pieces: Arc::default() }
    }

    pub fn pieces(&self) -> Vec<Vec<u8>> {
        self.pieces.lock().unwrap().clone()
    }

    /// All of it, once it holds `text`.
    #[track_caller]
    pub fn wait_for(&self, text: &str) -> String {
        let all = || String::from_utf8_lossy(&self.pieces().concat()).into_owned();
        wait_until(text, || all().contains(text));
        all()
    }
}

#[derive(Clone, Debug)]
pub struct Request {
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

    fn read(stream: &mut BufReader<TcpStream>) -> Option<Self> {
        let mut head = stream.lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let path = head.next()?.strip_prefix("POST ")?.split(' ').next()?.to_owned();
        let header = |line: String| {
            line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        };
        let headers: BTreeMap<_, _> = head.filter_map(header).collect();
        let mut body = vec![0; headers["content-length"].parse().unwrap()];
        stream.read_exact(&mut body).ok()?;
        if headers.get("content-encoding").is_some_and(|coding| coding == "gzip") {
            let packed = std::mem::take(&mut body);
            flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut body).unwrap();
        }
        Some(Self { path, headers, body, at: Instant::now() })
    }
}

#[derive(Default)]
struct Exchanges {
    requests: Vec<Request>,
    replies: VecDeque<(String, Vec<u8>)>,
}

/// Answers 200, unless it has been given another reply.
pub struct Web {
    port: u16,
    exchanges: Arc<Mutex<Exchanges>>,
}

impl Web {
    pub fn start() -> Self {
        let web = Self { port: free_port(), exchanges: Arc::default() };
        let listener = TcpListener::bind(("127.0.0.1", web.port)).unwrap();
        let exchanges = web.exchanges.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let mut stream = BufReader::new(stream);
                let exchanges = exchanges.clone();
                thread::spawn(move || {
                    while let Some(request) = Request::read(&mut stream) {
                        let mut exchanges = exchanges.lock().unwrap();
                        exchanges.requests.push(request);
                        let (head, body) =
                            exchanges.replies.pop_front().unwrap_or(("200 OK".into(), vec![]));
                        let head =
                            format!("HTTP/1.1 {head}\r\nContent-Length: {}\r\n\r\n", body.len());
                        let _ = stream.get_mut().write_all(&[head.into_bytes(), body].concat());
                    }
                });
            }
        });
        web
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// `head` is the status, and may go on with headers.
    pub fn reply_once(&self, head: &str, body: impl AsRef<[u8]>) {
        self.exchanges.lock().unwrap().replies.push_back((head.into(), body.as_ref().into()));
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
