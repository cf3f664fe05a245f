//! The output for AMQP 1.0. As with collectd, a body is one binary value.

use std::fmt::Display;

use anyhow::{Context as _, Result, anyhow};
use fe2o3_amqp::connection::{ConnectionHandle, OpenError};
use fe2o3_amqp::link::SendError;
use fe2o3_amqp::sasl_profile::SaslProfile;
use fe2o3_amqp::session::SessionHandle;
use fe2o3_amqp::types::definitions::{
    AmqpError, Error as BrokerError, ErrorCondition, LinkError, SenderSettleMode,
};
use fe2o3_amqp::types::messaging::{Header, Message, Outcome, Properties};
use fe2o3_amqp::types::primitives::Binary;
use fe2o3_amqp::{Connection, Sender, Session};
use pollard_config::outputs::brokers as options;
use pollard_engine::Context;
use pollard_engine::delivery::{Failure, Queue, Refusal, Sink};
use pollard_engine::output::{Destination, Output};
use pollard_net as net;
use pollard_protocols::amqp::dialer::{Breaker, Dialer};
use tokio::time::{Instant, timeout};

use super::record::AmqpRecord;
use super::{Amqp, KeyTemplates};

/// The `amqp1` output. It publishes either values or notifications.
pub struct Amqp1;

impl Destination for Amqp1 {
    type Options = options::Amqp1;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        // AMQP 1.0 has no routing keys.
        let empty_key = Some("".parse()?);
        let templates = match options.notify {
            true => KeyTemplates { values: None, notifications: empty_key },
            false => KeyTemplates { values: empty_key, notifications: None },
        };
        let publisher = Publisher::new(&options, context);
        let queue = Queue::start_or_hold(context, &options.queue, publisher);
        Ok(Amqp::output(queue, &options.content, templates, context))
    }
}

/// Sends the queue over one link.
struct Publisher {
    dialer: Dialer,
    target: String,
    pre_settle: bool,
    persistent: bool,
    link: Option<Link>,
    next_attempt: Instant,
}

struct Link {
    sender: Sender,
    session: SessionHandle<()>,
    connection: ConnectionHandle<()>,
    _breaker: Breaker,
}

impl Publisher {
    fn new(options: &options::Amqp1, context: &Context) -> Result<Self> {
        Ok(Self {
            dialer: Dialer::new(&options.broker, context)?,
            target: options.target(),
            pre_settle: options.pre_settle,
            persistent: options.content.persistent,
            link: None,
            next_attempt: Instant::now(),
        })
    }

    async fn open(&self, host: &str) -> Result<Link> {
        let Dialer { options, tls, client_name } = &self.dialer;
        let tcp = net::tcp(host, options.port(), options.timeout.0).await?;
        let _breaker = Breaker::of(&tcp)?;
        let stream = net::secure(tcp, host, tls.as_ref(), options.timeout.0).await?;
        let login = options.user.clone().map_or(SaslProfile::Anonymous, |username| {
            SaslProfile::Plain { username, password: self.dialer.password() }
        });
        let builder = Connection::builder()
            .container_id(client_name)
            .hostname(host)
            .idle_time_out(options.heartbeat.0.as_millis() as u32 * 2)
            .sasl_profile(login);
        let opened = builder.open_with_stream(stream).await;
        let mut connection = opened.map_err(|error| match error {
            OpenError::SaslError { .. } => anyhow!("wrong user name or password"),
            OpenError::ProtocolHeaderMismatch(_) => anyhow!("the peer does not speak AMQP 1.0"),
            OpenError::Io(error) => error.into(),
            other => explain(other),
        })?;
        let mut session = Session::begin(&mut connection).await?;
        let mode =
            if self.pre_settle { SenderSettleMode::Settled } else { SenderSettleMode::Unsettled };
        let link =
            Sender::builder().name(client_name).target(&self.target).sender_settle_mode(mode);
        let attached = link.attach(&mut session).await.map_err(explain);
        let sender = attached.with_context(|| format!("cannot send to {}", self.target))?;
        Ok(Link { sender, session, connection, _breaker })
    }

    async fn send_on(
        &self,
        link: &mut Link,
        messages: &[&[u8]],
    ) -> Result<Vec<Result<(), Failure>>> {
        let mut deliveries = Vec::with_capacity(messages.len());
        for message in messages {
            let Some(AmqpRecord { content_type, body, .. }) = AmqpRecord::parse(message) else {
                deliveries.push(Err(anyhow!("a queued message cannot be read")));
                continue;
            };
            let properties = Properties::builder().to(&self.target).content_type(content_type);
            let message = Message::builder()
                .header(Header { durable: self.persistent, ..Header::default() })
                .properties(properties.build())
                .value(Binary::from(body.to_vec()));
            deliveries.push(match link.sender.send_batchable(message.build()).await {
                Err(error @ SendError::MessageSizeExceeded(_)) => Err(anyhow!("{error}")),
                sent => Ok(sent.map_err(explain)?),
            });
        }
        let mut verdicts = Vec::with_capacity(messages.len());
        for delivery in deliveries {
            verdicts.push(match delivery {
                Ok(outcome) => verdict_of(outcome.await),
                Err(why) => Err(Failure::invalid(why)),
            });
        }
        Ok(verdicts)
    }
}

/// The library prints a broker's error as a Rust value, whose description is all that helps.
fn explain(error: impl Display) -> anyhow::Error {
    let text = error.to_string();
    let description =
        text.split_once("description: Some(\"").and_then(|(_, rest)| rest.rsplit_once("\"), info"));
    match description {
        Some((description, _)) => anyhow!("the broker says: {}", description.replace("\\\"", "\"")),
        None => anyhow!(text),
    }
}

fn verdict_of(outcome: Result<Outcome, SendError>) -> Result<(), Failure> {
    match outcome.map_err(explain)? {
        Outcome::Accepted(_) => Ok(()),
        Outcome::Rejected(rejected) => Err(rejection(rejected.error)),
        _ => {
            Err(Failure::busy(anyhow!("the broker hands messages back, as when nobody takes them")))
        }
    }
}

/// RabbitMQ 4 rejects a message whose queue is full or unavailable, with no error or with the
/// reason `maxlen` or `unavailable`. So only conditions that point at the message are refusals.
fn rejection(error: Option<BrokerError>) -> Failure {
    let Some(BrokerError { condition, description, info }) = error else {
        return Failure::busy(anyhow!(
            "rejected with no reason, as when a queue is full or unavailable"
        ));
    };
    let why = anyhow!("rejected: {}", description.unwrap_or_else(|| format!("{condition:?}")));
    let names_a_queue = info.is_some_and(|info| info.keys().any(|key| key.as_str() == "queue"));
    match condition {
        _ if names_a_queue => Failure::busy(why),
        ErrorCondition::LinkError(LinkError::MessageSizeExceeded)
        | ErrorCondition::AmqpError(AmqpError::DecodeError) => Failure::invalid(why),
        ErrorCondition::AmqpError(
            AmqpError::InvalidField | AmqpError::NotAllowed | AmqpError::UnauthorizedAccess,
        )
        | ErrorCondition::Custom(_) => Failure::Refused(why),
        _ => Failure::busy(why),
    }
}

impl Sink for Publisher {
    fn batch_limits(&self) -> (usize, usize) {
        (1000, 256 << 10)
    }

    fn refusal(&self) -> Refusal {
        Refusal::OfEachMessage
    }

    async fn connect(&mut self) -> Result<bool> {
        self.link = None;
        let mut next_attempt = self.next_attempt;
        let link = self.dialer.dial(&mut next_attempt, |host| self.open(host)).await;
        self.next_attempt = next_attempt;
        self.link = Some(link?);
        Ok(true)
    }

    async fn send(&mut self, messages: &[&[u8]]) -> Result<(), Failure> {
        let mut link = self.link.take().context("not connected")?;
        let verdicts =
            net::within(self.dialer.timeout(), self.send_on(&mut link, messages)).await?;
        self.link = Some(link);
        Failure::of_each(verdicts)
    }

    async fn lost(&mut self) -> anyhow::Error {
        let Some(link) = &mut self.link else { return anyhow!("not connected") };
        anyhow!("the link to {} has ended: {}", self.target, explain(link.sender.on_detach().await))
    }

    async fn disconnect(&mut self) {
        let Some(Link { sender, mut session, mut connection, _breaker }) = self.link.take() else {
            return;
        };
        let close_all =
            async { (sender.close().await, session.end().await, connection.close().await) };
        let _ = timeout(self.dialer.timeout(), close_all).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_brokers_error_is_told_in_its_own_words() {
        let error = BrokerError::new(AmqpError::NotFound, Some("no queue \"q\"".into()), None);
        let told = explain(fe2o3_amqp::link::DetachError::RemoteClosedWithError(error));
        assert_eq!(told.to_string(), "the broker says: no queue \"q\"");
    }

    #[test]
    fn a_full_or_unavailable_queue_is_no_refusal_of_the_message() {
        let with = |condition: AmqpError| Some(BrokerError::new(condition, None, None));
        let fixable = [
            AmqpError::ResourceLimitExceeded,
            AmqpError::PreconditionFailed,
            AmqpError::InternalError,
        ];
        for error in fixable.map(with).into_iter().chain([None]) {
            assert!(matches!(rejection(error), Failure::RetryAfter(..)));
        }
        assert!(matches!(rejection(with(AmqpError::DecodeError)), Failure::Refused(_)));
    }
}
