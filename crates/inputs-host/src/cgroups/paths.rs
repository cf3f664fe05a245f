//! The cgroups that have no name but their path. They are looked for at every reading.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use foldhash::HashSet;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::cgroups::{Cgroups, Level};
use pollard_engine::rounds::ByName;
use pollard_host::cgroup::{Cpu, Group, Hierarchies, Reader, Reading, Topics, kubepods};
use pollard_model::stable_hash;

use super::pods::NamedPods;
use super::subject::{Name, Subject};

/// The cgroups that are reported under their paths.
#[derive(Default)]
pub(super) struct ByPath {
    subjects: BTreeMap<String, Subject>,
}

impl ByPath {
    /// Without `named`, which a cluster provides, pods and containers are among them.
    pub fn follow(&mut self, tree: &Hierarchies, options: &Cgroups, named: Option<&NamedPods>) {
        let mut paths: BTreeSet<_> =
            options.paths.iter().flat_map(|pattern| tree.matching(pattern)).collect();
        match named {
            Some(named) => named.paths().for_each(|path| _ = paths.remove(path)),
            None if options.levels.is_empty() => {}
            None => add_workloads(tree, &options.levels, &mut paths),
        }
        // What stays in `paths` is new.
        self.subjects.retain(|path, _| paths.remove(path));
        if paths.is_empty() {
            return;
        }
        let mut taken: HashSet<_> =
            self.subjects.values().map(|it| it.name.instance.clone()).collect();
        for path in paths {
            let mut name = Name::of_path(&path);
            // `/a/b` and `/a_b` would be one series.
            if !taken.insert(name.instance.clone()) {
                let distinct =
                    Name::of_path(&format!("{path}_{:08x}", stable_hash(path.as_bytes()) as u32));
                name.instance = distinct.instance;
            }
            self.subjects.insert(path.clone(), Subject::new(&path, name));
        }
    }

    pub fn subjects(&mut self) -> impl Iterator<Item = &mut Subject> {
        self.subjects.values_mut()
    }
}

fn add_workloads(tree: &Hierarchies, levels: &[Level], paths: &mut BTreeSet<String>) {
    let found = kubepods::search(tree);
    for level in levels {
        match level {
            Level::Container => {
                let in_pods =
                    found.pods.iter().flat_map(|pod| kubepods::containers(tree, &pod.path));
                paths.extend(in_pods.map(|(_, path)| path).chain(found.other_containers.clone()));
            }
            Level::Pod => paths.extend(found.pods.iter().map(|pod| pod.path.clone())),
            Level::Qos => {
                for root in BTreeSet::from_iter(found.pods.iter().map(|pod| pod.root())) {
                    paths.extend(kubepods::classes(tree, root).into_iter().map(|(_, path)| path));
                    paths.insert(root.to_owned());
                }
            }
        }
    }
}

/// What collectd's plugin reads: the cgroups two levels down, by their last name.
#[derive(Default)]
pub(super) struct SecondLevel {
    groups: ByName<Group>,
}

impl SecondLevel {
    pub fn read(
        &mut self,
        reader: &mut Reader,
        options: &Cgroups,
        now: Instant,
        mut see: impl FnMut(&str, &Cpu),
    ) {
        let selection = IgnoreList(&options.cgroups, options.ignore_selected);
        let mut seen = HashSet::default();
        let mut reading = Reading::default();
        for parent in reader.hierarchies().children("/") {
            for name in reader.hierarchies().children(&parent) {
                // Of two with one name, collectd too keeps only one.
                if selection.keeps(&name) && seen.insert(name.clone()) {
                    let path = format!("/{parent}/{name}");
                    let group = self.groups.get(&path, || Group::new(&path));
                    reader.read(group, Topics::CPU_MODES, now, &mut reading);
                    see(&name, &reading.cpu);
                }
            }
        }
        self.groups.forget_unseen();
    }
}
