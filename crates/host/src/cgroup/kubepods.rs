//! The cgroups that the kubelet and the container runtimes make.

use super::Hierarchies;
use super::hierarchies::join;

/// kind within Docker on a systemd host has its pods six levels down.
const MAX_DEPTH: usize = 8;
/// The most cgroups, outside pods, that one search looks into.
const MAX_VISITS: usize = 20_000;

/// A pod's quality of service class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Qos {
    Guaranteed,
    Burstable,
    BestEffort,
}

impl Qos {
    pub fn name(self) -> &'static str {
        match self {
            Self::Guaranteed => "guaranteed",
            Self::Burstable => "burstable",
            Self::BestEffort => "besteffort",
        }
    }

    /// The class of the pods right below this cgroup. Guaranteed pods have no level of their own.
    pub fn of_parent(path: &str) -> Self {
        let name = path.strip_suffix(".slice").unwrap_or(path);
        let classes = [Self::Burstable, Self::BestEffort];
        classes.into_iter().find(|class| name.ends_with(class.name())).unwrap_or(Self::Guaranteed)
    }
}

/// A pod's cgroup.
#[derive(Clone, Debug, PartialEq)]
pub struct PodGroup {
    /// For a static pod, its configuration's hash.
    pub uid: String,
    pub path: String,
    pub qos: Qos,
}

impl PodGroup {
    /// The cgroup that holds all of its kubelet's pods.
    pub fn root(&self) -> &str {
        let levels = if self.qos == Qos::Guaranteed { 1 } else { 2 };
        let root = self.path.rsplitn(levels + 1, '/').last().unwrap_or_default();
        if root.is_empty() { "/" } else { root }
    }
}

/// What [`search`] has found.
#[derive(Debug, Default)]
pub struct Found {
    pub pods: Vec<PodGroup>,
    /// The paths of containers that are in no pod, such as those of `docker run`.
    pub other_containers: Vec<String>,
}

/// Finds pods at whatever depth, but not those of a cluster that runs within a pod.
pub fn search(hierarchies: &Hierarchies) -> Found {
    let mut found = Found::default();
    let mut level = vec!["/".to_owned()];
    let mut visits = 0..MAX_VISITS;
    for _ in 0..MAX_DEPTH {
        for (parent, _) in std::mem::take(&mut level).into_iter().zip(&mut visits) {
            for name in hierarchies.children(&parent) {
                let path = join(&parent, &name);
                if let Some(uid) = pod_uid(&name) {
                    found.pods.push(PodGroup { uid, path, qos: Qos::of_parent(&parent) });
                    continue;
                }
                found.other_containers.extend(container_id(&name).map(|_| path.clone()));
                level.push(path);
            }
        }
    }
    found
}

/// The ID and the path of each container of a pod, its sandbox included.
pub fn containers(hierarchies: &Hierarchies, pod: &str) -> Vec<(String, String)> {
    let container = |name: String| Some((container_id(&name)?.to_owned(), join(pod, &name)));
    hierarchies.children(pod).into_iter().filter_map(container).collect()
}

/// The cgroups of the classes that have one, below [`PodGroup::root`].
pub fn classes(hierarchies: &Hierarchies, root: &str) -> Vec<(Qos, String)> {
    let class = |name: String| (Qos::of_parent(&name), join(root, &name));
    let children = hierarchies.children(root).into_iter().map(class);
    children.filter(|(class, _)| *class != Qos::Guaranteed).collect()
}

/// From `pod<uid>`, or from systemd's `kubepods-burstable-pod<u_i_d>.slice`.
pub fn pod_uid(name: &str) -> Option<String> {
    let uid = match name.strip_suffix(".slice") {
        Some(slice) => slice.rsplit_once("-pod").map(|(_, uid)| uid)?,
        None => name.strip_prefix("pod")?,
    };
    let is_digit = |byte: u8| byte.is_ascii_hexdigit() || matches!(byte, b'-' | b'_');
    (matches!(uid.len(), 32 | 36) && uid.bytes().all(is_digit)).then(|| uid.replace('_', "-"))
}

/// A kubelet on the systemd driver, with a runtime that is not, has its containers outside their
/// pods, at `<the runtime's cgroup>/<the pod's slice>:cri-containerd:<id>`. This gives that pod.
pub fn pod_named_by(container: &str) -> Option<PodGroup> {
    let (path, _) = container.split_once(':')?;
    let (_, slice) = path.rsplit_once('/')?;
    let (class, _) = slice.rsplit_once("-pod")?;
    Some(PodGroup { uid: pod_uid(slice)?, path: path.into(), qos: Qos::of_parent(class) })
}

/// From `<id>`, `<runtime>-<id>`, `kata_<id>` or `<slice>:<runtime>:<id>`, with or without
/// `.scope`. CRI-O's monitor is no container.
pub fn container_id(name: &str) -> Option<&str> {
    let name = name.strip_suffix(".scope").unwrap_or(name);
    let (runtime, id) = name.rsplit_once(['-', '_', ':']).unwrap_or(("", name));
    let is_id = id.len() == 64 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    (is_id && !runtime.ends_with("conmon")).then_some(id)
}
