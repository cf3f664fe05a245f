//! A cgroup that is reported: what it is called, and what is kept between its readings.

use std::time::Instant;

use pollard_config::fields::Match;
use pollard_engine::emit::Round;
use pollard_engine::pods::{Container, Pod};
use pollard_engine::rounds::PerReader;
use pollard_host::cgroup::kubepods::Qos;
use pollard_host::cgroup::{Cpu, Group};
use pollard_model::{Identifier, Labels, Text, shorten};

/// collectd's limit for a field.
const MAX_INSTANCE: usize = 127;

/// What is known of a cgroup beyond its files.
#[derive(Debug, PartialEq)]
pub(super) struct Name {
    pub plugin: &'static str,
    pub instance: Box<str>,
    /// Those of collectd's naming. They outlast a container's restart.
    pub labels: Labels,
    pub cadvisor: Labels,
    pub shh: Box<str>,
    /// In cores.
    pub cpu_request: Option<f64>,
    /// In seconds since 1970.
    pub started: Option<i64>,
}

impl Name {
    fn new(plugin: &'static str, words: &str, labels: Labels, cadvisor: Labels) -> Self {
        let words = Some(words.trim_start_matches('/')).filter(|words| !words.is_empty());
        let words = words.unwrap_or("root");
        Self {
            plugin,
            instance: shorten(&Identifier::field(words), MAX_INSTANCE).into(),
            labels,
            cadvisor,
            shh: words.replace('.', "-").replace('/', "--").into(),
            cpu_request: None,
            started: None,
        }
    }

    pub fn of_path(path: &str) -> Self {
        Self::new("cgroup", path, Labels::default(), Labels::new([("id", path)]))
    }

    pub fn of_class(class: &str, path: &str) -> Self {
        let labels = Labels::new([("qos", class)]);
        let cadvisor = Labels::new([("id", path)]);
        Self {
            shh: format!("qos--{class}").into(),
            ..Self::new("k8s_qos", class, labels, cadvisor)
        }
    }

    /// A pod has no `image`: the usual queries rely on that, not to count it beside its containers.
    pub fn of_pod(pod: &Pod, qos: Qos, path: &str, allowed_labels: &[Match]) -> Self {
        let shared = pod.series_labels(allowed_labels);
        let labels = shared.with([("qos", qos.name())]);
        let cadvisor = shared.with([("id", path)]);
        let words = format!("{}/{}", pod.namespace, pod.name);
        Self { cpu_request: pod.cpu_request, ..Self::new("k8s_pod", &words, labels, cadvisor) }
    }

    /// `self` is the name of its pod.
    pub fn of_container(&self, pod: &Pod, container: &Container, path: &str) -> Self {
        let own = [("container", container.name.clone()), ("image", container.image.clone())];
        let instance = [("id", Text::from(path)), ("name", container.id.clone())];
        let labels = self.labels.with(own.clone());
        let cadvisor = self.cadvisor.with(own.into_iter().chain(instance));
        let words = format!("{}/{}/{}", pod.namespace, pod.name, container.name);
        Self {
            cpu_request: container.cpu_request,
            started: container.started,
            ..Self::new("k8s_container", &words, labels, cadvisor)
        }
    }
}

type Previous = PerReader<Option<(Instant, Cpu)>>;

/// A cgroup that is reported.
pub(super) struct Subject {
    pub group: Group,
    pub name: Name,
    /// Boxed, because it is large and only percentages need it.
    previous: Option<Box<Previous>>,
}

/// CPU counters at the start and the end of a span of time.
pub(super) struct Change {
    pub seconds: f64,
    before: Cpu,
    after: Cpu,
}

impl Change {
    /// `None` if the counter is absent, or went back because the cgroup was made anew.
    pub fn of(&self, counter: fn(&Cpu) -> Option<u64>) -> Option<f64> {
        Some(counter(&self.after)?.checked_sub(counter(&self.before)?)? as f64)
    }
}

impl Subject {
    pub fn new(path: &str, name: Name) -> Self {
        Self { group: Group::new(path), name, previous: None }
    }

    /// Series are found by the address of their labels, so an equal name leaves the old one.
    pub fn rename(&mut self, name: Name) {
        if self.name != name {
            self.name = name;
        }
    }

    /// Since the round's reader last looked.
    pub fn change(&mut self, round: &Round, now: Instant, after: Cpu) -> Option<Change> {
        let (then, before) =
            self.previous.get_or_insert_default().get(round).replace((now, after))?;
        (now > then).then(|| Change { seconds: (now - then).as_secs_f64(), before, after })
    }
}
