//! Sends the queue to an AMQP 0-9-1 broker, and waits for its confirms.

use anyhow::{Context, Result, anyhow};
use futures_util::FutureExt;
use futures_util::future::maybe_done;
use lapin::types::ShortString;
use lapin::{BasicProperties, ErrorKind};
use pollard_engine::delivery::{Failure, Sink};
use pollard_net as net;
use pollard_protocols::amqp::connection::{Broker, Connection, explain};
use tokio::time::{Instant, timeout};

use super::record::AmqpRecord;

type Verdict = Result<(), Failure>;

/// Publishes batches on one channel, with publisher confirms.
pub struct Publisher {
    broker: Broker,
    properties: BasicProperties,
    connection: Option<Connection>,
    next_attempt: Instant,
}

impl Publisher {
    pub fn new(broker: Broker, persistent: bool) -> Self {
        let properties = BasicProperties::default()
            .with_app_id("collectd".into())
            .with_delivery_mode(if persistent { 2 } else { 1 });
        Self { broker, properties, connection: None, next_attempt: Instant::now() }
    }

    async fn publish(&self, connection: &Connection, message: &[u8]) -> Verdict {
        let unreadable = || Failure::Refused(anyhow!("a queued message cannot be read"));
        let AmqpRecord { content_type, key, body } =
            AmqpRecord::parse(message).ok_or_else(unreadable)?;
        let exchange = self.broker.exchange.clone();
        let key = ShortString::try_new(key)?;
        let properties = self.properties.clone().with_content_type(content_type.into());
        let published =
            connection.channel.basic_publish(exchange, key, Default::default(), body, properties);
        match published.await.map_err(classify)?.await.map_err(classify)?.is_ack() {
            true => Ok(()),
            false => Err(anyhow!("the broker declines messages, as when a queue is full").into()),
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

    /// The broker refuses a message by closing the channel, which fails all that are in flight.
    /// Sent one at a time, only the refused ones fail.
    async fn resend_one_by_one(
        &self,
        connection: &mut Connection,
        messages: &[&[u8]],
        verdicts: &mut [Verdict],
    ) -> Result<()> {
        for (message, verdict) in
            messages.iter().zip(verdicts).filter(|(_, verdict)| verdict.is_err())
        {
            self.ensure_channel(connection).await?;
            let again = self.publish_all(connection, &[message]).await?;
            *verdict = again.into_iter().next().context("no verdict")?;
        }
        self.ensure_channel(connection).await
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

    async fn send_on(
        &self,
        connection: &mut Connection,
        messages: &[&[u8]],
    ) -> Result<Vec<Verdict>> {
        let mut verdicts = self.publish_all(connection, messages).await?;
        if verdicts.iter().any(|verdict| matches!(verdict, Err(Failure::Refused(_)))) {
            self.resend_one_by_one(connection, messages, &mut verdicts).await?;
        }
        Ok(verdicts)
    }
}

/// Only an error about the message itself is final: its size, or a routing key that is forbidden.
/// A missing exchange or permission may be fixed, and the messages wait for that.
fn classify(error: lapin::Error) -> Failure {
    let is_final = matches!(error.kind(), ErrorKind::ProtocolError(reply) if match reply.get_id() {
        403 => reply.get_message().as_str().contains("access to topic"),
        311 | 406 => true,
        _ => false,
    });
    if is_final { Failure::Refused(explain(error)) } else { Failure::Retry(explain(error)) }
}

impl Sink for Publisher {
    fn batch_limits(&self) -> (usize, usize) {
        (1000, 256 << 10)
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
        let verdicts = self.send_on(&mut connection, messages).await;
        let verdicts = verdicts.with_context(|| connection.address.clone())?;
        self.connection = Some(connection);
        Failure::of_each(verdicts)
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
