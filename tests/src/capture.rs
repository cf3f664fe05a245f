//! Plain TCP and UDP on loopback: servers that keep what they are sent, and a sender.

use std::io::Read;
use std::net::{TcpListener, UdpSocket};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::wait_until;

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

pub fn send_datagram(port: u16, datagram: impl AsRef<[u8]>) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.send_to(datagram.as_ref(), ("127.0.0.1", port)).unwrap();
}
