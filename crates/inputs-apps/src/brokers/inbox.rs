//! What the subscriptions of one plugin share: its series, its state, and connecting again.

use std::collections::{BTreeMap, VecDeque};
use std::convert::Infallible;
use std::time::Instant;

use anyhow::{Result, anyhow};
use futures_util::future::join_all;
use parking_lot::Mutex;
use pollard_config::plugins::brokers::Subscriptions;
use pollard_engine::Context;
use pollard_engine::input::{Feed, Started};
use pollard_model::{Notification, Sample, Time, stable_hash};
use pollard_net::{self as net, BackOff};

use super::message::{self, Item};
use crate::rejections::Rejections;

/// How many notifications are remembered, so that one which comes again is known.
const REMEMBERED: usize = 4096;

/// A client that takes messages from one broker.
pub(super) trait Subscription: Send + Sized + 'static {
    /// Connects, and takes messages until an error.
    fn run(&mut self, inbox: &Inbox) -> impl Future<Output = Result<Infallible>> + Send;
}

/// Runs each subscription by itself, so that a broker which is away holds up no other.
pub(super) fn start<T, S: Subscription>(
    options: Subscriptions<T>,
    make: impl Fn(&str, T) -> Result<S>,
) -> Result<Started> {
    anyhow::ensure!(!options.subscriptions.is_empty(), "there is nothing in subscriptions");
    let mut subscriptions = Vec::new();
    for (name, own_options) in options.subscriptions {
        subscriptions
            .push((make(&name, own_options).map_err(|error| error.context(name.clone()))?, name));
    }
    Started::task(async move |mut feed| {
        feed.limit_series(options.max_series as usize);
        let rejections = Rejections::new(&feed.context.health);
        let shared = Mutex::new(Shared {
            context: feed.context.clone(),
            feed,
            failing: subscriptions.iter().map(|(_, name)| (name.clone(), None)).collect(),
            notifications: VecDeque::new(),
        });
        let run = |(subscription, name)| {
            let rejections = rejections.worded(&format!("skips what it cannot take from {name}"));
            keep_subscribed(subscription, Inbox { name, rejections, shared: &shared })
        };
        join_all(subscriptions.into_iter().map(run)).await;
        Ok(())
    })
}

async fn keep_subscribed(mut subscription: impl Subscription, inbox: Inbox<'_>) {
    let mut back_off = BackOff::for_connection();
    loop {
        let start = Instant::now();
        let Err(error) = subscription.run(&inbox).await;
        let reason = format!("{}: {:#}", inbox.name, net::explain(error));
        if inbox.shared.lock().failed(&inbox.name, reason) && start.elapsed() > BackOff::STEADY {
            back_off.reset();
        }
        tokio::time::sleep(back_off.next_wait()).await;
    }
}

struct Shared {
    context: Context,
    feed: Feed,
    /// The subscriptions that do not work, with the reason once there is one.
    failing: BTreeMap<String, Option<String>>,
    /// The hashes of the latest ones.
    notifications: VecDeque<u64>,
}

/// Where one subscription hands in its messages.
pub(super) struct Inbox<'a> {
    name: String,
    rejections: Rejections,
    shared: &'a Mutex<Shared>,
}

/// Takes a topic, which AMQP leaves empty, and a body; `None` for one that was too large to read.
pub(super) type Deliver<'a> = &'a mut dyn FnMut(&[u8], Option<&[u8]>);

impl Inbox<'_> {
    pub fn subscribed(&self) {
        let mut shared = self.shared.lock();
        shared.failing.remove(&self.name);
        if shared.failing.is_empty() {
            shared.context.health.working();
        }
    }

    /// Returns when the outputs can take more. A broker that `keeps_messages` holds them for as
    /// long as every output is full.
    pub async fn wait_for_room(&self, keeps_messages: bool) {
        let agent = self.shared.lock().context.agent.clone();
        if keeps_messages { agent.wait_for_any_room().await } else { agent.wait_for_room().await }
    }

    /// Sends the messages that `fill` delivers through the pipeline, as one batch.
    pub fn take<T>(&self, fill: impl FnOnce(Deliver) -> T) -> T {
        let shared = &mut *self.shared.lock();
        let context = &shared.context;
        let mut notifications = Vec::new();
        let mut rejected = 0;
        let mut last_error = None;
        let outcome = shared.feed.push(|out| {
            let mut found = |item: Result<Item>| {
                let put = item.and_then(|item| match item {
                    Item::Values { id, time, interval, values } => Ok(out.put_list(
                        id,
                        time.or_else(|| Some(Time::now())),
                        interval,
                        values,
                    )?),
                    Item::Notification(notification) => {
                        notifications.push(notification);
                        Ok(())
                    }
                });
                if let Err(error) = put {
                    rejected += 1;
                    last_error = Some(error);
                }
            };
            let outcome = fill(&mut |topic, body| match body {
                Some(body) => message::read(topic, body, &context.types, &mut found),
                None => found(Err(anyhow!("the message is larger than 1 MiB"))),
            });
            context.health.counts.rejected.add(remove_old(&mut out.samples, context));
            outcome
        });
        if let Some(error) = last_error {
            // Without the chain of its causes.
            self.rejections.add_many(rejected, format_args!("{error}"));
        }
        notifications.iter().for_each(|notification| shared.notify(notification));
        outcome
    }
}

/// An agent that publishes where it subscribes would otherwise pass each value round for ever.
/// Times are compared as they are sent, in milliseconds.
fn remove_old(samples: &mut Vec<Sample>, context: &Context) -> u64 {
    let pipeline = context.agent.pipeline.lock();
    let before = samples.len();
    samples.retain(|sample| {
        let kept = pipeline.cache.get(&sample.series);
        kept.is_none_or(|kept| {
            kept.sample.time.rounded_millis() < sample.time.rounded_millis()
                || kept.is_from_before_a_step_back(sample)
        })
    });
    (before - samples.len()) as u64
}

impl Shared {
    /// Says whether it had worked until now.
    fn failed(&mut self, name: &str, reason: String) -> bool {
        let had_worked = self.failing.insert(name.to_owned(), Some(reason)).is_none();
        let reasons: Vec<_> = self.failing.values().flatten().map(String::as_str).collect();
        self.context.health.failing(reasons.join("; "));
        had_worked
    }

    /// Notifications could go round as values could.
    fn notify(&mut self, notification: &Notification) {
        let Notification { severity, time, id, message, .. } = notification;
        let text = format!("{severity:?} {} {id} {message}", time.rounded_millis());
        let hash = stable_hash(text.as_bytes());
        if self.notifications.contains(&hash) {
            return self.context.health.counts.rejected.add(1);
        }
        self.notifications.truncate(REMEMBERED - 1);
        self.notifications.push_front(hash);
        self.feed.notify(notification);
    }
}
