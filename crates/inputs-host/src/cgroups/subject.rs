//! A cgroup that is reported: what it is called, and what is kept between its readings.

use std::time::Instant;

use pollard_config::plugins::cgroups::Cgroups;
use pollard_engine::emit::Round;
use pollard_engine::pods::{Container, Pod};
use pollard_engine::rounds::PerReader;
use pollard_host::cgroup::kubepods::Qos;
use pollard_host::cgroup::{Cpu, Group, Reading};
use pollard_model::{Identifier, Labels, Text, shorten};

/// collectd's limit for a field.
const MAX_INSTANCE: usize = 127;
/// Only the runtime knows the real one.
const SANDBOX_IMAGE: &str = "pause";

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
    pub fn of_pod(pod: &Pod, qos: Qos, path: &str, options: &Cgroups) -> Self {
        let shared = labels_of(pod, options);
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

    /// `self` is the name of its pod. As with the kubelet it has an `image`, and no `container`.
    /// `role` is what stands for that in identifiers; no container's name has a capital.
    pub fn of_sandbox(&self, pod: &Pod, role: &str, id: &str, path: &str) -> Self {
        let labels = self.labels.with([("image", SANDBOX_IMAGE)]);
        let cadvisor = self.cadvisor.with([("image", SANDBOX_IMAGE), ("id", path), ("name", id)]);
        Self::new(
            "k8s_container",
            &format!("{}/{}/{role}", pod.namespace, pod.name),
            labels,
            cadvisor,
        )
    }

    /// For what outlives each instance of a container, and so has no `id`, `name` or `image`.
    pub fn of_all_instances(pod: &Pod, container: &Text, options: &Cgroups) -> Self {
        let labels = labels_of(pod, options).with([("container", container.clone())]);
        let words = format!("{}/{}/{container}", pod.namespace, pod.name);
        Self::new("k8s_container", &words, labels.clone(), labels)
    }

    /// For a pod, or one of its claims, apart from any cgroup.
    pub fn of_storage(pod: &Pod, claim: Option<&str>, options: &Cgroups) -> Self {
        let words = format!("{}/{}", pod.namespace, pod.name);
        let labels =
            labels_of(pod, options).with(claim.map(|claim| ("persistentvolumeclaim", claim)));
        match claim {
            Some(claim) => {
                Self::new("k8s_volume", &format!("{words}/{claim}"), labels.clone(), labels)
            }
            None => Self::new("k8s_pod", &words, labels.clone(), labels),
        }
    }
}

fn labels_of(pod: &Pod, options: &Cgroups) -> Labels {
    let workload = options.workload_label.then(|| ("workload", pod.workload.clone()));
    pod.series_labels(&options.pod_labels).with(workload)
}

type Previous = PerReader<Option<(Instant, Cpu)>>;

/// A cgroup that is reported.
pub(super) struct Subject {
    pub group: Group,
    pub name: Name,
    /// For a pod: its containers that were killed for memory. Only cgroup v2 counts those in it.
    pub ended_by_oom: u64,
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
        Self { group: Group::new(path), name, ended_by_oom: 0, previous: None }
    }

    /// Series are found by the address of their labels, so an equal name leaves the old one.
    pub fn rename(&mut self, name: Name) {
        if self.name != name {
            self.name = name;
        }
    }

    /// Adds what the pod's manifest knows better than the cgroup.
    pub fn correct(&self, reading: &mut Reading) {
        self.name.cpu_request.inspect(|cores| reading.limits.recover_shares(*cores));
        reading.memory.oom_kills = reading.memory.oom_kills.map(|own| own.max(self.ended_by_oom));
    }

    /// Since the round's reader last looked.
    pub fn change(&mut self, round: &Round, now: Instant, after: Cpu) -> Option<Change> {
        let (then, before) =
            self.previous.get_or_insert_default().get(round).replace((now, after))?;
        (now > then).then(|| Change { seconds: (now - then).as_secs_f64(), before, after })
    }
}
