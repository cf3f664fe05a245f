//! Pressure stall information.

use anyhow::Result;
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::system::pressure;

use crate::emit::unless_all_failed;

metrics! {
    SECONDS = counter("node_pressure_<cpu|io|memory|irq>_<waiting|stalled>_seconds_total", "Time in which some tasks waited for this resource, and in which all did.");
}

const RESOURCES: [&str; 4] = ["cpu", "io", "memory", "irq"];

/// The input `pressure`, from /proc/pressure.
pub struct Pressure {
    files: Vec<TextFile>,
}

impl Plugin for Pressure {
    type Options = options::Pressure;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            files: RESOURCES
                .map(|name| context.host().file(format!("proc/pressure/{name}")))
                .into(),
        })
    }
}

impl Input for Pressure {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut parts = Vec::new();
        for (resource, file) in RESOURCES.into_iter().zip(&mut self.files) {
            let text = match file.read() {
                // Few kernels are built with it, and none gains it while it runs.
                Err(error) if resource == "irq" && error.is_absent() => {
                    self.files.pop();
                    break;
                }
                Err(error) => {
                    parts.push(Err(unless_absent(error)));
                    continue;
                }
                Ok(text) => text,
            };
            parts.push(Ok(()));
            for (extent, microseconds) in pressure::stalls(text) {
                let state = match (resource, extent) {
                    (_, "some") => "waiting",
                    // It has no meaning for the whole machine, and is always zero.
                    ("cpu", _) => continue,
                    _ => "stalled",
                };
                out.put(&SECONDS, &[resource, state], microseconds as f64 / 1e6);
            }
        }
        unless_all_failed(out, parts)
    }
}
