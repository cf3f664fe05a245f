//! Runs an input once for each selected pod, while that pod runs.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use futures_util::future::join_all;
use pollard_config::plugins::PodSelector;
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::context::Context;
use crate::emit::Target;
use crate::outlet::Closing;
use crate::pods::Pod;
use crate::status::{Health, PodHealth, State};

/// How long one pod's input may take to flush what it holds. A whole input has 2 s.
const FLUSH: Duration = Duration::from_millis(1500);

/// An input that runs for pods.
pub trait PodInput: Sync {
    /// All that its work for one pod depends on. It is restarted when that changes.
    type Options: Clone + PartialEq + Send + Sync;

    /// `None` leaves the pod out. An error says why it cannot be read.
    fn options_for(&self, pod: &Pod, address: IpAddr) -> Option<Result<Self::Options, String>>;

    /// The context has the pod as its target, and a health of its own.
    fn run(
        &self,
        options: Self::Options,
        context: Context,
    ) -> impl Future<Output = ()> + Send + 'static;
}

#[derive(PartialEq)]
struct Wanted<T> {
    uid: Box<str>,
    target: Target,
    options: Result<T, String>,
}

struct Running<T> {
    wanted: Wanted<T>,
    health: Arc<Health>,
    task: JoinSet<()>,
}

/// One input's work for all of its pods on this node.
pub struct ForPods<I: PodInput> {
    input: I,
    selector: PodSelector,
    context: Context,
    /// By `namespace/name`.
    running: BTreeMap<String, Running<I::Options>>,
}

impl<I: PodInput> ForPods<I> {
    pub fn new(input: I, selector: PodSelector, context: &Context) -> Result<Self> {
        let why =
            "pods are known only in a cluster, where the chart starts the agent with --bundle";
        ensure!(context.agent.pods.is_watched(), why);
        Ok(Self { input, selector, context: context.clone(), running: BTreeMap::new() })
    }

    /// Ends when the input is stopped. The input works once each of the first pods has been tried.
    pub async fn run(mut self) {
        let health = self.context.health.clone();
        let mut stop = health.stop_signal();
        let mut pods = self.context.agent.pods.subscribe();
        let mut states = self.context.agent.status.subscribe();
        pods.mark_changed();
        let why = loop {
            let is_starting = |health: &Health| health.state() == State::Starting;
            let is_listed = health.pods().is_some();
            if is_listed
                && is_starting(&health)
                && !self.running.values().any(|pod| is_starting(&pod.health))
            {
                health.working();
            }
            tokio::select! {
                biased;
                why = stop.received() => break why,
                Ok(()) = pods.changed() => {
                    if *pods.borrow_and_update() {
                        self.follow_changes().await;
                    }
                }
                Ok(()) = states.changed(), if is_starting(&health) => {}
            }
        };
        join_all(self.running.into_values().map(|pod| pod.stop(why))).await;
    }

    fn wanted(&self) -> BTreeMap<String, Wanted<I::Options>> {
        let wanted = |pod: &Arc<Pod>| {
            let is_selected = self.selector.selects(&pod.namespace, |key| pod.label(key));
            let address = pod.addresses.first().filter(|_| pod.is_running && is_selected)?;
            let options = self.input.options_for(pod, *address)?;
            let target = pod.target(&self.selector.labels);
            let name = format!("{}/{}", pod.namespace, pod.name);
            Some((name, Wanted { uid: pod.uid.clone(), target, options }))
        };
        self.context.agent.pods.all().iter().filter_map(wanted).collect()
    }

    async fn follow_changes(&mut self) {
        let mut wanted = self.wanted();
        let is_outdated =
            |name: &String, pod: &mut Running<_>| wanted.get(name) != Some(&pod.wanted);
        let stopping = self.running.extract_if(.., is_outdated).map(|(name, pod)| {
            let keeps_series = wanted.get(&name).is_some_and(|new| new.target == pod.wanted.target);
            pod.stop(if keeps_series { Closing::Replaced } else { Closing::Removed })
        });
        let stopped = join_all(Vec::from_iter(stopping)).await.len();
        wanted.retain(|name, _| !self.running.contains_key(name));
        if stopped == 0 && wanted.is_empty() && self.context.health.pods().is_some() {
            return;
        }
        for (name, wanted) in wanted {
            let pod = self.start(&name, wanted);
            self.running.insert(name, pod);
        }
        let pods = self.running.iter();
        let pods =
            pods.map(|(name, pod)| PodHealth { pod: name.clone(), health: pod.health.clone() });
        self.context.health.set_pods(pods.collect());
    }

    fn start(&self, name: &str, wanted: Wanted<I::Options>) -> Running<I::Options> {
        let health = self.context.health.for_pod(name);
        let target = Some(Arc::new(wanted.target.clone()));
        let context = Context { health: health.clone(), target, ..self.context.clone() };
        let mut task = JoinSet::new();
        match &wanted.options {
            Ok(options) => drop(task.spawn(self.input.run(options.clone(), context))),
            Err(why) => health.failing(why),
        }
        Running { wanted, health, task }
    }
}

impl<T> Running<T> {
    async fn stop(mut self, why: Closing) {
        let _ = timeout(FLUSH, self.health.stop(why)).await;
        // Its series must have ended before a successor gives them values.
        self.task.shutdown().await;
    }
}
