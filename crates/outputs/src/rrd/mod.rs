//! Outputs that keep history in RRD files.

mod encoder;
pub mod files;
pub mod line;
mod node;
mod queued_updates;
mod remote;
mod rrdcached;

use anyhow::{Result, bail};
pub use encoder::file_name;
use pollard_config::outputs::rrd::{self as options, Volume};
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Destination, Output, OutputKind};
use queued_updates::QueuedUpdates;

pub(crate) const OUTPUTS: &[OutputKind] =
    &[OutputKind::of::<Rrd>(), OutputKind::of::<rrdcached::Rrdcached>()];

/// The `rrd` output.
struct Rrd;

impl Destination for Rrd {
    type Options = options::Rrd;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        match &options.volume {
            Volume::Node {} => Ok(Box::new(node::NodeVolume::start(options, context)?)),
            Volume::Store(store) => {
                let sink = remote::Shards::new(store, context)?;
                Ok(Box::new(QueuedUpdates::new(Queue::start(context, &options.queue, sink))))
            }
            // The operator hands a claim to the agents as the store that it runs for it.
            Volume::Claim(_) => {
                bail!("volume.claim needs the operator; here, use volume.node or volume.store")
            }
        }
    }
}
