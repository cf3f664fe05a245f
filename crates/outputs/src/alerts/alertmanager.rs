//! The Alertmanager output. An alert there lasts until the time that it was sent with, so those
//! of thresholds are repeated while they stand.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use anyhow::Result;
use foldhash::HashMap;
use futures_util::future::BoxFuture;
use jiff::Timestamp;
use pollard_config::outputs::alerts as options;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Destination, Output};
use pollard_engine::rules::ALERT;
use pollard_engine::{Agent, Context};
use pollard_model::wire::alert;
use pollard_model::wire::prometheus::clean_name;
use pollard_model::{Identifier, Labels, Notification, Sample, Severity};
use serde_json::{Map, Value, json};
use tokio::task::JoinSet;

use crate::format_output::Content;
use crate::http::start_queue;

const ALERTS_PER_REQUEST: u16 = 64;
/// Further alerts fire all the same, but end only when their time is up.
const MAX_FIRING: usize = 10_000;
const FIRING: &str = "firing alerts";

/// The `alertmanager` output.
pub(super) struct Alertmanager {
    queue: Queue,
    context: Context,
    labels: Labels,
    resolve_after: Duration,
    firing: HashMap<(Identifier, Labels), FiringAlert>,
    sweep_at: Instant,
    _repeater: JoinSet<()>,
}

struct FiringAlert {
    /// As it was last sent.
    alert: Value,
    /// When Alertmanager resolves it by itself.
    ends_at: Instant,
}

impl Destination for Alertmanager {
    type Options = options::Alertmanager;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let endpoint = options.endpoint_for_alerts();
        let queue = start_queue(&endpoint, ALERTS_PER_REQUEST, context, |http_sender| {
            http_sender.probes = true;
            Ok(())
        });
        queue.keep_for_notifications();
        let resolve_after = options.resolve_after.0;
        let mut repeater = JoinSet::new();
        let agent = Arc::downgrade(&context.agent);
        let name = context.health.name.clone();
        repeater.spawn(repeat_standing(agent, name, resolve_after / 4));
        let node = [("node", context.agent.settings.node_name.as_str())];
        Ok(Box::new(Self {
            queue,
            context: context.clone(),
            labels: Labels::new(node).with(options.labels),
            resolve_after,
            firing: context.inherit(FIRING).unwrap_or_default(),
            sweep_at: Instant::now(),
            _repeater: repeater,
        }))
    }
}

/// Its first round tells a new output of the alerts that began before it.
async fn repeat_standing(agent: Weak<Agent>, output: String, every: Duration) {
    while let Some(agent) = agent.upgrade() {
        agent.pipeline.lock().repeat_alerts(&output);
        tokio::time::sleep(every).await;
    }
}

impl Alertmanager {
    /// collectd's alert, with names that Alertmanager takes and severities that routes expect.
    fn alert(&self, notification: &Notification) -> Value {
        let collectd_alert: Value =
            serde_json::from_str(&alert::to_json(notification)).unwrap_or_default();
        let [mut labels, mut annotations] = ["labels", "annotations"].map(|part| {
            let pairs = collectd_alert[part].as_object().into_iter().flatten();
            pairs.map(|(name, text)| (clean_name(name).into(), text.clone())).collect::<Map<_, _>>()
        });
        let is_failure = notification.severity == Severity::Failure;
        labels.insert("severity".into(), if is_failure { "critical" } else { "warning" }.into());
        labels.extend(annotations.remove(ALERT).map(|name| ("alertname".to_owned(), name)));
        for (name, value) in self.labels.iter() {
            labels.entry(clean_name(name)).or_insert(value.into());
        }
        json!({"labels": labels, "annotations": annotations, "startsAt": Timestamp::now().to_string()})
    }

    fn send(&mut self, alert: &mut Value, lasting: Duration) {
        let end = Timestamp::now().checked_add(lasting).unwrap_or(Timestamp::MAX);
        alert["endsAt"] = end.to_string().into();
        Content::Alert.push(&mut self.queue, alert.to_string().as_bytes());
    }
}

impl Output for Alertmanager {
    fn write(&mut self, _: &Sample) {}

    fn end_batch(&mut self) {
        let now = Instant::now();
        if now >= self.sweep_at {
            self.firing.retain(|_, firing| firing.ends_at > now);
            self.sweep_at = now + self.resolve_after;
        }
    }

    fn notify(&mut self, notification: &Notification) {
        let key = (notification.id.clone(), notification.labels.clone());
        let now = Instant::now();
        let old = self
            .firing
            .remove(&key)
            .filter(|firing| firing.ends_at > now)
            .map(|firing| firing.alert);
        let mut new = (notification.severity != Severity::Okay).then(|| self.alert(notification));
        match (old, &mut new) {
            (Some(old), Some(new)) if old["labels"] == new["labels"] => {
                new["startsAt"] = old["startsAt"].clone();
            }
            // Another severity makes another alert, so the old one must be ended.
            (Some(mut old), _) => self.send(&mut old, Duration::ZERO),
            (None, _) => {}
        }
        if let Some(mut new) = new {
            self.send(&mut new, self.resolve_after);
            if self.firing.len() < MAX_FIRING {
                self.firing
                    .insert(key, FiringAlert { alert: new, ends_at: now + self.resolve_after });
            }
        }
        self.queue.commit();
    }

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        if why == Closing::Replaced {
            self.context.hand_over(FIRING, self.firing);
        }
        self.queue.close(why, deadline)
    }
}
