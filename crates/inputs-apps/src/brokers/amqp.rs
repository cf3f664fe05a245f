//! Subscribes to AMQP 0-9-1 brokers.

use std::convert::Infallible;

use anyhow::{Context as _, Result};
use futures_util::StreamExt;
use lapin::Consumer;
use lapin::options::{BasicAckOptions, QueueDeclareOptions};
use lapin::types::{FieldTable, ShortString};
use pollard_config::plugins::brokers::{AmqpInput, AmqpSubscription};
use pollard_engine::Context;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Plugin, Started};
use pollard_net as net;
use pollard_protocols::amqp::connection::{Broker, Connection, explain};
use tokio::time::Instant;

use super::inbox::{self, Inbox, Subscription};

/// The most messages that the broker sends ahead of our acknowledgements.
const PREFETCH: u16 = 256;

/// One subscription of the `amqp` input.
pub(super) struct Amqp {
    broker: Broker,
    options: AmqpSubscription,
    next_attempt: Instant,
}

impl Plugin for Amqp {
    type Options = AmqpInput;
    const METRICS: &'static [&'static Declared] = &[];

    fn start(options: AmqpInput, context: &Context) -> Result<Started> {
        inbox::start(options, |_, options| {
            let broker = Broker::new(&options.broker, &options.exchange, context)?;
            Ok(Self { broker, options, next_attempt: Instant::now() })
        })
    }
}

impl Subscription for Amqp {
    async fn run(&mut self, inbox: &Inbox<'_>) -> Result<Infallible> {
        let connection = self.broker.connect(&mut self.next_attempt).await?;
        self.receive(&connection, inbox).await.context(connection.address)
    }
}

impl Amqp {
    async fn receive(&self, connection: &Connection, inbox: &Inbox<'_>) -> Result<Infallible> {
        let timeout = self.broker.dialer.timeout();
        let consumer = net::within(timeout, self.subscribe(connection)).await?;
        inbox.subscribed();
        let mut batches = consumer.ready_chunks(PREFETCH.into());
        loop {
            let batch = batches.next().await.context("the broker has ended the subscription")?;
            let batch = batch.into_iter().collect::<Result<Vec<_>, _>>().map_err(explain)?;
            inbox.wait_for_room(true).await;
            inbox
                .take(|deliver| batch.iter().for_each(|message| deliver(b"", Some(&message.data))));
            // Only now that the pipeline has them. One that cannot be read would never get better.
            if let Some(last) = batch.last() {
                let all = BasicAckOptions { multiple: true };
                net::within(timeout, async { last.acker.ack(all).await.map_err(explain) }).await?;
            }
        }
    }

    async fn subscribe(&self, connection: &Connection) -> Result<Consumer> {
        let options = &self.options;
        let channel = &connection.channel;
        let none = FieldTable::default;
        let name = ShortString::try_new(options.queue.clone().unwrap_or_default())?;
        let key = ShortString::try_new(&*options.routing_key)?;
        let declare = QueueDeclareOptions {
            durable: options.queue_durable,
            auto_delete: options.queue_auto_delete,
            exclusive: options.queue.is_none(),
            ..Default::default()
        };
        let subscribed = async {
            let queue = channel.queue_declare(name, declare, none()).await?.name().clone();
            let exchange = self.broker.exchange.clone();
            if !exchange.as_str().is_empty() {
                channel
                    .queue_bind(queue.clone(), exchange, key, Default::default(), none())
                    .await?;
            }
            channel.basic_qos(PREFETCH, Default::default()).await?;
            channel.basic_consume(queue, "".into(), Default::default(), none()).await
        };
        subscribed.await.map_err(explain)
    }
}
