//! The operator that turns Pollard's resources into each node's configuration.
