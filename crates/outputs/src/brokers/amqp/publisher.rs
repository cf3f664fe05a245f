//! Sends the queue to an AMQP 0-9-1 broker, and waits for its confirms.

use anyhow::{Context, Result, anyhow};
use futures_util::FutureExt;
use futures_util::future::maybe_done;
use lapin::types::ShortString;
use lapin::{BasicProperties, ErrorKind};
use pollard_engine::delivery::{Failure, Refusal, Sink};
use pollard_net as net;
use pollard_protocols::amqp::connection::{Broker, Connection, explain};
use tokio::time::{Instant, timeout};

use super::record::AmqpRecord;

const UNREADABLE: &str = "a queued message cannot be read";
/// In RabbitMQ's answer to a routing key that the user may not publish to.
const FORBIDDEN_KEY: &str = "access to topic";

type Verdict = Result<(), Failure>;

/// Publishes batches on one channel, with publisher confirms.
pub struct Publisher {
    broker: Broker,
    properties: BasicProperties,
    connection: Option<Connection>,
    next_attempt: Instant,
    /// Whether the last refusal was of a routing key.
    lacks_permission: bool,
}

impl Publisher {
    pub fn new(broker: Broker, persistent: bool) -> Self {
        let properties = BasicProperties::default()
            .with_app_id("collectd".into())
            .with_delivery_mode(if persistent { 2 } else { 1 });
        Self {
            broker,
            properties,
            connection: None,
            next_attempt: Instant::now(),
            lacks_permission: false,
        }
    }

    async fn publish(&self, connection: &Connection, message: &[u8]) -> Verdict {
        let AmqpRecord { content_type, key, body } =
            AmqpRecord::parse(message).context(UNREADABLE)?;
        let exchange = self.broker.exchange.clone();
        let key = ShortString::try_new(key)?;
        let properties = self.properties.clone().with_content_type(content_type.into());
        let published =
            connection.channel.basic_publish(exchange, key, Default::default(), body, properties);
        match published.await.map_err(classify)?.await.map_err(classify)?.is_ack() {
            true => Ok(()),
            false => Err(Failure::busy(anyhow!(
                "the broker declines messages, as when a queue is full or unavailable"
            ))),
        }
    }

    async fn publish_all(
        &self,
        connection: &Connection,
        messages: &[&[u8]],
    ) -> Result<Vec<Verdict>> {
        let mut pending = Vec::with_capacity(messages.len());
        for message in messages {
            pending.push(Box::pin(maybe_done(self.publish(connection, message))));
        }
        // The first poll hands a message to lapin's thread. Waiting from the last to the first
        // then costs two wake-ups for the batch, in place of two for each message.
        pending.iter_mut().for_each(|publish| _ = publish.now_or_never());
        let confirmed = async {
            for publish in pending.iter_mut().rev() {
                publish.await;
            }
        };
        let limit = self.broker.dialer.timeout();
        timeout(limit, confirmed).await.map_err(|_| match connection.inner.status().blocked() {
            true => anyhow!("the broker blocks publishers, as when it is short of memory or disk"),
            false => anyhow!("the broker has not confirmed messages within {limit:?}"),
        })?;
        Ok(pending.iter_mut().filter_map(|publish| publish.as_mut().take_output()).collect())
    }

    async fn ensure_channel(&self, connection: &mut Connection) -> Result<()> {
        let open = async {
            if !connection.channel.status().connected() {
                connection.channel = connection.inner.create_channel().await.map_err(explain)?;
            }
            if !connection.channel.status().confirm() {
                connection.channel.confirm_select(Default::default()).await.map_err(explain)?;
            }
            Ok(())
        };
        net::within(self.broker.dialer.timeout(), open).await
    }

    async fn send_on(&self, connection: &mut Connection, messages: &[&[u8]]) -> Result<Verdict> {
        self.ensure_channel(connection).await?;
        let mut verdicts = self.publish_all(connection, messages).await?;
        // A refusal closes the channel, which fails all that are in flight.
        let is_refusal = |verdict: &Verdict| matches!(verdict, Err(Failure::Refused(_)));
        Ok(match verdicts.iter().position(is_refusal) {
            Some(refusal) => verdicts.swap_remove(refusal),
            None => Failure::of_each(verdicts),
        })
    }
}

/// A message's size is its own fault. A forbidden routing key may be, or all may be forbidden. A
/// missing exchange or another permission concerns every message.
fn classify(error: lapin::Error) -> Failure {
    let ErrorKind::ProtocolError(reply) = error.kind() else {
        return Failure::Retry(explain(error));
    };
    let text = reply.get_message().as_str();
    let failure = match reply.get_id() {
        311 => Failure::invalid,
        406 if text.contains("message size") => Failure::invalid,
        403 if text.contains(FORBIDDEN_KEY) => Failure::Refused,
        406 => Failure::Refused,
        _ => Failure::Retry,
    };
    failure(explain(error))
}

impl Sink for Publisher {
    fn batch_limits(&self) -> (usize, usize) {
        (1000, 256 << 10)
    }

    fn refusal(&self) -> Refusal {
        Refusal::EndsTheBatch
    }

    fn refusable_topic<'m>(&self, message: &'m [u8]) -> Option<&'m [u8]> {
        let record = AmqpRecord::parse(message).filter(|_| self.lacks_permission)?;
        Some(record.key.as_bytes())
    }

    fn known_refusal(&mut self, message: &[u8]) -> Option<anyhow::Error> {
        AmqpRecord::parse(message).context(UNREADABLE).err()
    }

    async fn connect(&mut self) -> Result<bool> {
        self.connection = None;
        let mut connection = self.broker.connect(&mut self.next_attempt).await?;
        self.ensure_channel(&mut connection).await?;
        self.connection = Some(connection);
        Ok(true)
    }

    async fn send(&mut self, messages: &[&[u8]]) -> Verdict {
        let mut connection = self.connection.take().context("not connected")?;
        let verdict = self.send_on(&mut connection, messages).await;
        let verdict = verdict.with_context(|| connection.address.clone())?;
        self.connection = Some(connection);
        if let Err(Failure::Refused(why)) = &verdict {
            self.lacks_permission = format!("{why:#}").contains(FORBIDDEN_KEY);
        }
        verdict
    }

    async fn lost(&mut self) -> anyhow::Error {
        let Some(connection) = &mut self.connection else { return anyhow!("not connected") };
        connection.lost().await.context(connection.address.clone())
    }

    async fn disconnect(&mut self) {
        if let Some(connection) = self.connection.take() {
            let closed = connection.inner.close(200, "goodbye".into());
            let _ = timeout(self.broker.dialer.timeout(), closed).await;
        }
    }
}
