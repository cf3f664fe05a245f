//! Outputs that keep history in RRD files.

mod encoder;
pub mod files;
pub mod line;
mod node;
mod queued_updates;
mod remote;
mod rrdcached;

use anyhow::{Result, anyhow};
pub use encoder::file_name;
use node::NodeVolume;
use pollard_config::fields::ByteSize;
use pollard_config::outputs::QueueOptions;
use pollard_config::outputs::rrd::{self as options, Volume};
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Destination, Output, OutputKind};
use queued_updates::QueuedUpdates;
use remote::Shards;

pub(crate) const OUTPUTS: &[OutputKind] =
    &[OutputKind::of::<Rrd>(), OutputKind::of::<rrdcached::Rrdcached>()];

/// The `rrd` output.
struct Rrd;

impl Destination for Rrd {
    type Options = options::Rrd;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let queue = match &options.volume {
            // The volume's journal is on the disk that a spool would be on.
            Volume::Node {} => {
                let in_memory = QueueOptions { spool: Some(ByteSize(0)), ..options.queue };
                Queue::start_or_hold(context, &in_memory, NodeVolume::new(&options, context))
            }
            Volume::Store(store) => {
                Queue::start_or_hold(context, &options.queue, Shards::new(store, context))
            }
            // The operator hands a claim to the agents as the store that it runs for it.
            Volume::Claim(_) => {
                let why = anyhow!(
                    "volume.claim needs the operator; here, use volume.node or volume.store"
                );
                Queue::start_or_hold(context, &options.queue, Err::<Shards, _>(why))
            }
        };
        Ok(Box::new(QueuedUpdates::new(queue)))
    }
}
