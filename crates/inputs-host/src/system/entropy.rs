//! The kernel's pool of entropy.

use std::convert::identity;

use anyhow::{Context as _, Result};
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;
use pollard_host::text::number;

use crate::emit::{put_files, unless_all_failed};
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
        let available = self.put_available(out);
        put_files(out, &BITS, &[], &mut self.random, "poolsize=pool_size", identity);
        unless_all_failed(out, [available])
    }
}

impl Entropy {
    fn put_available(&mut self, out: &mut Emitter) -> Result<()> {
        let bits = number(self.random.read("entropy_avail").map_err(unless_absent)?);
        let bits = bits.context("entropy_avail holds no number")?;
        out.put(&ENTROPY, &[], bits);
        out.put(&BITS, &["available"], bits);
        Ok(())
    }
}
