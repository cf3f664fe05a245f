//! What the operator, the agents and pollardctl exchange through the API server.
//!
//! The operator writes the [`Bundle`], each agent answers with a [`Report`], and the operator sums
//! those into each resource's [`Status`].

mod agent_pod;
mod bundle;
mod definitions;
mod lenient;
#[doc(hidden)]
mod released;
mod report;
mod status;
mod watch;

pub use agent_pod::{AGENT_LABELS, AgentPod, PodHealth};
pub use bundle::{
    BUNDLE_KEY, Bundle, BundleError, DEFAULTS_KEY, Defaults, Entry, Revision, StoreAccess,
};
pub use definitions::{api_resource, definitions};
pub use lenient::Lenient;
#[doc(hidden)]
pub use released::*;
pub use report::{
    AgentReport, Fault, PodFault, PodsReport, Report, UnmatchedReport, VolumeReport, shorten,
};
pub use status::{
    ACCEPTED, FailingNode, FailingPod, MATCHED, NodeCounts, OverriddenField, PodCounts, READ_ONCE,
    READY, Status, VolumeStatus,
};
pub use watch::{client, explain, follow};
