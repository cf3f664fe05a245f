//! The kernel's pool of entropy.

use std::convert::identity;

use anyhow::{Context as _, Result};
use pollard_host::node::{Directory, number};

use super::common::{directory, plugin, put_files};
use crate::emit::Emitter;
use crate::inputs::{Input, Started, unless_absent};
use crate::metrics;

metrics! {
    ENTROPY = collectd("entropy/entropy", "Bits of entropy in the pool.");
    BITS = gauge("node_entropy_<available|pool_size>_bits", "Bits of entropy in the pool, and its size.");
}

pub struct Entropy(Directory);

plugin!(Entropy, Started::inline, |_, context| Self(directory(context, "proc/sys/kernel/random")));

impl Input for Entropy {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let bits = number(self.0.read("entropy_avail").map_err(unless_absent)?);
        let bits = bits.context("entropy_avail holds no number")?;
        out.put(&ENTROPY, &[], bits);
        out.put(&BITS, &["available"], bits);
        put_files(out, &BITS, &[], &mut self.0, "poolsize=pool_size", identity);
        Ok(())
    }
}
