//! Joins the pods that the API server names with their cgroups and network namespaces.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::cgroups::{Cgroups, Level};
use pollard_engine::pods::{Pod, Pods};
use pollard_host::Host;
use pollard_host::cgroup::kubepods::{self, PodGroup};
use pollard_host::cgroup::{Hierarchies, NetworkNamespace, container_processes};

use super::subject::{Name, Subject};

/// A container's cgroup is there before its pod's status names it, so a change to the pods is the
/// time to search. This is for what a search has missed.
const SEARCH_AGAIN: Duration = Duration::from_secs(60);

struct NamedPod {
    pod: Arc<Pod>,
    own: Subject,
    containers: Vec<Subject>,
    members: Vec<Member>,
    network: Option<NetworkNamespace>,
}

/// A container that has a cgroup in the pod.
struct Member {
    id: String,
    /// Whether the pod's status names it. It does not name the sandbox.
    is_named: bool,
}

/// The last search for the pods' cgroups.
#[derive(Clone, Copy)]
struct Search {
    pods_version: u64,
    time: Instant,
}

/// The cgroups of the pods that the API server names, and of their QoS classes.
#[derive(Default)]
pub(super) struct NamedPods {
    pods: Vec<NamedPod>,
    classes: Vec<Subject>,
    reports_pods: bool,
    searched: Option<Search>,
    /// Whether it may be worth looking for processes in the pods that have no network yet.
    seeks_networks: bool,
    net_dev: String,
}

impl NamedPods {
    pub fn follow(&mut self, watched: &Pods, tree: &Hierarchies, options: &Cgroups, now: Instant) {
        let version = watched.version();
        let is_current =
            |last: Search| last.pods_version == version && now - last.time < SEARCH_AGAIN;
        if options.levels.is_empty() || self.searched.is_some_and(is_current) {
            return;
        }
        self.searched = Some(Search { pods_version: version, time: now });
        self.seeks_networks = true;
        self.reports_pods = options.levels.contains(&Level::Pod);
        let found = kubepods::search(tree).pods;
        let by_uid: HashMap<_, _> = found.iter().map(|group| (&*group.uid, group)).collect();
        let mut known: HashMap<_, _> =
            self.pods.drain(..).map(|known| (known.own.group.path().to_owned(), known)).collect();
        let mut roots = BTreeSet::new();
        for pod in watched.all() {
            let uids = [Some(&pod.uid), pod.config_hash.as_ref()];
            let Some(group) = uids.into_iter().flatten().find_map(|uid| by_uid.get(&**uid)) else {
                continue;
            };
            roots.insert(group.root());
            if IgnoreList(&options.namespaces, false).keeps(&pod.namespace) {
                self.pods.push(match known.remove(&group.path) {
                    Some(known) if Arc::ptr_eq(&known.pod, &pod) && known.is_whole() => known,
                    known => NamedPod::new(pod, group, known, tree, options),
                });
            }
        }
        if let Some(root) = roots.first().filter(|_| options.levels.contains(&Level::Qos)) {
            let classes = kubepods::classes(tree, root).into_iter();
            let classes = classes.map(|(class, path)| (class.name(), path));
            let mut known = std::mem::take(&mut self.classes);
            self.classes = (classes.chain([("all", (*root).to_owned())]))
                .map(|(class, path)| reuse(&mut known, &path, Name::of_class(class, &path)))
                .collect();
        }
    }

    pub fn subjects(&mut self) -> impl Iterator<Item = &mut Subject> {
        let reports_pods = self.reports_pods;
        let pods = self.pods.iter_mut().flat_map(move |pod| {
            reports_pods.then_some(&mut pod.own).into_iter().chain(&mut pod.containers)
        });
        pods.chain(&mut self.classes)
    }

    /// The cgroups that are reported here, and so must not be reported by their paths as well.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        let pods = self.pods.iter().flat_map(|pod| {
            self.reports_pods.then_some(&pod.own).into_iter().chain(&pod.containers)
        });
        pods.chain(&self.classes).map(|subject| subject.group.path())
    }

    /// Shows the `net/dev` of each pod that has a network of its own.
    pub fn read_networks(&mut self, host: &Host, mut see: impl FnMut(&Name, &str)) {
        if !self.reports_pods {
            return;
        }
        if std::mem::take(&mut self.seeks_networks) {
            self.find_networks(host);
        }
        for pod in &mut self.pods {
            match pod.network.as_ref().map(|network| network.read(&mut self.net_dev)) {
                Some(Some(())) => see(&pod.own.name, &self.net_dev),
                Some(None) => {
                    pod.network = None;
                    self.seeks_networks = true;
                }
                None => {}
            }
        }
    }

    /// Prefers the sandbox's process: it lives as long as the pod, and enters no other namespace.
    fn find_networks(&mut self, host: &Host) {
        let mut wanted = HashMap::default();
        for (index, pod) in self.pods.iter().enumerate() {
            if pod.network.is_none() && !pod.pod.host_network {
                wanted.extend(pod.members.iter().map(|it| (it.id.as_str(), (index, it.is_named))));
            }
        }
        if wanted.is_empty() {
            return;
        }
        let mut processes = Vec::new();
        container_processes(host, |id, pid| {
            processes.extend(wanted.get(id).map(|(index, named)| (*index, *named, pid)));
        });
        processes.sort_unstable();
        for (index, _, pid) in processes {
            let network = &mut self.pods[index].network;
            *network = network.take().or_else(|| NetworkNamespace::of(host, pid));
        }
    }
}

impl NamedPod {
    /// Takes over the open files, the series and the previous readings of `known`.
    fn new(
        pod: Arc<Pod>,
        group: &PodGroup,
        known: Option<Self>,
        tree: &Hierarchies,
        options: &Cgroups,
    ) -> Self {
        let resized = known.as_ref().is_some_and(|known| known.pod.sizing != pod.sizing);
        let (mut subjects, network) = known.map_or_else(Default::default, |mut known| {
            known.containers.push(known.own);
            (known.containers, known.network)
        });
        if resized {
            subjects.iter_mut().for_each(|subject| subject.group.unsettle());
        }
        let name = Name::of_pod(&pod, group.qos, &group.path, &options.pod_labels);
        let own = reuse(&mut subjects, &group.path, name);
        let mut containers = Vec::new();
        let mut members = Vec::new();
        for (id, path) in kubepods::containers(tree, &group.path) {
            let container = pod.containers.iter().find(|container| *container.id == id);
            if let Some(container) =
                container.filter(|_| options.levels.contains(&Level::Container))
            {
                let name = own.name.of_container(&pod, container, &path);
                containers.push(reuse(&mut subjects, &path, name));
            }
            members.push(Member { id, is_named: container.is_some() });
        }
        Self { pod, own, containers, members, network }
    }

    /// Whether each container that runs has been found.
    fn is_whole(&self) -> bool {
        self.members.iter().filter(|member| member.is_named).count() >= self.pod.containers.len()
    }
}

fn reuse(known: &mut Vec<Subject>, path: &str, name: Name) -> Subject {
    let Some(index) = known.iter().position(|subject| subject.group.path() == path) else {
        return Subject::new(path, name);
    };
    let mut subject = known.swap_remove(index);
    subject.rename(name);
    subject
}
