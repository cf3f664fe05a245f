//! One connection to an MQTT broker, for the publisher and for the subscriber.

use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use async_tungstenite::tungstenite::client::IntoClientRequest;
use async_tungstenite::tungstenite::protocol::WebSocketConfig;
use bytes::{Buf, Bytes, BytesMut};
use pollard_config::outputs::brokers::{MqttBroker, MqttVersion};
use pollard_net::{self as net, Stream, Tls};
use rumqttc::mqttbytes::v4;
use rumqttc::v5::mqttbytes::v5::{self, ConnAckProperties};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, timeout, timeout_at};

use super::packet::{self, Packet};

/// A larger packet from the broker is cut short.
const MAX_INCOMING: usize = 1 << 20;
/// What is kept of such a packet: enough for any topic, and the packet id after it.
const KEPT_OF_OVERSIZED: usize = 1 << 16 | 4;

/// The broker has ended the connection, which is how MQTT 3.1.1 refuses a message.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Closed(pub String);

/// How to reach a broker and log in.
pub struct Broker {
    options: MqttBroker,
    tls: Option<Tls>,
    client_id: String,
    pub clean_session: bool,
    /// Gets a retained `offline` from the broker if the connection breaks.
    pub will_topic: Option<String>,
}

impl Broker {
    pub fn new(options: MqttBroker, node: &str, role: &str) -> Result<Self> {
        let tls = Tls::optional(&options.tls)?.map(|tls| tls.with_alpn(&options.alpn));
        let client_id = options.client_id(node, role);
        let password = options.password.as_ref().map_or(0, |password| password.expose().len());
        ensure!(password <= u16::MAX.into(), "the password is longer than MQTT allows");
        Ok(Self { options, tls, client_id, clean_session: true, will_topic: None })
    }

    pub fn address(&self) -> String {
        net::address(&self.options.host, self.options.port())
    }

    pub fn timeout(&self) -> Duration {
        self.options.timeout.0
    }

    /// Also gives the limits that an MQTT 5 broker has stated.
    pub async fn connect(&self) -> Result<(Connection, Option<ConnAckProperties>)> {
        let MqttBroker { host, timeout, keep_alive, .. } = &self.options;
        let tcp = net::tcp(host, self.options.port(), timeout.0).await?;
        let socket = tcp.as_fd().try_clone_to_owned()?;
        let mut stream = net::secure(tcp, host, self.tls.as_ref(), timeout.0).await?;
        if let Some(path) = &self.options.web_socket_path {
            let upgraded = net::within(timeout.0, self.upgrade(stream, path)).await;
            stream = upgraded.context("cannot open a WebSocket")?;
        }
        let mut connection = Connection {
            stream,
            socket,
            input: BytesMut::new(),
            to_skip: 0,
            output: BytesMut::new(),
            v5: self.options.version == MqttVersion::V5,
            timeout: timeout.0,
            keep_alive: keep_alive.0,
            last_sent: Instant::now(),
            last_received: Instant::now(),
            pinged_at: None,
            wake_at_bytes: 1,
        };
        self.write_connect(&mut connection)?;
        let granted = net::within(timeout.0, connection.log_in()).await;
        let granted = granted.with_context(|| format!("the broker {}", self.address()))?;
        if let Some(seconds @ 1..) = granted.as_ref().and_then(|limits| limits.server_keep_alive) {
            connection.keep_alive = Duration::from_secs(seconds.into());
        }
        Ok((connection, granted))
    }

    async fn upgrade(&self, stream: Stream, path: &str) -> Result<Stream> {
        let mut request = format!("ws://{}{path}", self.address()).into_client_request()?;
        request.headers_mut().insert("sec-websocket-protocol", "mqtt".parse()?);
        let limit = Some(4 * MAX_INCOMING);
        let config = WebSocketConfig::default().read_buffer_size(8 << 10);
        let config = Some(config.max_message_size(limit).max_frame_size(limit));
        let (socket, _) =
            async_tungstenite::tokio::client_async_with_config(request, stream, config).await?;
        Ok(Box::new(ws_stream_tungstenite::WsStream::new(socket)))
    }

    fn write_connect(&self, connection: &mut Connection) -> Result<()> {
        let client_id = self.client_id.clone();
        let out = &mut connection.output;
        let keep_alive = self.options.keep_alive.0.as_secs_f64().ceil() as u16;
        let password = self.options.password.as_ref().map_or("", |password| password.expose());
        let user = self.options.user.as_deref();
        let will = self.will_topic.as_deref();
        if connection.v5 {
            let qos = rumqttc::v5::mqttbytes::QoS::AtMostOnce;
            // Without an expiry, an MQTT 5 session ends with its connection.
            let properties = (!self.clean_session).then(|| v5::ConnectProperties {
                session_expiry_interval: Some(7 * 86_400),
                ..v5::ConnectProperties::new()
            });
            v5::Packet::Connect(
                v5::Connect { keep_alive, client_id, clean_start: self.clean_session, properties },
                will.map(|topic| v5::LastWill::new(topic, "offline", qos, true, None)),
                user.map(|user| v5::Login::new(user, password)),
            )
            .write(out, None)?;
        } else {
            let qos = rumqttc::QoS::AtMostOnce;
            let connect = v4::Connect {
                keep_alive,
                clean_session: self.clean_session,
                last_will: will.map(|topic| v4::LastWill::new(topic, "offline", qos, true)),
                login: user.map(|user| v4::Login::new(user, password)),
                ..v4::Connect::new(client_id)
            };
            connect.write(out)?;
        }
        Ok(())
    }
}

/// Reads a CONNACK: an error if the login is refused, and otherwise the limits of MQTT 5.
pub fn granted(packet: Packet, v5: bool) -> Result<Option<ConnAckProperties>> {
    match (packet.kind(), packet.body) {
        (packet::CONNACK, [_, 0, rest @ ..]) if v5 => {
            Ok(ConnAckProperties::read(&mut Bytes::copy_from_slice(rest))?)
        }
        (packet::CONNACK, [_, 0]) => Ok(None),
        (packet::CONNACK, [_, code, ..]) => bail!("refuses the login: {}", packet::reason(*code)),
        _ => bail!("does not speak MQTT on this port"),
    }
}

/// An open connection, with its buffers and its keep-alive.
pub struct Connection {
    stream: Stream,
    /// The TCP socket under `stream`.
    socket: OwnedFd,
    input: BytesMut,
    /// Bytes to discard before the next packet.
    to_skip: usize,
    /// What [`Self::flush`] sends, in one write.
    pub output: BytesMut,
    pub v5: bool,
    pub timeout: Duration,
    keep_alive: Duration,
    last_sent: Instant,
    last_received: Instant,
    pinged_at: Option<Instant>,
    wake_at_bytes: usize,
}

impl Connection {
    async fn log_in(&mut self) -> Result<Option<ConnAckProperties>> {
        self.flush().await?;
        loop {
            self.receive().await.map_err(net::explain)?;
            let v5 = self.v5;
            if let Some((packet, _)) = self.next_packet()? {
                return granted(packet, v5);
            }
        }
    }

    /// Fails if the broker takes no byte for the length of the timeout.
    pub async fn flush(&mut self) -> Result<()> {
        if self.output.is_empty() {
            return Ok(());
        }
        let timed_out = |_| anyhow!("the broker has read nothing for {:?}", self.timeout);
        for piece in self.output.chunks(64 << 10) {
            let write = async {
                self.stream.write_all(piece).await?;
                self.stream.flush().await
            };
            timeout(self.timeout, write).await.map_err(timed_out)?.map_err(broken)?;
        }
        self.output.clear();
        self.last_sent = Instant::now();
        Ok(())
    }

    /// Waits for bytes, which [`Self::next_packet`] then gives. It may be cancelled.
    pub async fn receive(&mut self) -> Result<()> {
        self.skip();
        self.input.reserve(8 << 10);
        if self.stream.read_buf(&mut self.input).await.map_err(broken)? == 0 {
            bail!(Closed("the connection was closed by the broker".into()));
        }
        self.last_received = Instant::now();
        self.pinged_at = None;
        Ok(())
    }

    fn skip(&mut self) {
        let skipped = self.to_skip.min(self.input.len());
        self.input.advance(skipped);
        self.to_skip -= skipped;
    }

    /// The next packet that has arrived, and the buffer for an answer to it.
    pub fn next_packet(&mut self) -> Result<Option<(Packet<'_>, &mut BytesMut)>> {
        self.skip();
        let Some((&first_byte, rest)) = self.input.split_first() else { return Ok(None) };
        let Some((length, size)) = packet::variable_integer(rest)? else { return Ok(None) };
        let is_cut = length > MAX_INCOMING;
        let kept = if is_cut { KEPT_OF_OVERSIZED } else { length };
        let Some(body) = rest.get(size..size + kept) else { return Ok(None) };
        self.to_skip = 1 + size + length;
        if first_byte >> 4 == packet::DISCONNECT {
            let code = body.first().copied().unwrap_or(0);
            let reason = format!("the broker ends the connection: {}", packet::reason(code));
            ensure!(packet::may_concern_a_message(code), reason);
            bail!(Closed(reason));
        }
        Ok(Some((Packet { first_byte, body, is_cut }, &mut self.output)))
    }

    /// When [`Self::keep_alive`] next has something to do.
    pub fn next_upkeep(&self) -> Instant {
        let silence = self.last_sent.min(self.last_received) + self.keep_alive;
        self.pinged_at.map_or(silence, |pinged_at| pinged_at + self.timeout)
    }

    /// Pings after a silence in either direction, and fails if that gets no answer.
    pub fn keep_alive(&mut self) -> Result<()> {
        if self.next_upkeep() <= Instant::now() {
            ensure!(
                self.pinged_at.is_none(),
                "the broker does not answer within {:?}",
                self.timeout
            );
            self.wake_at(1);
            self.output.extend_from_slice(&packet::PINGREQ);
            self.pinged_at = Some(Instant::now());
        }
        Ok(())
    }

    /// Reads nothing until `work` is done, but tells the broker that we are alive.
    pub async fn ping_during(&mut self, work: impl Future<Output = ()>) -> Result<()> {
        let mut work = std::pin::pin!(work);
        while timeout_at(self.last_sent + self.keep_alive, &mut work).await.is_err() {
            self.output.extend_from_slice(&packet::PINGREQ);
            self.flush().await?;
            self.pinged_at = Some(Instant::now());
        }
        Ok(())
    }

    /// Lets this many bytes gather before the kernel wakes us. A broker sends each acknowledgement
    /// by itself, and a wake-up for each would cost more than the rest of the cycle.
    pub fn wake_at(&mut self, bytes: usize) {
        if std::mem::replace(&mut self.wake_at_bytes, bytes) == bytes {
            return;
        }
        let bytes = bytes as libc::c_int;
        // SAFETY: the descriptor is open, and the pointer and the size are those of `bytes`.
        // Where the option is not supported, we are only woken more often.
        unsafe {
            libc::setsockopt(
                self.socket.as_raw_fd(),
                libc::SOL_SOCKET,
                libc::SO_RCVLOWAT,
                (&raw const bytes).cast(),
                size_of_val(&bytes) as libc::socklen_t,
            );
        }
    }

    /// Has TCP acknowledge what has arrived. A broker with Nagle's algorithm, such as Mosquitto,
    /// holds its further answers back until then, which would be 40 ms if we write nothing.
    pub fn ask_for_the_rest(&self) {
        let _ = socket2::SockRef::from(&self.socket).set_tcp_quickack(true);
    }

    /// Waits for the broker to close, since closing first could discard what it has yet to read.
    pub async fn disconnect(mut self) -> Result<()> {
        self.output.extend_from_slice(&packet::GOODBYE);
        self.flush().await?;
        let closed = async {
            while self.receive().await.is_ok() {
                self.input.clear();
            }
        };
        let _ = timeout(Duration::from_secs(1), closed).await;
        Ok(())
    }
}

/// Most I/O errors mean that the broker has closed the connection.
fn broken(error: std::io::Error) -> anyhow::Error {
    match error.kind() {
        std::io::ErrorKind::InvalidData | std::io::ErrorKind::TimedOut => error.into(),
        _ => Closed("the connection was closed by the broker".into()).into(),
    }
}
