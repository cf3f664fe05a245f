//! Finds the cgroups of a pod's containers, wherever its runtime has put them.

use foldhash::HashMap;
use pollard_engine::pods::Pod;
use pollard_host::cgroup::Hierarchies;
use pollard_host::cgroup::kubepods::{self, PodGroup};

/// A container's cgroup.
#[derive(Clone, PartialEq)]
pub(super) struct Member {
    pub id: String,
    pub path: String,
    pub role: Role,
}

/// What a cgroup is to its pod. The sandbox comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Sandbox,
    /// What Kata keeps outside the pod's cgroup, under the sandbox's ID.
    Overhead,
    /// One that runs, by the pod's status.
    Container,
    /// One that has ended, or that the status does not name yet.
    Unknown,
}

/// What one search has found on the node.
pub(super) struct Layout {
    /// By uid.
    pods: HashMap<String, PodGroup>,
    /// The containers that are in no pod's cgroup.
    outside: Vec<Outside>,
}

struct Outside {
    id: String,
    path: String,
    /// The pod that its name tells of.
    pod: Option<PodGroup>,
}

impl Layout {
    pub fn search(tree: &Hierarchies) -> Self {
        let found = kubepods::search(tree);
        let outside = |path: String| {
            let id = kubepods::container_id(path.rsplit('/').next()?)?.to_owned();
            Some(Outside { id, pod: kubepods::pod_named_by(&path), path })
        };
        Self {
            pods: found.pods.into_iter().map(|group| (group.uid.clone(), group)).collect(),
            outside: found.other_containers.into_iter().filter_map(outside).collect(),
        }
    }

    /// The cgroup that the kubelet has made for the pod.
    pub fn group_of(&self, pod: &Pod) -> Option<&PodGroup> {
        uids(pod).find_map(|uid| self.pods.get(uid))
    }

    /// For a pod without one: the group that the name of one of its containers' cgroups tells of.
    pub fn group_named_for(&self, pod: &Pod) -> Option<&PodGroup> {
        let mut groups = self.outside.iter().flat_map(|container| &container.pod);
        groups.find(|group| uids(pod).any(|uid| uid == group.uid))
    }

    /// `sandbox` is the ID that the pod's sandbox had at the last search.
    pub fn members(
        &self,
        tree: &Hierarchies,
        pod: &Pod,
        group: &PodGroup,
        sandbox: Option<&str>,
    ) -> Vec<Member> {
        let is_running = |id: &str| pod.containers.iter().any(|container| *container.id == *id);
        let mut found = kubepods::containers(tree, &group.path);
        for container in &self.outside {
            let names_pod = container.pod.as_ref().is_some_and(|named| named.uid == group.uid);
            let is_inside = found.iter().any(|(id, _)| *id == container.id);
            if (names_pod || is_running(&container.id)) && !is_inside {
                found.push((container.id.clone(), container.path.clone()));
            }
        }
        let member = |(id, path): (String, String)| Member {
            role: if is_running(&id) { Role::Container } else { Role::Unknown },
            id,
            path,
        };
        let mut members = Vec::from_iter(found.into_iter().map(member));
        // If the containers' cgroups hold nothing, the sandbox is the one that holds their use.
        let is_in_use = |it: &Member| it.role == Role::Container && !tree.is_unused(&it.path);
        let is_sandboxed = !pod.containers.is_empty() && !members.iter().any(is_in_use);
        // The status does not name the sandbox, which is made before the containers.
        let unknown = members.iter_mut().filter(|member| member.role == Role::Unknown);
        let rank = |it: &&mut Member| {
            let is_left_over = is_sandboxed && tree.is_unused(&it.path);
            (is_left_over, Some(&*it.id) != sandbox, tree.serial_number(&it.path))
        };
        if let Some(oldest) = unknown.min_by_key(rank) {
            oldest.role = Role::Sandbox;
            let overhead =
                self.outside.iter().find(|it| it.id == oldest.id && it.path != oldest.path);
            let role = Role::Overhead;
            members.extend(overhead.map(|it| Member {
                id: it.id.clone(),
                path: it.path.clone(),
                role,
            }));
        }
        members
    }
}

/// A static pod's cgroup is named after its configuration's hash.
pub(super) fn uids(pod: &Pod) -> impl Iterator<Item = &str> {
    [Some(&*pod.uid), pod.config_hash.as_deref()].into_iter().flatten()
}
