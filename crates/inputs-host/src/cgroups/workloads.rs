//! What the pods of each workload use on this node, for outputs with the preset `pods`.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use pollard_config::plugins::cgroups::{Cgroups, Level};
use pollard_config::plugins::presets as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, Unsupported, unless_absent};
use pollard_engine::pods::Pod;
use pollard_engine::{Agent, Context, metrics};
use pollard_host::cgroup::{Hierarchies, Reader, Reading, Topics};
use pollard_model::Text;

use super::pods::NamedPods;
use crate::emit::rounded;

metrics! {
    USAGE = plain("workload-<namespace>_<name>/gauge-<cpu_percent_of_core|memory_bytes|restarts>{namespace,workload}", "Sums over the workload's running pods on this node: CPU use, the working set, and their containers' restarts.");
}

/// The input `workloads`.
pub struct Workloads {
    agent: Arc<Agent>,
    /// Those of a `cgroups` input that reads what this one does.
    options: Cgroups,
    reader: Option<Reader>,
    named_pods: NamedPods,
}

/// `None` where no pod has the figure yet.
#[derive(Default)]
struct Usage {
    cpu_percent: Option<f64>,
    memory_bytes: Option<f64>,
    restarts: f64,
}

impl Plugin for Workloads {
    type Options = options::Workloads;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            agent: context.agent.clone(),
            options: Cgroups { levels: vec![Level::Pod, Level::Container], ..Cgroups::default() },
            reader: None,
            named_pods: NamedPods::default(),
        })
    }
}

fn add(sum: &mut Option<f64>, part: Option<f64>) {
    *sum = sum.iter().copied().chain(part).reduce(|sum, part| sum + part);
}

fn workload_of(pod: &Pod) -> [Text; 2] {
    [pod.namespace.clone(), pod.workload.clone()]
}

impl Input for Workloads {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let pods = &self.agent.pods;
        if pods.version() == 0 && !pods.is_watched() {
            return Err(Unsupported("workloads are known only in a cluster".into()).into());
        }
        let reader = match &mut self.reader {
            Some(reader) => reader,
            none => {
                let tree = Hierarchies::locate(&self.agent.settings.host).map_err(unless_absent)?;
                // The `cgroups` input has the allowance of open files.
                none.insert(Reader::new(tree, 0))
            }
        };
        let now = Instant::now();
        self.named_pods.follow(pods, reader.hierarchies(), &self.options, now);

        let mut workloads = BTreeMap::<_, Usage>::new();
        for pod in pods.all().iter().filter(|pod| pod.is_running) {
            let restarts = pod.histories.iter().map(|history| history.restarts as f64);
            workloads.entry(workload_of(pod)).or_default().restarts +=
                restarts.fold(0.0, |a, b| a + b);
        }
        let mut reading = Reading::default();
        for (pod, subjects) in self.named_pods.wholes().filter(|(pod, _)| pod.is_running) {
            let Some(usage) = workloads.get_mut(&workload_of(pod)) else { continue };
            for subject in subjects {
                if reader.read(&mut subject.group, Topics::CPU | Topics::MEMORY, now, &mut reading)
                {
                    let change = subject.change(out.round(), now, reading.cpu);
                    let nanos_a_second =
                        change.and_then(|it| Some(it.of(|cpu| cpu.total_nanos)? / it.seconds));
                    add(&mut usage.cpu_percent, nanos_a_second.map(|nanos| nanos / 1e7));
                    add(&mut usage.memory_bytes, reading.memory.working_set().map(|it| it as f64));
                }
            }
        }
        for ([namespace, name], usage) in &workloads {
            for (figure, value) in [
                ("cpu_percent_of_core", usage.cpu_percent.map(rounded)),
                ("memory_bytes", usage.memory_bytes),
                ("restarts", Some(usage.restarts)),
            ] {
                if let Some(value) = value {
                    out.put(&USAGE, &[namespace, name, figure, namespace, name], value);
                }
            }
        }
        reader.take_error().into_iter().for_each(|error| out.partly_failed(error));
        Ok(())
    }
}
