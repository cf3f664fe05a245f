//! The kernel's pool of entropy.

use anyhow::{Context as _, Result};
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;
use pollard_host::text::number;

use crate::emit::unless_all_failed;
use crate::host_files::directory;

metrics! {
    ENTROPY = collectd("entropy/entropy", "Bits of entropy in the pool.");
    BITS = gauge("node_entropy_<available|pool_size>_bits", "Bits of entropy in the pool, and its size.");
}

/// The input `entropy`, from /proc/sys/kernel/random.
pub struct Entropy {
    random: Directory,
}

impl Plugin for Entropy {
    type Options = options::Entropy;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { random: directory(context, "proc/sys/kernel/random") })
    }
}

impl Input for Entropy {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let available = self.bits("entropy_avail").map(|bits| {
            out.put(&ENTROPY, &[], bits);
            out.put(&BITS, &["available"], bits);
        });
        let size = self.bits("poolsize").map(|bits| out.put(&BITS, &["pool_size"], bits));
        unless_all_failed(out, [available, size])
    }
}

impl Entropy {
    fn bits(&mut self, file: &str) -> Result<f64> {
        let bits = number(self.random.read(file).map_err(unless_absent)?);
        bits.with_context(|| format!("{file} holds no number"))
    }
}
