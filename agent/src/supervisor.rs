//! Makes the running inputs and outputs match a configuration, restarting only what changed.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context as _;
use futures_util::future::{BoxFuture, join_all};
use pollard_config::outputs::{QueueOptions, Shaping};
use pollard_config::plugins::Globals;
use pollard_config::regexes::Regexes;
use pollard_config::{NodeConfig, NodeOutput, NodePlugin};
use pollard_engine::emit::Target;
use pollard_engine::input::{Started, add_inline, renew_inline};
use pollard_engine::output::{Closing, Outlet, Output};
use pollard_engine::status::{Applied, Health, Role};
use pollard_engine::{Agent, Context};
use pollard_model::{Sample, Types};
use serde::Deserialize;
use tokio::task::{JoinHandle, JoinSet};
use tracing::{info, warn};

use crate::config::Prepared;
use crate::input_task::{keep_running, run_for_pods};
use crate::{registry, unmatched};

/// How long an output that a reload removes may take to deliver what it holds.
const RELOAD_DRAIN: Duration = Duration::from_secs(5);
/// How long an input may take to flush or hand over what it holds.
const INPUT_FLUSH: Duration = Duration::from_secs(2);

struct RunningInput {
    config: NodePlugin,
    health: Arc<Health>,
    /// `None` for an inline input.
    task: Option<JoinHandle<()>>,
}

pub(crate) struct RunningOutput {
    config: NodeOutput,
    pub health: Arc<Health>,
    has_started: bool,
}

/// Owns the inputs and outputs of the configuration in force.
pub(crate) struct Supervisor {
    agent: Arc<Agent>,
    globals: Option<Globals>,
    types: Arc<Types>,
    /// Kept so that a plugin which is tried again compiles nothing.
    regexes: Regexes,
    inputs: Vec<RunningInput>,
    outputs: Vec<RunningOutput>,
    closing: JoinSet<()>,
    /// The one task that looks for selectors which match nothing.
    selector_watch: JoinSet<()>,
}

impl Supervisor {
    pub fn new(agent: Arc<Agent>) -> Self {
        Self {
            agent,
            globals: None,
            types: Arc::default(),
            regexes: Regexes::default(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            closing: JoinSet::new(),
            selector_watch: JoinSet::new(),
        }
    }

    pub async fn apply(&mut self, prepared: Prepared) {
        let Prepared { config, types, type_errors, own_types, regexes, selectors } = prepared;
        self.selector_watch = JoinSet::new();
        let config = &config;
        let new = &config.globals;
        let same = |field: fn(&Globals, &Globals) -> bool| {
            self.globals.as_ref().is_some_and(|old| field(old, new))
        };
        let same_host = same(|old, new| old.hostname == new.hostname);
        let same_types =
            same(|old, new| (&old.types, &old.types_dbs) == (&new.types, &new.types_dbs));
        let same_context = same_host
            && same_types
            && same(|old, new| old.max_read_interval == new.max_read_interval);
        if !same_types {
            type_errors.iter().for_each(|error| warn!("{error:#}"));
            self.types = Arc::new(types);
        }
        self.globals = Some(new.clone());
        self.regexes = regexes;
        // An input checks the types that it uses as it starts.
        if same_types {
            self.renew_inline_inputs(config, same_context);
        }
        self.stop_inputs(|input| {
            let Some(new) = config.plugins.iter().find(|new| new.label() == input.health.name)
            else {
                return Some(Closing::Removed);
            };
            if new.standalone.is_some() {
                return (*new != input.config).then_some(Closing::Replaced);
            }
            let is_same =
                new.interval == input.config.interval && new.options == input.config.options;
            let runs_on = is_same && (same_context || (same_types && input.task.is_none()));
            (!runs_on).then_some(Closing::Replaced)
        })
        .await;
        // Nothing is awaited from here on, so no sample falls between an output and its successor.
        self.apply_outputs(config, same_host);
        self.start_inputs(config, &own_types);
        self.agent.retry_outputs();

        let running = |plugin: &NodePlugin| {
            let label = plugin.label();
            self.inputs.iter().map(|input| &input.health).find(|it| it.name == label).cloned()
        };
        let inputs = config
            .plugins
            .iter()
            .filter_map(|plugin| Some((running(plugin)?, plugin.resources.clone())));
        let outputs = self
            .outputs
            .iter()
            .map(|output| (output.health.clone(), vec![output.config.name.clone()]));
        self.agent.status.set_applied(Applied {
            revision: config.revision.clone(),
            parts: inputs.chain(outputs).collect(),
        });
        self.selector_watch.spawn(unmatched::watch(self.agent.clone(), selectors));
        info!("running {} inputs and {} outputs", self.inputs.len(), self.outputs.len());
    }

    /// Stops the inputs, and gives the outputs until the deadline to deliver what they hold.
    pub async fn shut_down(mut self, deadline: Instant) {
        self.stop_inputs(|_| Some(Closing::Shutdown)).await;
        for outlet in std::mem::take(&mut self.agent.pipeline.lock().outlets) {
            self.closing.spawn(outlet.output.close(Closing::Shutdown, deadline));
        }
        // An output that has reached the deadline still needs a moment to save what is left, also
        // if the inputs have taken longer than that.
        let last_moment = deadline.max(Instant::now()) + Duration::from_secs(1);
        if tokio::time::timeout_at(last_moment.into(), self.closing.join_all()).await.is_err() {
            warn!("an output did not finish in time");
        }
        self.agent.status.log_pending_drops();
    }

    fn context(&self, globals: &Globals, interval: Duration, health: Arc<Health>) -> Context {
        let hostname = globals.hostname.as_deref().unwrap_or(&self.agent.settings.node_name);
        Context {
            agent: self.agent.clone(),
            hostname: pollard_model::Identifier::field(hostname).into(),
            types: self.types.clone(),
            interval,
            max_read_interval: globals.max_read_interval.0,
            health,
            target: None,
        }
    }

    /// An inline input whose options stay the same keeps its previous readings.
    fn renew_inline_inputs(&mut self, config: &NodeConfig, same_context: bool) {
        let mut inputs = std::mem::take(&mut self.inputs);
        let is_renewable =
            |input: &&mut RunningInput| input.task.is_none() && input.config.standalone.is_none();
        for input in inputs.iter_mut().filter(is_renewable) {
            let old = &input.config;
            let is_it =
                |new: &&NodePlugin| new.label() == old.label() && new.options == old.options;
            if let Some(new) = config.plugins.iter().find(is_it)
                && let Some(kind) = registry::input(new.name)
                && (!same_context || new.interval != old.interval)
            {
                let context = self.context(&config.globals, new.interval, input.health.clone());
                renew_inline(kind.metrics, &context);
                input.config = new.clone();
            }
        }
        self.inputs = inputs;
    }

    /// Stops the inputs for which there is a reason.
    async fn stop_inputs(&mut self, reason: impl Fn(&RunningInput) -> Option<Closing>) {
        let stopping: Vec<_> =
            self.inputs.extract_if(.., |input| reason(input).is_some()).collect();
        let flushed = stopping.iter().filter_map(|input| Some(input.health.stop(reason(input)?)));
        let _ = tokio::time::timeout(INPUT_FLUSH, join_all(flushed)).await;
        for RunningInput { health, task, .. } in stopping {
            if let Some(task) = task {
                task.abort();
                // Its successor may need its port.
                let _ = task.await;
            }
            self.agent.remove_inline(&health);
        }
    }

    fn start_inputs(&mut self, config: &NodeConfig, own_types: &HashMap<String, Arc<Types>>) {
        for plugin in &config.plugins {
            let label = plugin.label();
            let is_new = self.inputs.iter().all(|input| input.health.name != label);
            let Some(kind) = registry::input(plugin.name).filter(|_| is_new) else { continue };
            let health = self.agent.status.health(Role::Input, &label, kind.name);
            let standalone = plugin.standalone.as_ref();
            let globals = standalone.map_or(&config.globals, |it| &it.globals);
            let mut context = self.context(globals, plugin.interval, health.clone());
            if let Some(standalone) = standalone {
                let names_host = standalone.pods.is_none();
                context.target = Some(Target { names_host, ..Target::default() }.into());
                context.types = own_types.get(&standalone.resource).unwrap_or(&self.types).clone();
            }
            let options = || plugin.options.clone();
            let task = match standalone.and_then(|it| it.pods.clone()) {
                Some(pods) => Some(tokio::spawn(run_for_pods(kind, options(), pods, context))),
                None => match (kind.start)(&plugin.options, &context) {
                    Ok(Started::Inline(input)) => {
                        add_inline(input, kind.metrics, &context);
                        None
                    }
                    started => Some(tokio::spawn(keep_running(kind, options(), context, started))),
                },
            };
            self.inputs.push(RunningInput { config: plugin.clone(), health, task });
        }
        let has_tasks = self.inputs.iter().any(|input| input.task.is_some());
        self.agent.inputs_changed(has_tasks.then_some(config.globals.interval.0));
    }

    fn apply_outputs(&mut self, config: &NodeConfig, keep_unchanged: bool) {
        while self.closing.try_join_next().is_some() {}
        let agent = self.agent.clone();
        let mut pipeline = agent.pipeline.lock();
        agent.budget.allow_for_large_queues(config.outputs.iter().map(large_queue_bytes).sum());
        // One that could not start is tried again.
        self.outputs.retain(|old| {
            keep_unchanged && old.has_started && config.outputs.contains(&old.config)
        });
        for outlet in pipeline.outlets.extract_if(.., |outlet| {
            self.outputs.iter().all(|kept| kept.config.name != outlet.name)
        }) {
            let replaced = config
                .outputs
                .iter()
                .any(|new| (&new.name, new.kind) == (&outlet.name, outlet.kind));
            let why = if replaced { Closing::Replaced } else { Closing::Removed };
            self.closing.spawn(outlet.output.close(why, Instant::now() + RELOAD_DRAIN));
        }
        for output in &config.outputs {
            if self.outputs.iter().all(|kept| kept.config.name != output.name) {
                let (running, outlet) = self.start_output(output, &config.globals);
                pipeline.outlets.push(outlet);
                self.outputs.push(running);
            }
        }
        pipeline.outlets.sort_by_key(|outlet| {
            config.outputs.iter().position(|output| output.name == outlet.name)
        });
        pipeline.configure(config);
    }

    pub fn start_output(&self, output: &NodeOutput, globals: &Globals) -> (RunningOutput, Outlet) {
        let health = self.agent.status.health(Role::Output, &output.name, output.kind);
        let context = self.context(globals, globals.interval.0, health.clone());
        output.warning().inspect(|warning| warn!("{warning}"));
        let started = registry::output(output.kind)
            .context("this agent has no such output")
            .and_then(|kind| (kind.start)(&output.options, &context));
        let has_started = started.is_ok();
        let destination = started.unwrap_or_else(|error| {
            health.failing(error);
            Box::new(NotStarted(health.clone()))
        });
        let shaping = Shaping::deserialize(&output.options).unwrap_or_default();
        let outlet = Outlet::new(&output.name, output.kind, shaping, destination);
        (RunningOutput { config: output.clone(), health, has_started }, outlet)
    }
}

/// Stands for an output that could not even make its queue, and counts what that costs.
struct NotStarted(Arc<Health>);

impl Output for NotStarted {
    fn write(&mut self, _: &Sample) {
        let Self(health) = self;
        health.counts.drop_samples(1, "it could not start");
    }

    fn close(self: Box<Self>, _: Closing, _: Instant) -> BoxFuture<'static, ()> {
        Box::pin(async {})
    }
}

/// The output's `queue.memory`, if that is above the default.
fn large_queue_bytes(output: &NodeOutput) -> u64 {
    let queue = QueueOptions::deserialize(&output.options["queue"]).unwrap_or_default();
    if queue.memory > QueueOptions::default().memory { queue.memory.0 } else { 0 }
}
