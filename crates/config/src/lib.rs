//! Options, their schema and validation, and the merge into one node's configuration.
//!
//! A resource's spec stays JSON until the merge is done, because the merge must know which fields
//! the user set. The Rust types give the schema that the JSON is checked against, and are filled
//! in, with their defaults, when an input or output starts.

pub mod fields;
pub mod files;
mod merge;
pub mod outputs;
pub mod plugins;
mod problem;
pub mod redact;
pub mod regexes;
mod resource;
pub mod rule_set;
pub mod rules;
pub mod schema;
mod selector;
pub mod series_selectors;
mod suggest;

pub use merge::{NodeConfig, NodeOutput, NodePlugin, Override, Standalone};
pub use problem::{FieldPath, Problem, Problems, Step};
pub use resource::{API_VERSION, GROUP, Kind, Placement, Resource, VERSION};
pub use selector::{NodeLabels, NodeSelector};
pub use suggest::{nearest, unknown};
