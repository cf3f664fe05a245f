//! A TCP relay on loopback that fails on demand, between the agent and a real peer.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;

use crate::free_port;

/// What a [`Relay`] does with connections.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passage {
    Open,
    /// Accepts connections, and neither reads from any nor closes it.
    Deaf,
    /// Closes the connections that it has, and each new one at once.
    Closed,
}

struct State {
    passage: Passage,
    /// Of the connections that are passed on, and of those that came while it was deaf.
    sockets: Vec<Arc<TcpStream>>,
    accepted: usize,
    is_dropped: bool,
}

struct Shared {
    state: Mutex<State>,
    passage_changed: Condvar,
}

/// Listens on `port`, and passes each connection on while its [`Passage`] is open.
pub struct Relay {
    pub port: u16,
    shared: Arc<Shared>,
}

impl Relay {
    /// Starts open, and leads to this port of loopback.
    pub fn to(peer: u16) -> Self {
        let port = free_port();
        let listener = TcpListener::bind(("127.0.0.1", port)).unwrap();
        let state =
            State { passage: Passage::Open, sockets: Vec::new(), accepted: 0, is_dropped: false };
        let shared = Arc::new(Shared { state: Mutex::new(state), passage_changed: Condvar::new() });
        let relay = Self { port, shared: shared.clone() };
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let mut state = shared.state.lock().unwrap();
                state.accepted += 1;
                match state.passage {
                    _ if state.is_dropped => return,
                    Passage::Closed => {}
                    Passage::Deaf => state.sockets.push(client.into()),
                    Passage::Open => {
                        let Ok(server) = TcpStream::connect(("127.0.0.1", peer)) else { continue };
                        // A connection whose two threads have ended needs no descriptors.
                        state.sockets.retain(|socket| Arc::strong_count(socket) > 1);
                        let client = Arc::new(client);
                        let server = Arc::new(server);
                        pump(&client, &server, &shared);
                        pump(&server, &client, &shared);
                        state.sockets.extend([client, server]);
                    }
                }
            }
        });
        relay
    }

    /// What a deaf relay has held back never arrives.
    pub fn set(&self, passage: Passage) {
        let mut state = self.shared.state.lock().unwrap();
        if passage == Passage::Closed || state.passage == Passage::Deaf {
            state.sockets.drain(..).for_each(|socket| drop(socket.shutdown(Shutdown::Both)));
        }
        state.passage = passage;
        self.shared.passage_changed.notify_all();
    }

    /// How many connections have come so far.
    pub fn accepted(&self) -> usize {
        self.shared.state.lock().unwrap().accepted
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.set(Passage::Closed);
        self.shared.state.lock().unwrap().is_dropped = true;
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn pump(from: &Arc<TcpStream>, to: &Arc<TcpStream>, shared: &Arc<Shared>) {
    let from = from.clone();
    let to = to.clone();
    let shared = shared.clone();
    let _ = to.set_nodelay(true);
    thread::spawn(move || {
        let mut buffer = [0; 16 << 10];
        loop {
            let length = (&*from).read(&mut buffer).unwrap_or(0);
            let is_deaf = |state: &mut State| state.passage == Passage::Deaf;
            drop(shared.passage_changed.wait_while(shared.state.lock().unwrap(), is_deaf));
            if length == 0 || (&*to).write_all(&buffer[..length]).is_err() {
                return drop(to.shutdown(Shutdown::Both));
            }
        }
    });
}
