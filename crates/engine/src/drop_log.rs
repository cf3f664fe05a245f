//! Logs why an output drops samples: each cause at once, and then once a minute with its count.

use std::fmt::Display;

use pollard_net::{LogThrottle, for_log};
use tracing::warn;

/// Further causes share the last one's line.
const MAX_CAUSES: usize = 16;

/// The causes for which one output has dropped samples.
#[derive(Debug, Default)]
pub(crate) struct DropLog {
    pub output: String,
    causes: Vec<Cause>,
}

#[derive(Debug)]
struct Cause {
    kind: &'static str,
    throttle: LogThrottle,
    unlogged: u64,
}

impl DropLog {
    /// `kind` tells causes apart, and `why` is what the line says.
    pub fn add(&mut self, samples: u64, kind: &'static str, why: impl Display) {
        let known = self.causes.iter().position(|cause| cause.kind == kind);
        if known.is_none() && self.causes.len() < MAX_CAUSES {
            self.causes.push(Cause { kind, throttle: LogThrottle::default(), unlogged: 0 });
        }
        let position = known.unwrap_or(self.causes.len() - 1);
        let cause = &mut self.causes[position];
        cause.unlogged += samples;
        if cause.throttle.allows() {
            let samples = in_words(std::mem::take(&mut cause.unlogged));
            let why = for_log(&format!("{why:#}"));
            warn!("output {} drops {samples}: {why}", self.output);
        }
    }

    /// Logs the drops that have had no line yet.
    pub fn flush(&mut self) {
        self.causes.iter_mut().for_each(|cause| cause.flush(&self.output));
    }

    /// The cause has ended, so it is logged at once if it comes again.
    pub fn end(&mut self, kind: &'static str) {
        for mut cause in self.causes.extract_if(.., |cause| cause.kind == kind) {
            cause.flush(&self.output);
        }
    }
}

impl Cause {
    fn flush(&mut self, output: &str) {
        let samples = std::mem::take(&mut self.unlogged);
        if samples > 0 {
            warn!("output {output} has dropped {} more: {}", in_words(samples), self.kind);
        }
    }
}

fn in_words(samples: u64) -> String {
    format!("{samples} sample{}", if samples == 1 { "" } else { "s" })
}
