//! The web UI at /ui. It costs nothing until it is asked for, and keeps nothing afterwards.

use std::sync::Arc;

use http::{Response, StatusCode, Uri};
use pollard_engine::Agent;
use pollard_engine::status::{Health, Role, State};
use pollard_model::{Identifier, Naming, Sample, Text};
use pollard_net::http_server::{Body, Disconnect, full, text};
use pollard_rrd::volume::Volume;
use pollard_ui::{Backend, Delivery, Part};
use tokio::sync::Semaphore;

/// Requests take turns, so that they hold one thread and one answer's memory between them.
static TURN: Semaphore = Semaphore::const_new(1);

/// The agent at one moment.
struct View {
    agent: Arc<Agent>,
    home: Text,
    samples: Vec<Sample>,
    volume: Option<Arc<Volume>>,
}

pub async fn respond(agent: Arc<Agent>, uri: Uri, client: Disconnect) -> Response<Body> {
    let turn = TURN.acquire().await;
    agent.fill_cache().await;
    let budget = agent.budget.clone();
    budget.room_for_answer(0).await;
    let view = View::of(agent);
    // The thread keeps the turn, since it runs on if the client hangs up.
    let render = move || {
        let _turn = turn;
        pollard_ui::respond(&view, &uri)
    };
    match tokio::task::spawn_blocking(render).await {
        Ok(response) => response.map(|page| full(budget.hold_bytes(page.into(), client))),
        Err(_) => text(StatusCode::SERVICE_UNAVAILABLE, "the agent is stopping\n"),
    }
}

impl View {
    fn of(agent: Arc<Agent>) -> Self {
        let samples: Vec<_> = {
            let pipeline = agent.pipeline.lock();
            let cached = pipeline.cache.iter().map(|cached| &cached.sample);
            cached
                .filter(|sample| sample.series.serves.contains(Naming::Collectd))
                .cloned()
                .collect()
        };
        // With `spec.hostname` set, the node's own series go by another name than the node's.
        let name = agent.settings.node_name.as_str();
        let hosts = || samples.iter().map(|sample| &sample.series.id().host);
        let home = hosts().find(|host| &***host == name).or_else(|| hosts().min()).cloned();
        let volume = agent.volumes.first();
        Self { home: home.unwrap_or_else(|| name.into()), agent, samples, volume }
    }
}

impl Backend for View {
    fn volume(&self) -> Option<&Volume> {
        self.volume.as_deref()
    }

    fn file_name(&self, id: &Identifier) -> String {
        pollard_outputs::rrd::file_name(id)
    }

    fn home(&self) -> Option<&str> {
        Some(&self.home)
    }

    fn samples(&self) -> &[Sample] {
        &self.samples
    }

    fn parts(&self) -> Vec<Part> {
        let applied = self.agent.status.applied();
        let mut parts = Vec::new();
        for (health, _) in applied.iter().flat_map(|applied| &applied.parts) {
            parts.push(part(health));
            let failing = health.pods().into_iter().flatten().filter(|pod| pod.health.is_failing());
            parts.extend(failing.map(|pod| part(&pod.health)));
        }
        parts
    }

    fn warnings(&self) -> Vec<String> {
        self.agent.status.unmatched().iter().map(ToString::to_string).collect()
    }
}

fn part(health: &Health) -> Part {
    let (state, reason) = match health.state() {
        State::Starting => (pollard_ui::State::Starting, String::new()),
        State::Working => (pollard_ui::State::Working, pods_in_words(health)),
        State::Failing(reason) => (pollard_ui::State::Failing, reason),
        State::Unsupported(reason) => (pollard_ui::State::Unsupported, reason),
    };
    let counts = &health.counts;
    let delivery = (health.role == Role::Output).then(|| Delivery {
        kind: health.kind.into(),
        sent: counts.sent.get(),
        queued: counts.queued.get(),
        dropped: counts.dropped.get(),
    });
    Part { name: health.name.clone(), state, reason, errors: counts.errors.get(), delivery }
}

fn pods_in_words(health: &Health) -> String {
    let Some(pods) = health.pods() else { return String::new() };
    let working = pods.iter().filter(|pod| pod.health.state() == State::Working).count();
    match pods.len() {
        0 => "but it matches no pod on this node".into(),
        1 => format!("for {working} of 1 pod"),
        matched => format!("for {working} of {matched} pods"),
    }
}
