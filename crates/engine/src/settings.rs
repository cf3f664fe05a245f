//! What the command line fixes for the life of the process.

use std::path::PathBuf;

use pollard_config::NodeLabels;
use pollard_config::fields::ByteSize;
use pollard_host::Host;

use crate::permissions::Permissions;

/// The agent's settings, which no reload changes.
#[derive(Clone, Debug)]
pub struct Settings {
    pub host: Host,
    pub node_name: String,
    /// What selectors see outside a cluster.
    pub node_labels: NodeLabels,
    /// May not exist yet: whoever writes there creates it.
    pub state_dir: PathBuf,
    /// The spool of an output that does not size its own; zero for none.
    pub spool_size: ByteSize,
    pub permissions: Permissions,
}
