//! Notifications as Kubernetes Events, on the Pod that they are about or else on the Node.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use k8s_openapi::api::core::v1::ObjectReference;
use k8s_openapi::api::events::v1::Event;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use kube::api::{ObjectMeta, PostParams};
use kube::{Api, Client};
use pollard_config::redact;
use pollard_crds::explain;
use pollard_engine::Agent;
use pollard_engine::pipeline::{DueEvent, EventBudget};
use pollard_engine::rules::ALERT;
use pollard_model::{Notification, Severity};
use pollard_net::BackOff;
use tokio::time::{sleep, timeout};
use tracing::warn;

/// The API server takes a note of 1,024 bytes; the rest is for what is added to the message.
const MAX_MESSAGE: usize = 950;

/// Starts to make Events of the agent's notifications.
pub fn start(agent: Arc<Agent>, client: Client) {
    let budget = EventBudget::default();
    let wake = budget.wake.clone();
    agent.pipeline.lock().events = Some(budget);
    tokio::spawn(async move {
        let mut failing = false;
        loop {
            let next = (agent.pipeline.lock().events.as_mut())
                .map(|events| events.next_due(Instant::now()).ok_or_else(|| events.holds_any()));
            match next {
                Some(Ok(due)) => create(&client, &event(&agent, due), &mut failing).await,
                Some(Err(true)) => sleep(Duration::from_secs(1)).await,
                _ => wake.notified().await,
            }
        }
    });
}

/// Tries until the API server has taken the Event, or has refused it for good.
async fn create(client: &Client, event: &Event, failing: &mut bool) {
    let namespace = event.metadata.namespace.as_deref().unwrap_or_default();
    let api = Api::<Event>::namespaced(client.clone(), namespace);
    let how = PostParams::default();
    let mut back_off = BackOff::for_api_server();
    loop {
        let (why, is_final) = match timeout(Duration::from_secs(30), api.create(&how, event)).await
        {
            Ok(Ok(_)) => return *failing = false,
            // An earlier try was stored after all.
            Ok(Err(kube::Error::Api(status))) if status.code == 409 => return,
            Ok(Err(kube::Error::Api(status))) => {
                (status.message.clone(), status.code < 500 && ![401, 429].contains(&status.code))
            }
            Ok(Err(error)) => (explain(&error), false),
            Err(_) => ("the API server did not answer".to_owned(), false),
        };
        if !std::mem::replace(failing, true) {
            warn!("cannot create an Event: {why}");
        }
        if is_final {
            return;
        }
        sleep(back_off.next_wait()).await;
    }
}

fn event(agent: &Agent, DueEvent { notification, left_out }: DueEvent) -> Event {
    let node = agent.settings.node_name.as_str();
    let labels = &notification.labels;
    // Only a pod that is on this node counts, so a peer's labels cannot aim an Event elsewhere.
    let pod = labels.get("namespace").zip(labels.get("pod")).and_then(|(namespace, name)| {
        Some(("Pod", Some(namespace), name, agent.pods.uid_of(namespace, name)?))
    });
    // `kubectl describe node` looks for the name in the place of the uid, as the kubelet writes it.
    let (kind, namespace, name, uid) = pod.unwrap_or(("Node", None, node, node.to_owned()));
    let mut note = cut(&redact::mask(&notification.message), MAX_MESSAGE).to_owned();
    if left_out > 0 {
        note.push_str(&format!(" ({left_out} earlier notifications were left out.)"));
    }
    let is_okay = notification.severity == Severity::Okay;
    Event {
        metadata: ObjectMeta {
            name: Some(format!("pollard-{:032x}", fastrand::u128(..))),
            namespace: Some(namespace.unwrap_or("default").into()),
            ..ObjectMeta::default()
        },
        regarding: Some(ObjectReference {
            api_version: Some("v1".into()),
            kind: Some(kind.into()),
            namespace: namespace.map(Into::into),
            name: Some(name.into()),
            uid: Some(uid),
            ..ObjectReference::default()
        }),
        event_time: Some(MicroTime(Timestamp::now())),
        type_: Some(if is_okay { "Normal" } else { "Warning" }.into()),
        reason: Some(reason(&notification)),
        note: Some(note),
        action: Some("Notify".into()),
        reporting_controller: Some("pollard.dev/agent".into()),
        reporting_instance: Some(cut(node, 128).into()),
        ..Event::default()
    }
}

fn reason(notification: &Notification) -> String {
    let alert = notification.meta.iter().find(|(name, text)| name == ALERT && !text.is_empty());
    match (alert.map(|(_, name)| cut(name, 100)), notification.severity) {
        (Some(alert), Severity::Okay) => format!("{alert}Resolved"),
        (Some(alert), _) => alert.into(),
        (None, Severity::Okay) => "MetricOkay".into(),
        (None, Severity::Warning) => "MetricWarning".into(),
        (None, Severity::Failure) => "MetricFailure".into(),
    }
}

fn cut(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}
