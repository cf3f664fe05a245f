//! IPsec's errors.

use anyhow::{Result, ensure};
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::{Error, TextFile, text};

use crate::host_files::net_file;

metrics! {
    PACKETS = counter("node_xfrm_<cause>_packets_total", "Packets that were dropped for this cause.");
}

/// The input `xfrm`, from /proc/net/xfrm_stat.
pub struct Xfrm {
    file: TextFile,
}

impl Plugin for Xfrm {
    type Options = options::Xfrm;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { file: net_file(context, "xfrm_stat") })
    }
}

impl Input for Xfrm {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut has_counters = false;
        for (name, mut counts) in text::rows(self.file.read().map_err(unless_absent)?) {
            if let Some((cause, count)) = name.strip_prefix("Xfrm").zip(counts.next()) {
                out.put(&PACKETS, &[&snake_case(cause)], count);
                has_counters = true;
            }
        }
        ensure!(has_counters, Error::malformed(self.file.path(), "counters"));
        Ok(())
    }
}

fn snake_case(name: &str) -> String {
    let mut words = String::new();
    for letter in name.chars().filter(char::is_ascii_alphanumeric) {
        if letter.is_ascii_uppercase() && !words.is_empty() {
            words.push('_');
        }
        words.push(letter.to_ascii_lowercase());
    }
    words
}
