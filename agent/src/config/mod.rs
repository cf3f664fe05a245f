//! The configuration of an agent outside a cluster, and the types that any agent is given.

mod changes;
mod load;
mod prepared;
mod types;
mod watch;

use std::sync::Arc;

pub use load::{Loaded, load};
use pollard_config::NodeConfig;
pub(crate) use prepared::Prepared;
pub(crate) use types::types;
pub(crate) use watch::FileSource;

/// Where a source of configuration sends each new one.
pub type ConfigSender = tokio::sync::watch::Sender<Option<Arc<NodeConfig>>>;
