//! Makes the running inputs and outputs match a configuration, restarting only what changed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use pollard_config::outputs::Shaping;
use pollard_config::plugins::Globals;
use pollard_config::{NodeConfig, NodeOutput, NodePlugin};
use pollard_engine::input::{Feed, InputKind, Started, add_inline};
use pollard_engine::output::{Closing, Outlet};
use pollard_engine::status::{Applied, Health, Role};
use pollard_engine::{Agent, Context};
use pollard_model::Types;
use pollard_net::{BackOff, Jitter};
use serde::Deserialize;
use serde_json::Value;
use tokio::task::{JoinHandle, JoinSet};
use tracing::{info, warn};

use crate::{config, registry};

/// How long an output that a reload removes may take to deliver what it holds.
const RELOAD_DRAIN: Duration = Duration::from_secs(5);
/// The longest wait before a plugin that could not start or has ended is tried again.
const LONGEST_RESTART_WAIT: Duration = Duration::from_secs(60);

struct RunningInput {
    config: NodePlugin,
    health: Arc<Health>,
    /// `None` for an inline input.
    task: Option<JoinHandle<()>>,
}

struct RunningOutput {
    config: NodeOutput,
    health: Arc<Health>,
}

/// Owns the inputs and outputs of the configuration in force.
pub(crate) struct Supervisor {
    agent: Arc<Agent>,
    globals: Option<Globals>,
    types: Arc<Types>,
    inputs: Vec<RunningInput>,
    outputs: Vec<RunningOutput>,
    closing: JoinSet<()>,
}

impl Supervisor {
    pub fn new(agent: Arc<Agent>) -> Self {
        Self {
            agent,
            globals: None,
            types: Arc::default(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            closing: JoinSet::new(),
        }
    }

    pub async fn apply(&mut self, config: &NodeConfig) {
        let new = &config.globals;
        let same = |field: fn(&Globals, &Globals) -> bool| {
            self.globals.as_ref().is_some_and(|old| field(old, new))
        };
        let same_host = same(|old, new| old.hostname == new.hostname);
        let same_types =
            same(|old, new| (&old.types, &old.types_dbs) == (&new.types, &new.types_dbs));
        let keep_inputs = same_host
            && same_types
            && same(|old, new| old.max_read_interval == new.max_read_interval);
        if !same_types {
            let (types, problems) = config::types(new, &self.agent.settings.permissions);
            problems.iter().for_each(|problem| warn!("{problem:#}"));
            self.types = Arc::new(types);
        }
        self.globals = Some(new.clone());
        self.stop_inputs(if keep_inputs { &config.plugins } else { &[] }).await;
        // Nothing is awaited from here on, so no sample falls between an output and its successor.
        self.apply_outputs(config, same_host);
        self.start_inputs(config);

        let running = |name: &str| {
            self.inputs
                .iter()
                .find(|input| input.config.name == name)
                .map(|input| input.health.clone())
        };
        let inputs = config
            .plugins
            .iter()
            .filter_map(|plugin| Some((running(plugin.name)?, plugin.resources.clone())));
        let outputs = self
            .outputs
            .iter()
            .map(|output| (output.health.clone(), vec![output.config.name.clone()]));
        self.agent.status.set_applied(Applied {
            revision: config.revision.clone(),
            parts: inputs.chain(outputs).collect(),
        });
        info!("running {} inputs and {} outputs", self.inputs.len(), self.outputs.len());
    }

    /// Stops the inputs, and gives the outputs until the deadline to deliver what they hold.
    pub async fn shut_down(mut self, deadline: Instant) {
        self.stop_inputs(&[]).await;
        for outlet in std::mem::take(&mut self.agent.pipeline.lock().outlets) {
            self.closing.spawn(outlet.output.close(Closing::Shutdown, deadline));
        }
        // An output that has reached the deadline still needs a moment to save what is left.
        let last_moment = deadline + Duration::from_secs(1);
        if tokio::time::timeout_at(last_moment.into(), self.closing.join_all()).await.is_err() {
            warn!("an output did not finish in time");
        }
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
        }
    }

    async fn stop_inputs(&mut self, keep: &[NodePlugin]) {
        let unchanged = |old: &NodePlugin| {
            keep.iter().any(|new| {
                (new.name, new.interval, &new.options) == (old.name, old.interval, &old.options)
            })
        };
        let stopping: Vec<_> =
            self.inputs.extract_if(.., |input| !unchanged(&input.config)).collect();
        for RunningInput { health, task, .. } in stopping {
            if let Some(task) = task {
                task.abort();
                // Its successor may need its port.
                let _ = task.await;
            }
            self.agent.remove_inline(&health);
        }
    }

    fn start_inputs(&mut self, config: &NodeConfig) {
        for plugin in &config.plugins {
            let Some(kind) = registry::input(plugin.name)
                .filter(|_| self.inputs.iter().all(|input| input.config.name != plugin.name))
            else {
                continue;
            };
            let health = self.agent.status.health(Role::Input, kind.name, kind.name);
            let context = self.context(&config.globals, plugin.interval, health.clone());
            let task = match (kind.start)(&plugin.options, &context) {
                Ok(Started::Inline(input)) => {
                    add_inline(input, kind.metrics, &context);
                    None
                }
                started => {
                    Some(tokio::spawn(keep_running(kind, plugin.options.clone(), context, started)))
                }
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
        self.outputs.retain(|old| keep_unchanged && config.outputs.contains(&old.config));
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
        // One that could not start has no outlet, and is tried again.
        self.outputs
            .retain(|old| pipeline.outlets.iter().any(|outlet| outlet.name == old.config.name));
        for output in &config.outputs {
            if self.outputs.iter().all(|kept| kept.config.name != output.name) {
                let health = agent.status.health(Role::Output, &output.name, output.kind);
                let context =
                    self.context(&config.globals, config.globals.interval.0, health.clone());
                match start_output(output, &context) {
                    Ok(outlet) => pipeline.outlets.push(outlet),
                    Err(error) => health.failing(error),
                }
                self.outputs.push(RunningOutput { config: output.clone(), health });
            }
        }
        pipeline.outlets.sort_by_key(|outlet| {
            config.outputs.iter().position(|output| output.name == outlet.name)
        });
        pipeline.configure(config);
    }
}

fn start_output(output: &NodeOutput, context: &Context) -> Result<Outlet> {
    let kind = registry::output(output.kind).context("this agent has no such output")?;
    let shaping = Shaping::deserialize(&output.options)?;
    Ok(Outlet::new(&output.name, kind.name, shaping, (kind.start)(&output.options, context)?))
}

/// Runs a plugin that has a task of its own, or that failed to start, for as long as it is wanted.
async fn keep_running(
    kind: &'static InputKind,
    options: Value,
    context: Context,
    mut started: Result<Started>,
) {
    let mut back_off = BackOff::new(Duration::from_secs(1), LONGEST_RESTART_WAIT, Jitter::Below);
    loop {
        let since = Instant::now();
        let ended = match started {
            Ok(Started::Inline(input)) => return add_inline(input, kind.metrics, &context),
            Ok(Started::Task(run)) => run(Feed::new(context.clone(), kind.metrics)).await,
            Err(error) => Err(error),
        };
        context.health.failing(ended.err().unwrap_or_else(|| anyhow::anyhow!("it ended")));
        if since.elapsed() > LONGEST_RESTART_WAIT {
            back_off.reset();
        }
        tokio::time::sleep(back_off.next_wait()).await;
        started = (kind.start)(&options, &context);
    }
}
