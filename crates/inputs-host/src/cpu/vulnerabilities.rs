//! The processors' known vulnerabilities.

use std::path::PathBuf;

use anyhow::Result;
use pollard_config::plugins::cpu as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::{Error, read_text};

metrics! {
    INFO = gauge("node_cpu_vulnerabilities_info{codename,state,mitigation}", "Always 1. The state is not affected, vulnerable, mitigation or unknown.");
}

/// The input `cpu_vulnerabilities`, from /sys/devices/system/cpu.
pub struct Vulnerabilities {
    directory: PathBuf,
}

impl Plugin for Vulnerabilities {
    type Options = options::Vulnerabilities;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self {
            directory: context.host().path("sys/devices/system/cpu/vulnerabilities"),
        })
    }
}

impl Input for Vulnerabilities {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let files = self.directory.read_dir();
        let files = files.map_err(|cause| unless_absent(Error::new(&self.directory, cause)))?;
        for file in files.flatten() {
            let Ok(text) = read_text(file.path()) else { continue };
            // One of them, itlb_multihit, concerns only virtual machines and says so first.
            let text = text.trim_start_matches("KVM: ");
            let (verdict, detail) = text.split_once([':', ';', ',']).unwrap_or((text, ""));
            let verdict = verdict.to_lowercase();
            let mut states = ["not affected", "vulnerable", "mitigation"].into_iter();
            let state = states.find(|state| verdict.contains(state)).unwrap_or("unknown");
            out.put(&INFO, &[&file.file_name().to_string_lossy(), state, detail.trim_start()], 1.0);
        }
        Ok(())
    }
}
