//! Joins the pods that the API server names with their cgroups and network namespaces.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant, UNIX_EPOCH};

use foldhash::HashMap;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::cgroups::{Cgroups, Level};
use pollard_engine::pods::{Pod, Pods};
use pollard_host::Host;
use pollard_host::cgroup::kubepods::{self, PodGroup};
use pollard_host::cgroup::{Hierarchies, NetworkNamespace, container_processes};

use super::members::{Layout, Member, Role};
use super::sandbox::Sandbox;
use super::subject::{Name, Subject};

/// A container's cgroup is there before its pod's status names it, so a change to the pods is the
/// time to search. This is for what a search has missed.
const SEARCH_AGAIN: Duration = Duration::from_secs(60);

struct NamedPod {
    pod: Arc<Pod>,
    own: Subject,
    /// Whether `own` is reported. It is not where the containers are outside it, and it reads zero.
    reports_own: bool,
    containers: Vec<Subject>,
    sandboxes: Vec<Sandbox>,
    members: Vec<Member>,
    network: Option<NetworkNamespace>,
}

/// A process in one of a pod's cgroups.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Process {
    /// The pod's index.
    pod: usize,
    role: Role,
    pid: u32,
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
    /// Those that run, and have neither a container's cgroup nor a sandbox's.
    missing: Vec<Arc<Pod>>,
    reports_pods: bool,
    searched: Option<Search>,
    /// Whether it may be worth looking for processes in the pods that have no network yet.
    seeks_networks: bool,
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
        let layout = Layout::search(tree);
        let mut known: HashMap<_, _> =
            self.pods.drain(..).map(|known| (known.own.group.path().to_owned(), known)).collect();
        let mut roots = BTreeSet::new();
        self.missing.clear();
        for pod in watched.all() {
            let group = layout.group_of(&pod);
            roots.extend(group.map(PodGroup::root));
            if !IgnoreList(&options.namespaces, false).keeps(&pod.namespace) {
                continue;
            }
            let named = group.or_else(|| layout.group_named_for(&pod)).map(|group| {
                match known.remove(&group.path) {
                    Some(known) if Arc::ptr_eq(&known.pod, &pod) && known.is_whole() => known,
                    known => {
                        let sandbox = known.as_ref().and_then(NamedPod::sandbox_id);
                        let members = layout.members(tree, &pod, group, sandbox);
                        NamedPod::new(pod.clone(), group, members, known, options)
                    }
                }
            });
            let is_found = named.as_ref().is_some_and(|named| !named.members.is_empty());
            if !is_found && !pod.containers.is_empty() && !pod.is_terminating {
                self.missing.push(pod);
            }
            self.pods.extend(named);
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

    /// All but the sandboxes that sleep.
    pub fn subjects(&mut self) -> impl Iterator<Item = &mut Subject> {
        let pods = self.pods.iter_mut().flat_map(|pod| {
            let busy = pod.sandboxes.iter_mut().filter(|sandbox| sandbox.is_busy);
            let own = pod.reports_own.then_some(&mut pod.own);
            own.into_iter().chain(&mut pod.containers).chain(busy.map(|it| &mut it.subject))
        });
        pods.chain(&mut self.classes)
    }

    /// Each pod, with the cgroups that together hold all of its use.
    pub fn wholes(&mut self) -> impl Iterator<Item = (&Pod, &mut [Subject])> {
        self.pods.iter_mut().map(|named| match named.reports_own {
            true => (&*named.pod, std::slice::from_mut(&mut named.own)),
            false => (&*named.pod, &mut named.containers[..]),
        })
    }

    /// The pods that run, and whose use was not found.
    pub fn missing(&self) -> impl Iterator<Item = &Arc<Pod>> {
        let hidden = self.pods.iter().filter(|named| named.has_only_an_idle_sandbox());
        self.missing.iter().chain(hidden.map(|named| &named.pod))
    }

    pub fn sandboxes(&mut self) -> impl Iterator<Item = &mut Sandbox> {
        self.pods.iter_mut().flat_map(|pod| &mut pod.sandboxes)
    }

    /// The cgroups that are reported here, and so must not be reported by their paths as well.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        let pods = self.pods.iter().flat_map(|pod| {
            let sandboxes = pod.sandboxes.iter().map(|sandbox| &sandbox.subject);
            self.reports_pods
                .then_some(&pod.own)
                .into_iter()
                .chain(&pod.containers)
                .chain(sandboxes)
        });
        pods.chain(&self.classes).map(|subject| subject.group.path())
    }

    /// Shows each pod that has a network of its own. `read` gives `None` if its process has ended.
    pub fn read_networks(
        &mut self,
        host: &Host,
        mut read: impl FnMut(&Name, &NetworkNamespace) -> Option<()>,
    ) {
        if !self.reports_pods {
            return;
        }
        if std::mem::take(&mut self.seeks_networks) {
            self.find_networks(host);
        }
        for pod in &mut self.pods {
            let has_ended = |network: &mut _| read(&pod.own.name, network).is_none();
            self.seeks_networks |= pod.network.take_if(has_ended).is_some();
        }
    }

    /// Prefers the sandbox's process: it lives as long as the pod, and enters no other namespace.
    fn find_networks(&mut self, host: &Host) {
        let mut wanted = HashMap::default();
        for (index, pod) in self.pods.iter().enumerate() {
            if pod.network.is_none() && !pod.pod.host_network {
                wanted.extend(pod.members.iter().map(|it| (it.id.as_str(), (index, it.role))));
            }
        }
        if wanted.is_empty() {
            return;
        }
        let mut processes = Vec::new();
        container_processes(host, |id, pid| {
            processes.extend(wanted.get(id).map(|&(pod, role)| Process { pod, role, pid }));
        });
        processes.sort_unstable();
        for of_one_role in processes.chunk_by(|a, b| (a.pod, a.role) == (b.pod, b.role)) {
            let pids = of_one_role.iter().map(|process| process.pid);
            let network = &mut self.pods[of_one_role[0].pod].network;
            *network = network.take().or_else(|| NetworkNamespace::of_pod(host, pids));
        }
    }
}

impl NamedPod {
    /// Takes over the open files, the series and the previous readings of `known`.
    fn new(
        pod: Arc<Pod>,
        group: &PodGroup,
        members: Vec<Member>,
        known: Option<Self>,
        options: &Cgroups,
    ) -> Self {
        let resized = known.as_ref().is_some_and(|known| known.pod.sizing != pod.sizing);
        let (mut subjects, mut known_sandboxes, network) =
            known.map_or_else(Default::default, |mut known| {
                known.containers.push(known.own);
                (known.containers, known.sandboxes, known.network)
            });
        if resized {
            subjects.iter_mut().for_each(|subject| subject.group.unsettle());
        }
        let name = Name::of_pod(&pod, group.qos, &group.path, options);
        let mut own = reuse(&mut subjects, &group.path, name);
        own.ended_by_oom = pod.histories.iter().map(|history| history.oom_kills).sum();
        let mut containers = Vec::new();
        let mut sandboxes = Vec::new();
        for Member { id, path, role } in
            members.iter().filter(|_| options.levels.contains(&Level::Container))
        {
            if let Some(container) = pod.containers.iter().find(|container| *container.id == **id) {
                containers.push(reuse(
                    &mut subjects,
                    path,
                    own.name.of_container(&pod, container, path),
                ));
            } else if *role != Role::Unknown {
                let role = if *role == Role::Sandbox { "POD" } else { "POD-overhead" };
                let mut sandbox = reuse_sandbox(
                    &mut known_sandboxes,
                    path,
                    own.name.of_sandbox(&pod, role, id, path),
                );
                sandbox.is_busy |= pod.has_runtime_class;
                sandboxes.push(sandbox);
            }
        }
        let is_inside = |member: &Member| {
            member.path.strip_prefix(&group.path).is_some_and(|rest| rest.starts_with('/'))
        };
        let holds_its_containers = members.is_empty() || members.iter().any(is_inside);
        let reports_own = holds_its_containers && options.levels.contains(&Level::Pod);
        Self { pod, own, reports_own, containers, sandboxes, members, network }
    }

    fn sandbox_id(&self) -> Option<&str> {
        self.members.iter().find(|member| member.role == Role::Sandbox).map(|member| &*member.id)
    }

    fn has_only_an_idle_sandbox(&self) -> bool {
        // One that has only just started may have ended before its status was written.
        let has_run_a_while = |started: i64| {
            let now = UNIX_EPOCH.elapsed().unwrap_or_default();
            now.saturating_sub(SEARCH_AGAIN).as_secs() as i64 > started
        };
        self.containers.is_empty()
            && matches!(&self.sandboxes[..], [sandbox] if !sandbox.is_busy)
            && !self.pod.is_terminating
            && self.pod.containers.iter().filter_map(|it| it.started).any(has_run_a_while)
    }

    /// Whether each container that runs has been found.
    fn is_whole(&self) -> bool {
        let found = self.members.iter().filter(|member| member.role == Role::Container);
        found.count() >= self.pod.containers.len()
    }
}

fn reuse_sandbox(known: &mut Vec<Sandbox>, path: &str, name: Name) -> Sandbox {
    let Some(index) = known.iter().position(|sandbox| sandbox.subject.group.path() == path) else {
        return Sandbox::new(Subject::new(path, name));
    };
    let mut sandbox = known.swap_remove(index);
    sandbox.subject.rename(name);
    sandbox
}

fn reuse(known: &mut Vec<Subject>, path: &str, name: Name) -> Subject {
    let Some(index) = known.iter().position(|subject| subject.group.path() == path) else {
        return Subject::new(path, name);
    };
    let mut subject = known.swap_remove(index);
    subject.rename(name);
    subject
}
