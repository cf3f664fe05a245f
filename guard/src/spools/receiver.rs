//! The other end of an output, and what has reached it.

use std::fs;
use std::io::Read;
use std::net::{TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use anyhow::Result;
use pollard_e2e::process::Run;
use pollard_e2e::programs::Programs;
use pollard_tests::{Mosquitto, Process, RabbitMq, Subscriber, WebServer, free_port};
use tempfile::TempDir;

use super::{Case, Destination};
use crate::files_under;
use crate::server::Server;

/// A server for one [`Destination`], if that needs one.
pub enum Receiver {
    Tcp(TcpListener),
    Udp(UdpSocket),
    Http(WebServer),
    Mosquitto { broker: Mosquitto, subscriber: Subscriber },
    RabbitMq(Arc<RabbitMq>),
    Store(Server),
    Rrdcached { port: u16, daemon: Process, folder: TempDir },
    Printed,
    Csv,
}

impl Receiver {
    pub fn start(programs: &Programs, case: &Case) -> Result<Self> {
        Ok(match case.destination {
            Destination::Tcp => Self::Tcp(TcpListener::bind(("127.0.0.1", 0))?),
            Destination::Udp => Self::Udp(UdpSocket::bind(("127.0.0.1", 0))?),
            Destination::Http => Self::Http(WebServer::start()),
            Destination::Mosquitto => {
                let broker = Mosquitto::start();
                Self::Mosquitto { subscriber: broker.subscribe("#"), broker }
            }
            Destination::RabbitMq => {
                let broker = RabbitMq::shared();
                broker.declare(&case.spool_name());
                Self::RabbitMq(broker)
            }
            Destination::Store => Self::Store(Server::store(programs)?),
            Destination::Rrdcached => {
                let port = free_port();
                let folder = TempDir::new()?;
                let mut command = Command::new(programs.path("pollard-rrd"));
                command.args(["cached", "-gFR", "-l", &format!("127.0.0.1:{port}"), "-b"]);
                command.arg(folder.path()).arg("-p").arg(folder.path().join("pid"));
                let mut daemon = Process::start(&mut command);
                daemon.wait_for_port(port);
                Self::Rrdcached { port, daemon, folder }
            }
            Destination::Printed => Self::Printed,
            Destination::Csv => Self::Csv,
        })
    }

    /// 0 if it has none.
    pub fn port(&self) -> Result<u16> {
        Ok(match self {
            Self::Tcp(listener) => listener.local_addr()?.port(),
            Self::Udp(socket) => socket.local_addr()?.port(),
            Self::Http(server) => server.port,
            Self::Rrdcached { port, .. } => *port,
            Self::Mosquitto { broker, .. } => broker.port,
            Self::RabbitMq(broker) => broker.port,
            Self::Store(store) => store.port,
            Self::Printed | Self::Csv => 0,
        })
    }

    /// All that an agent, which has ended, has sent.
    pub fn received(self, programs: &Programs, case: &Case, agent: &Server) -> Result<String> {
        let mut bytes = Vec::new();
        match self {
            Self::Tcp(listener) => {
                listener.set_nonblocking(true)?;
                for mut connection in listener.incoming().map_while(Result::ok) {
                    connection.read_to_end(&mut bytes)?;
                }
            }
            Self::Udp(socket) => {
                socket.set_nonblocking(true)?;
                let mut datagram = [0; 1 << 16];
                while let Ok(length) = socket.recv(&mut datagram) {
                    bytes.extend(&datagram[..length]);
                }
            }
            Self::Http(server) => {
                let bodies = server.requests().into_iter().map(|request| request.body);
                for mut body in bodies.filter(|body| !is_probe(body)) {
                    if case.kind == "remoteWrite" {
                        body = snap::raw::Decoder::new().decompress_vec(&body)?;
                    }
                    bytes.extend(body);
                }
            }
            Self::Mosquitto { broker, subscriber } => {
                broker.publish("end", "end");
                subscriber.wait_for("the last message", |message| message.topic == "end");
                for message in subscriber.messages().iter().filter(|it| it.topic != "end") {
                    bytes.extend(format!("{} {}\n", message.topic, message.payload).bytes());
                }
            }
            Self::RabbitMq(broker) => {
                for message in broker.take(&case.spool_name()) {
                    let content_type = &message.properties["content_type"];
                    let line = format!("{} {content_type} {}\n", message.key, message.body);
                    bytes.extend(line.bytes());
                }
            }
            Self::Store(mut store) => {
                store.process.terminate();
                bytes = rrd_rows(programs, &store.path("state/rrd"))?.into();
            }
            Self::Rrdcached { mut daemon, folder, .. } => {
                daemon.terminate();
                bytes = rrd_rows(programs, folder.path())?.into();
            }
            Self::Printed => {
                for line in agent.process.log().lines().filter(|line| line.contains("spooled")) {
                    let message = line.split_once(" INFO ").map_or(line, |(_, message)| message);
                    bytes.extend(format!("{message}\n").bytes());
                }
            }
            Self::Csv => {
                let folder = agent.path("state/csv");
                for file in files_under(&folder)? {
                    bytes.extend(format!("{}\n", file.strip_prefix(&folder)?.display()).bytes());
                    bytes.extend(fs::read(file)?);
                }
            }
        }
        Ok(readable(&bytes))
    }
}

/// An output may find out whether its server is there with a request that holds nothing.
fn is_probe(body: &[u8]) -> bool {
    [&b""[..], b"[]", b"\0"].contains(&body)
}

/// Each file's name, last update and known rows.
fn rrd_rows(programs: &Programs, folder: &Path) -> Result<String> {
    let mut text = String::new();
    let is_rrd = |file: &&PathBuf| file.extension().is_some_and(|it| it == "rrd");
    for file in files_under(folder)?.iter().filter(is_rrd) {
        let rrd = || Command::new(programs.path("pollard-rrd"));
        text += &format!("{}\n", file.strip_prefix(folder)?.display());
        text += &rrd().arg("lastupdate").arg(file).run()?;
        let range = ["AVERAGE", "--start=1699999990", "--end=1700000020"];
        let rows = rrd().arg("fetch").arg(file).args(range).run()?;
        let is_known = |row: &&str| row.contains(':') && !row.contains("nan");
        text.extend(rows.split_inclusive('\n').filter(is_known));
    }
    Ok(text)
}

/// Escapes what is not printable, and hides the agent's version, which OTLP sends along.
fn readable(bytes: &[u8]) -> String {
    let escape = |&byte: &u8| match byte {
        b'\n' | b' '..=b'~' => char::from(byte).to_string(),
        _ => format!("\\x{byte:02x}"),
    };
    String::from_iter(bytes.iter().map(escape)).replace(env!("CARGO_PKG_VERSION"), "<version>")
}
