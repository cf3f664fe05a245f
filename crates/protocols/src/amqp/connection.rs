//! One connection to an AMQP 0-9-1 broker, for the publisher and for the subscriber.

use std::io;

use anyhow::{Result, anyhow};
use async_compat::Compat;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use lapin::options::ExchangeDeclareOptions;
use lapin::types::{FieldTable, ShortString};
use lapin::uri::{AMQPUri, AMQPUserInfo};
use lapin::{AsyncTcpStream, Channel, ConnectionProperties, ErrorKind, Event, ExchangeKind};
use parking_lot::Mutex;
use pollard_config::outputs::brokers::{AmqpBroker, AmqpExchange};
use pollard_net::{self as net, NamedClient};
use tokio::time::Instant;

use super::dialer::{Breaker, Dialer};

/// How to reach a broker, and the exchange to use there.
pub struct Broker {
    pub dialer: Dialer,
    pub exchange: ShortString,
    exchange_options: AmqpExchange,
}

/// An open connection with one channel. Dropping it closes the socket.
pub struct Connection {
    pub inner: lapin::Connection,
    pub channel: Channel,
    pub address: String,
    events: Mutex<BoxStream<'static, Event>>,
    _breaker: Breaker,
}

impl Broker {
    pub fn new(
        options: &AmqpBroker,
        exchange_options: &AmqpExchange,
        client: &impl NamedClient,
    ) -> Result<Self> {
        let exchange = ShortString::try_new(&*exchange_options.exchange)?;
        Ok(Self {
            dialer: Dialer::new(options, client)?,
            exchange,
            exchange_options: exchange_options.clone(),
        })
    }

    /// When this returns, the exchange is there.
    pub async fn connect(&self, next_attempt: &mut Instant) -> Result<Connection> {
        self.dialer.dial(next_attempt, |host| self.open(host)).await
    }

    async fn open(&self, host: &str) -> Result<Connection> {
        let Dialer { options, tls, client_name } = &self.dialer;
        let mut uri = AMQPUri { vhost: self.exchange_options.vhost.clone(), ..AMQPUri::default() };
        if let Some(username) = options.user.clone() {
            uri.authority.userinfo = AMQPUserInfo { username, password: self.dialer.password() };
        }
        uri.query.heartbeat = Some(options.heartbeat.0.as_secs_f64().ceil() as u16);
        let tcp = net::tcp(host, options.port(), options.timeout.0).await?;
        let _breaker = Breaker::of(&tcp)?;
        let tcp = Mutex::new(Some(tcp));
        let tls = tls.as_ref().map(|tls| tls.for_host(host));
        let properties =
            ConnectionProperties::default().with_connection_name(client_name.as_str().into());
        let runtime = lapin::runtime::default_runtime()?;
        // The closure runs on lapin's thread.
        let inner = lapin::Connection::connector(
            uri,
            runtime,
            async move |_, _| {
                let tcp = tcp
                    .lock()
                    .take()
                    .ok_or_else(|| io::Error::from(io::ErrorKind::NotConnected))?;
                let stream = AsyncTcpStream::Plain(Compat::new(tcp));
                let Some((config, name)) = &tls else { return Ok(stream) };
                Ok(stream.into_rustls(&config.clone().into(), name).await?)
            },
            properties,
        );
        let inner = inner.await.map_err(explain)?;
        let events = Mutex::new(inner.events_listener().boxed());
        let channel = inner.create_channel().await.map_err(explain)?;
        self.declare_exchange(&channel).await.map_err(explain)?;
        let address = net::address(host, options.port());
        Ok(Connection { inner, channel, address, events, _breaker })
    }

    /// Without a type, this only asks whether the exchange exists.
    async fn declare_exchange(&self, channel: &Channel) -> lapin::Result<()> {
        if self.exchange.as_str().is_empty() {
            return Ok(());
        }
        let AmqpExchange { exchange_type, exchange_durable, .. } = &self.exchange_options;
        // The names that start so are the broker's own, and cannot be created.
        let passive = exchange_type.is_none() || self.exchange.as_str().starts_with("amq.");
        let options =
            ExchangeDeclareOptions { passive, durable: *exchange_durable, ..Default::default() };
        let kind = exchange_type.clone().map_or(ExchangeKind::Direct, ExchangeKind::Custom);
        channel.exchange_declare(self.exchange.clone(), kind, options, FieldTable::default()).await
    }
}

impl Connection {
    /// Returns when the connection is lost. It may be cancelled.
    pub async fn lost(&mut self) -> anyhow::Error {
        loop {
            match self.events.get_mut().next().await {
                Some(Event::Error(error)) if !error.is_amqp_soft_error() => return explain(error),
                Some(_) => {}
                None => return anyhow!(CLOSED),
            }
        }
    }
}

const CLOSED: &str = "the connection was closed by the broker";

/// The broker's own text where there is one, and otherwise plain words.
pub fn explain(error: lapin::Error) -> anyhow::Error {
    use io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    match error.kind() {
        ErrorKind::ProtocolError(reply) => match reply.get_message().as_str() {
            text if text.contains("Login was refused") => {
                anyhow!("wrong user name or password; the broker says: {text}")
            }
            text => anyhow!("the broker says: {text}"),
        },
        ErrorKind::IOError(cause) => match cause.kind() {
            BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof => anyhow!(CLOSED),
            _ => {
                net::in_plain_words(&**cause).map_or_else(|| anyhow!("{cause}"), anyhow::Error::msg)
            }
        },
        ErrorKind::InvalidConnectionState(_) | ErrorKind::InvalidChannelState(..) => {
            anyhow!(CLOSED)
        }
        ErrorKind::ParsingError(_) => anyhow!("the peer does not speak AMQP 0-9-1 on this port"),
        _ => anyhow!("{error}"),
    }
}
