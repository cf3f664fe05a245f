//! The way of a sample from an input, through the cache, to the outputs.

mod cache;
mod demand;
mod outlet;

use std::time::Instant;

pub use cache::{Cache, Cached, Origin};
pub use demand::Demand;
pub use outlet::Outlet;
use pollard_crds::NodeConfig;
use pollard_model::{Naming, Namings, Notification, Sample, Severity};
use tracing::{info, warn};

#[derive(Default)]
pub struct Pipeline {
    pub cache: Cache,
    pub outlets: Vec<Outlet>,
    pub demand: Demand,
}

impl Pipeline {
    /// Called at each reload, once the outlets are those of `config`.
    pub fn configure(&mut self, config: &NodeConfig) {
        self.cache.timeout = config.globals.timeout;
    }

    /// The namings that must be read each interval. With none, the kernel is read only for scrapes.
    pub fn wanted(&self) -> Namings {
        self.outlets.iter().fold(self.demand.wanted(), |wanted, outlet| wanted | outlet.namings())
    }

    /// Takes the samples out of `samples`. Call [`Self::end_batch`] after the last of a batch.
    pub fn dispatch(&mut self, samples: &mut Vec<Sample>, origin: Origin) {
        let now = Instant::now();
        for mut sample in samples.drain(..) {
            self.cache.update(&mut sample, origin, now);
            for outlet in &mut self.outlets {
                outlet.write(&sample);
            }
        }
    }

    pub fn end_batch(&mut self) {
        self.outlets.iter_mut().for_each(|outlet| outlet.output.end_batch());
    }

    /// Called once an interval, and after each cycle of the inline inputs.
    pub fn end_cycle(&mut self, now: Instant) {
        self.cache.expire(now, |_| {});
        self.end_batch();
    }

    pub fn notify(&mut self, notification: &Notification) {
        let Notification { id, message, severity, .. } = notification;
        match severity {
            Severity::Okay => info!("{} {id}: {message}", severity.name()),
            _ => warn!("{} {id}: {message}", severity.name()),
        }
        self.outlets.iter_mut().for_each(|outlet| outlet.output.notify(notification));
    }

    /// Adds the last values of the inputs that a scrape cannot ask to those it has just read.
    pub fn complete_page(&mut self, naming: Naming, samples: &mut Vec<Sample>) {
        samples.extend(
            self.cache.kept_apart().filter(|sample| sample.series.serves.contains(naming)).cloned(),
        );
    }
}
