//! Restarts and kills of containers, from their pods' statuses. A container needs no cgroup for this.

use std::sync::Arc;

use pollard_config::fields::IgnoreList;
use pollard_config::plugins::cgroups::Cgroups;
use pollard_engine::emit::Emitter;
use pollard_engine::pods::{Pod, Pods};

use super::{ENDED, EXIT_CODE, KILLS, LIFECYCLE, MISSING, Named, RESTARTS};
use crate::cgroups::subject::Name;

/// The selected pods, each with a name for each of its histories.
#[derive(Default)]
pub struct Lifecycles {
    pods_version: u64,
    pods: Vec<(Arc<Pod>, Vec<Name>)>,
}

impl Lifecycles {
    pub fn follow(&mut self, watched: &Pods, options: &Cgroups) {
        let version = watched.version();
        if std::mem::replace(&mut self.pods_version, version) == version {
            return;
        }
        let mut known = std::mem::take(&mut self.pods);
        let selection = IgnoreList(&options.namespaces, false);
        for pod in watched.all().into_iter().filter(|pod| selection.keeps(&pod.namespace)) {
            let same = known.iter().position(|(other, _)| Arc::ptr_eq(other, &pod));
            self.pods.push(same.map(|index| known.swap_remove(index)).unwrap_or_else(|| {
                let name = |container| Name::of_all_instances(&pod, container, options);
                let names = pod.histories.iter().map(|history| name(&history.container)).collect();
                (pod.clone(), names)
            }));
        }
    }

    pub fn put(&self, out: &mut Emitter, options: &Cgroups) {
        for (history, name) in
            self.pods.iter().flat_map(|(pod, names)| pod.histories.iter().zip(names))
        {
            // An init container or a Job that has done its work would stay for as long as its pod.
            if !history.is_running && history.restarts == 0 && history.oom_kills == 0 {
                continue;
            }
            let mut to = Named::new(out, name, options.values_absolute);
            for (kind, metric, count) in [
                ("restarts", &RESTARTS, history.restarts),
                ("oom_killed", &KILLS, history.oom_kills),
            ] {
                to.collectd(&LIFECYCLE, &[kind], Some(count));
                to.cadvisor(metric, &[], Some(count));
            }
            if let Some(end) = &history.last_end {
                to.collectd(&EXIT_CODE, &[], Some(i64::from(end.exit_code)));
                to.cadvisor(&ENDED, &[&end.reason], end.finished);
            }
        }
    }
}

pub fn put_missing(out: &mut Emitter, pod: &Pod) {
    out.put(&MISSING, &[&pod.namespace, &pod.name], 1.0);
}
