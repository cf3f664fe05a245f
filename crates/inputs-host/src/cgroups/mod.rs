//! Containers, pods and other cgroups.

mod devices;
mod members;
mod names;
mod paths;
mod pods;
mod sandbox;
mod storage;
mod subject;
mod tcp;
#[cfg(test)]
mod tests;
mod workloads;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use devices::Devices;
use names::lifecycle::{self, Lifecycles};
use names::machine::Machine;
use paths::{ByPath, SecondLevel};
use pods::NamedPods;
use pollard_config::plugins::cgroups::{self as options, Level, Resource};
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, InputKind, Plugin, Started, unless_absent};
use pollard_engine::pods::Pods;
use pollard_engine::{Agent, Context};
use pollard_host::cgroup::{Hierarchies, Reader, Reading, Topics};
use pollard_model::Naming;
use rustix::process::getrlimit;
use subject::Subject;
use tracing::warn;
pub(crate) use workloads::Workloads;

pub const INPUTS: &[InputKind] = &[
    InputKind::of::<Cgroups>(),
    InputKind::of::<storage::PodStorage>(),
    InputKind::of::<tcp::PodTcp>(),
];

/// The input `cgroups`, from cgroupfs and the index of pods.
pub struct Cgroups {
    options: options::Cgroups,
    agent: Arc<Agent>,
    watched: Arc<Pods>,
    /// Made at the first reading that finds a hierarchy.
    reader: Option<Reader>,
    named_pods: NamedPods,
    by_path: ByPath,
    second_level: SecondLevel,
    devices: Devices,
    lifecycles: Lifecycles,
    machine: Machine,
    /// The uids of the pods that the log has named as having no cgroup.
    named_as_missing: BTreeSet<Box<str>>,
    net_dev: String,
}

impl Plugin for Cgroups {
    type Options = options::Cgroups;
    const METRICS: &[&Declared] = names::METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            options,
            agent: context.agent.clone(),
            watched: context.agent.pods.clone(),
            reader: None,
            named_pods: NamedPods::default(),
            by_path: ByPath::default(),
            second_level: SecondLevel::default(),
            devices: Devices::new(context.host()),
            lifecycles: Lifecycles::default(),
            machine: Machine::new(context),
            named_as_missing: BTreeSet::new(),
            net_dev: String::new(),
        })
    }
}

impl Input for Cgroups {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let options = &self.options;
        let host = &self.agent.settings.host;
        let now = Instant::now();
        let reader = match &mut self.reader {
            Some(reader) => reader,
            none => {
                let hierarchies = Hierarchies::locate(host).map_err(unless_absent)?;
                let max_open = if hierarchies.are_live() { open_file_budget(options) } else { 0 };
                none.insert(Reader::new(hierarchies, max_open))
            }
        };
        let in_cluster = self.watched.version() > 0 || self.watched.is_watched();
        if in_cluster {
            self.named_pods.follow(&self.watched, reader.hierarchies(), options, now);
        }
        self.by_path.follow(reader.hierarchies(), options, in_cluster.then_some(&self.named_pods));
        self.devices.expire(now);

        let topics = topics(options, out);
        for sandbox in self.named_pods.sandboxes() {
            sandbox.refresh(reader, topics, now);
            if !sandbox.is_busy {
                names::put_idle_sandbox(out, &sandbox.subject.name, &sandbox.idle);
            }
        }
        let mut reading = Reading::default();
        let mut report = |subject: &mut Subject| {
            if !reader.read(&mut subject.group, topics, now, &mut reading) {
                return;
            }
            subject.correct(&mut reading);
            if topics.contains(Topics::DETAILS) {
                names::details::put(out, &subject.name, &reading, &mut self.devices);
            }
            let needs_change = options.values_percentage || out.wants(Naming::Shh);
            let change =
                needs_change.then(|| subject.change(out.round(), now, reading.cpu)).flatten();
            names::put_usage(out, options, &subject.name, &reading, &mut self.devices);
            names::put_shh(out, &subject.name, &reading, change.as_ref());
            if options.values_percentage {
                names::put_percentages(out, &subject.name, &reading, change.as_ref());
            }
        };
        self.named_pods.subjects().chain(self.by_path.subjects()).for_each(&mut report);
        if options.resources.contains(&Resource::Network) {
            self.named_pods.read_networks(host, |name, network| {
                network.read(&mut self.net_dev)?;
                names::put_network(out, options, name, &self.net_dev);
                Some(())
            });
        }
        if out.wants(Naming::Collectd) && options.values_absolute {
            self.second_level.read(reader, options, now, |name, cpu| {
                names::put_ticks(out, name, cpu);
            });
        }
        if out.wants(Naming::Cadvisor) {
            self.machine.put(out);
            if options.resources.contains(&Resource::Io)
                && options.paths.iter().any(|path| path == "/")
            {
                self.machine.put_file_systems(out);
            }
        }
        if let Some(error) = reader.take_error() {
            out.partly_failed(error);
        }
        if options.levels.contains(&Level::Container) {
            self.lifecycles.follow(&self.watched, options);
            self.lifecycles.put(out, options);
        }
        self.report_missing(out);
        Ok(())
    }
}

impl Cgroups {
    fn report_missing(&mut self, out: &mut Emitter) {
        let missing = Vec::from_iter(self.named_pods.missing());
        self.named_as_missing.retain(|uid| missing.iter().any(|pod| pod.uid == *uid));
        for pod in missing {
            lifecycle::put_missing(out, pod);
            if self.named_as_missing.insert(pod.uid.clone()) {
                let name = format!("{}/{}", pod.namespace, pod.name);
                warn!(
                    "cgroups: the pod {name} runs, but no cgroup of its containers was found, so their use is not reported"
                );
            }
        }
    }
}

/// The other half of the process's limit is left to sockets and RRD files.
fn open_file_budget(options: &options::Cgroups) -> usize {
    let limit = getrlimit(rustix::process::Resource::Nofile).current.unwrap_or(u64::MAX);
    (limit / 2).min(options.max_open_files.into()) as usize
}

fn topics(options: &options::Cgroups, out: &Emitter) -> Topics {
    let topic = |resource: &Resource| match resource {
        Resource::Cpu => Topics::CPU,
        Resource::Memory if out.wants(Naming::Shh) => Topics::MEMORY | Topics::KERNEL_MEMORY,
        Resource::Memory => Topics::MEMORY,
        Resource::Io => Topics::IO,
        Resource::Pids => Topics::PIDS,
        Resource::Pressure => Topics::PRESSURE,
        Resource::Network => Topics::default(),
    };
    let has_details = options.details && out.wants(Naming::Cadvisor);
    let details = if has_details { Topics::DETAILS } else { Topics::default() };
    options.resources.iter().map(topic).fold(details, |all, topic| all | topic)
}
